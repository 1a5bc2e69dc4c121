"""Fill a call's values into a program's input files and arguments."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oracle_workers.simulators.workplace import place_of
from protocol import Kind, OutputError, ProblemError, SimulatorSpec
from protocol.errors import suggest
from protocol.kinds import Value, as_word
from protocol.placeholders import IN_ARGUMENT, IN_FILE, read_template


class Templates:
    """Everything is checked when it is made, so a mistake costs no call."""

    def __init__(self, spec: SimulatorSpec) -> None:
        self._texts = {
            place_of(name): read_template(Path(spec.folder, name).expanduser())
            for name in spec.templates
        }
        self._modes = [
            Path(spec.folder, name).expanduser().stat().st_mode for name in spec.templates
        ]
        kinds = spec.kinds or [Kind()] * len(spec.variables)
        trials = {
            name: k.choices or [k.value(1.0)] for name, k in zip(spec.variables, kinds, strict=True)
        }
        sources = [(f"the template {name}", IN_FILE, text) for name, text in self._texts.items()]
        if spec.protocol == "template":
            sources += [("the command", IN_ARGUMENT, word) for word in (spec.command or ())[1:]]
        used = set()
        for source, pattern, text in sources:
            others: dict[str, Any] = {
                "seed": [1],
                **({"folder": [""]} if pattern is IN_ARGUMENT else {}),
            }
            for found in pattern.finditer(text):
                name, known = found["name"], others | trials
                if name not in known:
                    raise ProblemError(f"{source} holds {found[0]}, but {suggest(name, known)}")
                used.add(name)
                try:
                    for value in known[name] if found["form"] else ():
                        format(value, found["form"])
                except ValueError as error:
                    hint = ". Is it meant to have integer = true?" * found["form"].endswith("d")
                    raise ProblemError(f"{source} holds {found[0]}: {error}{hint}") from None
        for name in spec.variables if spec.protocol == "template" else ():
            if name not in used:
                raise ProblemError(
                    f"the variable {name!r} reaches the program nowhere. Write {{{{{name}}}}} in a "
                    f"template, or {{{name}}} in an argument"
                )

    def write(self, folder: Path, values: Mapping[str, Value]) -> str:
        """Returns what was written, for showing."""
        shown = ""
        for (name, text), mode in zip(self._texts.items(), self._modes, strict=True):
            path, text = folder / name, filled(IN_FILE, text, values)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data := text.encode(errors="surrogateescape"))
            path.chmod(mode | 0o600)
            shown += f"{name}:\n{data.decode(errors='replace')}\n"
        return shown


def filled(pattern: re.Pattern[str], text: str, values: Mapping[str, Value]) -> str:
    """In one pass, so that a choice's text is never read as a placeholder."""

    def word(found: re.Match[str]) -> str:
        value, form = values.get(found["name"]), found["form"]
        if value is None or not form:
            return found[0] if value is None else as_word(value)
        text, width = format(value, form), re.match(r"(?:.?[<>=^])?[+\- ]?z?#?0?(\d*)", form)
        if width and width[1] and len(text) > int(width[1]):
            raise OutputError(f"{text} overflows {found[0]}, and would shift the other columns")
        return text

    return pattern.sub(word, text)
