"""Import the object that a reference such as "model.py:simulate" names."""

import difflib
import hashlib
import importlib
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from protocol import SimulatorError
from protocol.simulator_kinds import RESERVED_PACKAGES

PATH_HASH_DIGITS = 8
"""A file's module is named with this much of a hash of its path, to tell it from any other."""


def import_reference(reference: str, folder: Path) -> Any:
    """Return the object that "file.py:name" or "module:name" refers to. The name may hold dots.

    Args:
        reference: The reference.
        folder: Where a relative path starts, and where a module is looked for first.

    Raises:
        SimulatorError: If the file or the name does not exist, or a module has a reserved name.
    """
    source, _, name = reference.rpartition(":")
    if source.endswith(".py"):
        module = _import_file((folder / Path(source).expanduser()).resolve())
    else:
        top_package = source.partition(".")[0]
        if top_package in RESERVED_PACKAGES and (folder / f"{source}.py").is_file():
            raise SimulatorError(f"zoslide has a package named {source}. Write {source}.py:{name}")
        _add_to_import_path(folder)
        module = importlib.import_module(source)

    target: Any = module
    for attribute in name.split("."):
        if not hasattr(target, attribute):
            similar = difflib.get_close_matches(attribute, dir(target), 1)
            hint = f"; did you mean {similar[0]!r}?" if similar else ""
            raise SimulatorError(f"{source} has no {name!r}{hint}")
        target = getattr(target, attribute)
    return target


def _import_file(path: Path) -> ModuleType:
    """Import a file afresh, under a name that can shadow no other module."""
    if not path.is_file():
        raise SimulatorError(f"the simulator's file {path} does not exist")
    _add_to_import_path(path.parent)
    path_hash = hashlib.sha256(bytes(path)).hexdigest()[:PATH_HASH_DIGITS]
    module = ModuleType(f"{path.stem}_{path_hash}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # It is compiled from the source each time. Cached bytecode misses an edit in the same second.
    code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
    exec(code, vars(module))
    return module


def _add_to_import_path(folder: Path) -> None:
    """Let the simulator import the modules that lie in `folder`."""
    for name in RESERVED_PACKAGES:
        _refuse_clashing_module(folder, name)
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _refuse_clashing_module(folder: Path, name: str) -> None:
    """Raise an error if the user's code imports a module of its own with a name of zoslide's.

    Python keeps one module for each name, and zoslide's is loaded already. So the user's code would
    silently get the wrong one.
    """
    our_module = Path(__file__).resolve().parents[2] / name / "__init__.py"
    for their_module in (folder / f"{name}.py", folder / name / "__init__.py"):
        if not their_module.is_file() or their_module.resolve() == our_module:
            continue
        importer = _find_importer(folder, name)
        if importer is not None:
            raise SimulatorError(
                f"{importer.name} imports {name}, which is also a package of zoslide's. "
                f"Rename {their_module.relative_to(folder)}, and its imports"
            )


def _find_importer(folder: Path, name: str) -> Path | None:
    """Return a Python file in `folder` that imports the module `name`, if there is one."""
    import_statement = rf"(?m)^\s*(from {name}\b|import (.*, *)?{name}\b)".encode()
    for file in folder.glob("*.py"):
        if re.search(import_statement, file.read_bytes()):
            return file
    return None
