"""Simulators written in Python: a function, a class or a factory."""

import contextlib
import difflib
import hashlib
import importlib
import inspect
import os
import re
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from oracle_workers.simulators.calling import accepts, caller, keyword_call
from protocol import Floats, SimulatorError, SimulatorSpec, ZoslideError
from protocol.settings import OURS, WithArgs


class PythonModel:
    """What it does to the process, such as changing NumPy's errors or the folder, is undone."""

    def __init__(self, spec: SimulatorSpec) -> None:
        self._environment = {name: os.environ.get(name) for name in spec.env}
        self._errors: Any = np.geterr()
        self._target, self._home = None, os.getcwd()
        os.environ.update(spec.env)
        try:
            args = spec.python.args if isinstance(spec.python, WithArgs) else ()
            with np.errstate():
                self._target = _build(spec, bool(args))
                self._errors = np.geterr()
            self._call, self.notes = caller(self._target, spec, args)
        except BaseException:
            self.close()
            raise

    def __call__(self, x: Floats, seed: Any) -> Any:
        with np.errstate(**self._errors):
            return self._call(x, seed)

    def close(self) -> None:
        try:
            if callable(close := getattr(self._target, "close", None)):
                close()
        finally:
            for name, value in self._environment.items():
                os.environ.pop(name, None) if value is None else os.environ.update({name: value})
            with contextlib.suppress(OSError):
                os.chdir(self._home)


def _build(spec: SimulatorSpec, has_args: bool) -> Any:
    try:
        target: Any = spec.python.func if isinstance(spec.python, WithArgs) else spec.python
        if isinstance(target, str):
            target = _load(target, Path(spec.folder))
        factory = accepts(target, 0) and not accepts(target, 2) and not has_args
        if inspect.isclass(target) or (factory and keyword_call(target, spec) != "seed"):
            target = target()
    except ZoslideError:
        raise
    except (Exception, SystemExit):
        raise SimulatorError(
            f"the simulator could not be built:\n{traceback.format_exc()}"
        ) from None
    return target


def _refuse_our_names(folder: Path) -> None:
    """Python keeps one module of a name, and ours is loaded already."""
    for name in OURS:
        ours = Path(__file__).resolve().parents[2] / name / "__init__.py"
        theirs = [folder / f"{name}.py", folder / name / "__init__.py"]
        for path in (each for each in theirs if each.is_file() and each.resolve() != ours):
            pattern = rf"(?m)^\s*(from {name}\b|import (.*, *)?{name}\b)".encode()
            for source in folder.glob("*.py"):
                if re.search(pattern, source.read_bytes()):
                    raise SimulatorError(
                        f"{source.name} imports {name}, which is also a package of zoslide's. "
                        f"Rename {path.relative_to(folder)}, and its imports"
                    )


def _load(reference: str, folder: Path) -> Any:
    source, _, name = reference.rpartition(":")
    if source.endswith(".py"):
        found: Any = _import_file((folder / Path(source).expanduser()).resolve())
    else:
        if source.partition(".")[0] in OURS and (folder / f"{source}.py").is_file():
            raise SimulatorError(f"zoslide has a package named {source}. Write {source}.py:{name}")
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
    _refuse_our_names(folder)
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
