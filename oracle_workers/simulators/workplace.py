"""What a program finds around it: its command, its files and its environment."""

import os
import re
import shutil
from pathlib import Path, PurePath

from protocol import ProblemError, SimulatorError, SimulatorSpec

OWN_FILES = "stdout.txt", "stderr.txt", "x.txt", "x.txt.output", "params.in", "results.out"
MOST_COPIED_FILES, MOST_COPIED_BYTES = 200, 2**24
"""Of a driver's folder. Copying more in every call would cost more than it saves."""


def place_of(name: str) -> str:
    """Where a file goes in a call's folder."""
    path = PurePath(os.path.normpath(name))
    return path.name if path.is_absolute() or path.parts[0] in ("..", "~") else str(path)


class Workplace:
    def __init__(self, spec: SimulatorSpec) -> None:
        assert spec.command
        self._folder = folder = Path(spec.folder)
        self._links = {
            place_of(name): (folder / Path(name).expanduser()) for name in spec.files or ()
        }
        written = [*map(place_of, spec.templates), *filter(None, [spec.results])]
        for name, target in self._links.items():
            if not target.exists():
                raise ProblemError(f"files lists {target}, which does not exist")
            for each in (*written, *OWN_FILES):
                if PurePath(each).is_relative_to(name):
                    raise ProblemError(f"files links {name}, so every call would write your {each}")
        self._copies = self._small_files(written) if _is_driver(spec) and spec.files is None else []
        self.command = self._resolved(spec.command, {*map(os.path.normpath, written)})
        self.environment = {**os.environ, **spec.env}
        if _is_driver(spec):
            self.environment["PATH"] = os.pathsep.join(
                [self.environment.get("PATH", ""), str(folder)]
            )

    def _small_files(self, written: list[str]) -> list[Path]:
        """Copies and not links, since a driver may write a file that is also beside it."""
        paths = [p for p in self._folder.glob("[!.]*") if p.is_file() and os.access(p, os.R_OK)]
        paths = [p for p in paths if p.name not in (*written, *OWN_FILES)]
        chosen, total = [], 0
        for path in sorted(paths, key=lambda each: each.stat().st_size)[:MOST_COPIED_FILES]:
            if (total := total + path.stat().st_size) <= MOST_COPIED_BYTES:
                chosen.append(path)
        return chosen

    def _resolved(self, command: tuple[str, ...], written: set[str]) -> list[str]:
        """With its files made absolute, since it runs in another folder."""
        first, *rest = (os.path.expanduser(word) if word[:2] == "~/" else word for word in command)
        local = self._folder / first
        program = shutil.which(str(local)) or ("/" not in first and shutil.which(first))
        if not program:
            why = "is not executable (try chmod +x)" if local.is_file() else "was not found"
            raise SimulatorError(
                f"the command {first!r} {why}; relative paths start at {self._folder}"
            )

        def placed(word: str) -> str:
            beside = os.path.normpath(word) not in written and os.path.isfile(self._folder / word)
            return str(self._folder / word) if beside else word

        own = os.path.normpath(first) in written
        return [f"./{os.path.normpath(first)}" if own else program, *map(placed, rest)]

    def furnish(self, folder: Path) -> None:
        for name, target in self._links.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).symlink_to(target.absolute())
        for path in self._copies:
            if path.exists():
                shutil.copy(path, folder)

    def hint(self, complaint: str) -> str:
        """If it names a file that is beside the problem, but not in the call's folder."""
        present = {*self._links, *(path.name for path in self._copies), *self.command}
        for word in re.findall(r"(?<![\w/.-])(?:\./)?(\w[\w.-]*\w)", complaint)[-200:]:
            if word not in present and os.path.exists(self._folder / word):
                return f'\nIf it needs {word}, add files = ["{word}"] under [simulator].'
        return ""


def _is_driver(spec: SimulatorSpec) -> bool:
    return spec.protocol in ("dakota", "nomad")
