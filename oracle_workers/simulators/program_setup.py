"""What a program finds around it: its command line, its environment and the files in its folder.

Each process runs in a temporary folder of its own, the *call folder*, and not beside the problem
file. So the files that it needs must be linked or copied there, or be named by absolute paths.
"""

import os
import re
import shutil
from pathlib import Path, PurePath

from protocol import ProblemError, SimulatorError
from protocol.simulator_kinds import DakotaDriverSpec, FileProgramSpec, NomadDriverSpec, ProgramSpec

STDOUT_FILE = "stdout.txt"
STDERR_FILE = "stderr.txt"
NOMAD_POINT_FILE = "x.txt"
NOMAD_RESULTS_FILE = "x.txt.output"
DAKOTA_PARAMETERS_FILE = "params.in"
DAKOTA_RESULTS_FILE = "results.out"
RESERVED_FILES = (
    STDOUT_FILE,
    STDERR_FILE,
    NOMAD_POINT_FILE,
    NOMAD_RESULTS_FILE,
    DAKOTA_PARAMETERS_FILE,
    DAKOTA_RESULTS_FILE,
)
"""The files that a protocol may write in a call folder. The user's cannot take these names."""

MAX_COPIED_FILES = 200
"""The most files that are copied for a driver. They are copied for every call, which takes time."""
MAX_COPIED_BYTES = 2**24
"""The most bytes that are copied for a driver, for the same reason."""
MAX_HINT_WORDS = 200
"""How many of the last words of an error are tried as file names. Each takes a look at the disk."""

_FILE_NAME = re.compile(r"(?<![\w/.-])(?:\./)?(\w[\w.-]*\w)")
"""A word that could name a file in the working folder. It is not the end of a longer path."""


def path_in_call_folder(name: str) -> str:
    """Return where a file of the user's goes in a call folder.

    >>> path_in_call_folder("./in/deck"), path_in_call_folder("../shared/table.dat")
    ('in/deck', 'table.dat')
    """
    path = PurePath(os.path.normpath(name))
    is_outside = path.is_absolute() or path.parts[0] in ("..", "~")
    return path.name if is_outside else str(path)


class ProgramSetup:
    """The surroundings that all of a simulator's processes get. Making it checks them.

    Attributes:
        command: The program and its arguments, in a form that works from a call folder.
        environment: The program's environment variables.

    Raises:
        ProblemError: If one of `spec.files` does not exist, or calls would write to it.
        SimulatorError: If the program is not found, or is not executable.
    """

    def __init__(self, spec: ProgramSpec) -> None:
        self._folder = Path(spec.folder)
        written = _files_written_by_a_call(spec)
        self._links = _plan_links(spec, written)
        self._copies: list[Path] = []
        self.environment = {**os.environ, **spec.env}

        # A driver that was written for another tool expects to run beside its files.
        if isinstance(spec, DakotaDriverSpec | NomadDriverSpec):
            if spec.files is None:
                self._copies = _plan_copies(self._folder, written)
            search_path = self.environment.get("PATH", "")
            self.environment["PATH"] = f"{search_path}{os.pathsep}{self._folder}"

        self.command = _resolve_command(spec.command, self._folder, written)

    def populate(self, call_folder: Path) -> None:
        """Put the links and the copies into a new call folder."""
        for name, target in self._links.items():
            link = call_folder / name
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(target.absolute())
        for path in self._copies:
            if path.exists():
                shutil.copy(path, call_folder)

    def missing_file_hint(self, stderr: str) -> str:
        """Return advice if an error names a file that is beside the problem, but was not provided.

        The advice begins with a line break. It is empty if there is none to give.
        """
        provided = {*self._links, *self.command}
        provided.update(path.name for path in self._copies)
        for word in _FILE_NAME.findall(stderr)[-MAX_HINT_WORDS:]:
            if word not in provided and os.path.exists(self._folder / word):
                return f'\nIf it needs {word}, add files = ["{word}"] under [simulator].'
        return ""


def _files_written_by_a_call(spec: ProgramSpec) -> list[str]:
    """Return the paths in a call folder of the filled templates and of the results file."""
    if not isinstance(spec, FileProgramSpec):
        return []
    written = [path_in_call_folder(name) for name in spec.templates]
    if spec.results:
        written.append(spec.results)
    return written


def _plan_links(spec: ProgramSpec, written: list[str]) -> dict[str, Path]:
    """Return the target of each link that a call folder gets, by the link's path there."""
    links = {}
    for name in spec.files or ():
        links[path_in_call_folder(name)] = spec.folder / Path(name).expanduser()
    for link, target in links.items():
        if not target.exists():
            raise ProblemError(f"files lists {target}, which does not exist")
        for path in (*written, *RESERVED_FILES):
            if PurePath(path).is_relative_to(link):
                raise ProblemError(f"files links {link}, so every call would write your {path}")
    return links


def _plan_copies(folder: Path, written: list[str]) -> list[Path]:
    """Return the files in `folder` that a driver gets copies of: the smallest, within the limits.

    They are copies and not links, since a driver may write to a file that also lies beside it.
    """
    left_out = {*written, *RESERVED_FILES}
    candidates = []
    for path in folder.glob("[!.]*"):
        if path.is_file() and os.access(path, os.R_OK) and path.name not in left_out:
            candidates.append(path)
    candidates.sort(key=lambda path: path.stat().st_size)

    copies = []
    total_bytes = 0
    for path in candidates[:MAX_COPIED_FILES]:
        total_bytes += path.stat().st_size
        if total_bytes > MAX_COPIED_BYTES:
            break
        copies.append(path)
    return copies


def _resolve_command(command: tuple[str, ...], folder: Path, written: list[str]) -> list[str]:
    """Make each word that names a file in `folder` a full path, unless a call writes that file."""
    written_paths = {os.path.normpath(path) for path in written}
    program, *arguments = map(_expand_home, command)

    executable = _find_executable(program, folder)
    if os.path.normpath(program) in written_paths:  # The program is itself a template.
        executable = f"./{os.path.normpath(program)}"

    resolved = [executable]
    for word in arguments:
        if os.path.normpath(word) not in written_paths and os.path.isfile(folder / word):
            resolved.append(str(folder / word))
        else:
            resolved.append(word)
    return resolved


def _expand_home(word: str) -> str:
    return os.path.expanduser(word) if word.startswith("~/") else word


def _find_executable(program: str, folder: Path) -> str:
    """Return the path of a program, looking in `folder` and then, for a bare name, on PATH."""
    local_path = folder / program
    executable = shutil.which(str(local_path))
    if executable is None and "/" not in program:
        executable = shutil.which(program)
    if executable is None:
        reason = "is not executable (try chmod +x)" if local_path.is_file() else "was not found"
        raise SimulatorError(f"the command {program!r} {reason}; relative paths start at {folder}")
    return executable
