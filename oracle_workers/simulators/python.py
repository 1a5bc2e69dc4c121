"""Simulators written in Python: a function, a class or a factory."""

import difflib
import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from oracle_workers.simulators.keywords import ByKeyword, keyword_call
from protocol import SimulatorError, SimulatorSpec, ZoslideError


def build_python(spec: SimulatorSpec) -> Callable[..., Any]:
    try:
        target: Any = spec.python
        if isinstance(target, str):
            target = _load(target, Path(spec.folder))
        factory = _accepts(target, 0) and not _accepts(target, 2)
        if inspect.isclass(target) or (factory and keyword_call(target, spec) != "seed"):
            target = target()
    except ZoslideError:
        raise
    except (Exception, SystemExit):
        raise SimulatorError(
            f"the simulator could not be built:\n{traceback.format_exc()}"
        ) from None
    seed = keyword_call(target, spec)
    if seed is not None and (spec.kinds or not _accepts(target, 2)):
        return ByKeyword(target, spec, seed)
    if not _accepts(target, 2):
        named = f" or as simulate({', '.join(spec.variables):.500}, seed)"
        raise SimulatorError(
            "the simulator must be callable as simulate(x, seed)"
            f"{named * all(map(str.isidentifier, spec.variables))}: {target!r:.200}"
        )
    return target


def _accepts(target: Any, arguments: int) -> bool:
    try:
        inspect.signature(target).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # compiled functions may have no signature
        return arguments == 2
    return True


def _load(reference: str, folder: Path) -> Any:
    source, _, name = reference.rpartition(":")
    if source.endswith(".py"):
        found: Any = _import_file((folder / source).resolve())
    else:
        _extend_path(folder)
        found = importlib.import_module(source)
    for part in name.split("."):
        if not hasattr(found, part):
            close = difflib.get_close_matches(part, dir(found), 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise SimulatorError(f"{source} has no {name!r}{hint}")
        found = getattr(found, part)
    return found


def _extend_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _import_file(path: Path) -> ModuleType:
    """Import it afresh, under a name that can shadow no other module."""
    if not path.is_file():
        raise SimulatorError(f"the simulator's file {path} does not exist")
    _extend_path(path.parent)
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # Compiled from the source each time: cached bytecode misses an edit within the same second.
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module
