"""Notice a change in what a simulator reads beside its main file."""

import ast
import contextlib
import hashlib
import inspect
import re
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from protocol import SimulatorSpec
from protocol.settings import OURS

MOST_HASHED = 2**24
"""A larger file is known by its size and time."""
MOST_FILES = 2000
_SCRIPT = re.compile(rb"\b[\w.-]{1,100}\.(?:sh|bash|awk|py|pl|R|jl|m)\b")


def sources_fingerprint(spec: SimulatorSpec) -> str:
    """Changes with a local module that it imports, its templates and files, or how it is read."""
    folder = Path(spec.folder)
    how = spec.protocol, spec.results, spec.read, spec.env, spec.positions, spec.output_types
    total, paths = hashlib.sha256(repr(how).encode()), set(_imported(_main_files(spec), folder))
    for word in spec.command or ():  # The scripts that a script names.
        with contextlib.suppress(OSError, ValueError), open(folder / word, "rb") as file:
            paths |= {folder / name.decode() for name in _SCRIPT.findall(file.read(2**16))}
    for name in (*spec.templates, *(spec.files or ())):
        path = folder / Path(name).expanduser()
        paths |= {
            path,
            *(each for each, _ in zip(path.rglob("*"), range(MOST_FILES), strict=False)),
        }
    for path in sorted(paths):
        with contextlib.suppress(OSError):
            facts = path.stat()
            large = f"{facts.st_size} {facts.st_mtime_ns}".encode()
            total.update(path.read_bytes() if facts.st_size <= MOST_HASHED else large)
    return total.hexdigest()


def _main_files(spec: SimulatorSpec) -> list[Path]:
    if callable(spec.python):
        target: Any = getattr(spec.python, "func", spec.python)
        file = getattr(inspect.getmodule(target), "__file__", None)
        installed = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib"))
        return [Path(file)] if file and not file.startswith(tuple(installed)) else []
    source = (spec.python or "").rpartition(":")[0]
    words = [source, f"{source.replace('.', '/')}.py", *(spec.command or ())]
    paths = (Path(spec.folder, Path(word).expanduser()) for word in words if word.endswith(".py"))
    return [path for path in paths if path.is_file()]


def _imported(mains: list[Path], folder: Path) -> Iterator[Path]:
    """The files of the modules that these import from beside themselves, at any depth."""
    roots, queue, seen = {folder, *(each.parent for each in mains)}, list(mains), set(mains)
    while queue and len(seen) < MOST_FILES:
        for path in _candidates(queue.pop(), roots):
            if path not in seen and path.is_file():
                seen.add(path)
                queue.append(path)
                yield path


def _candidates(file: Path, roots: set[Path]) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError, SyntaxWarning, DeprecationWarning):
        return
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for root in file.parents[level - 1 : level] if level else roots:
                for alias in node.names:
                    parts = f"{module}.{alias.name}".strip(".").split(".")
                    for depth in range(1, len(parts) + 1) if level or parts[0] not in OURS else ():
                        stem = root.joinpath(*parts[:depth])
                        yield from (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
