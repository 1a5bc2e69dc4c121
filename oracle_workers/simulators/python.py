"""The adapter for a simulator that is written in Python: a function, a class or a factory."""

import contextlib
import inspect
import os
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from oracle_workers.environment import set_environment
from oracle_workers.simulators.calling import (
    Seed,
    accepts_positional,
    adapt_call,
    find_keyword_convention,
)
from oracle_workers.simulators.importing import import_reference
from protocol import Floats, SimulatorError, ZoslideError
from protocol.simulator_kinds import PythonSpec, WithArgs


class PythonModel:
    """The user's callable, loaded into this process and called as `simulate(x, seed)`.

    This may be the caller's own process, so the simulator's changes to it are contained. The
    environment variables of `spec.env` and the working directory are restored on closing. If it
    changes NumPy's handling of floating-point errors as it loads, that applies only in its calls.

    Attributes:
        notes: A warning for the user, if it is not clear where the seed should go.

    Raises:
        SimulatorError: If it cannot be imported or built, or takes the wrong arguments.
    """

    def __init__(self, spec: PythonSpec) -> None:
        self._original_folder = os.getcwd()
        self._original_environment = set_environment(spec.env)
        self._target: Any = None
        args = spec.python.args if isinstance(spec.python, WithArgs) else ()
        try:
            with np.errstate():
                self._target = _build_target(spec, has_args=bool(args))
                self._numpy_errors = np.geterr()
            adapted = adapt_call(self._target, spec, args)
        except BaseException:
            self.close()
            raise
        self._simulate = adapted.simulate
        self.notes = adapted.notes

    def __call__(self, x: Floats, seed: Seed) -> Any:
        with np.errstate(**self._numpy_errors):
            return self._simulate(x, seed)

    def close(self) -> None:
        """Call the simulator's own `close`, if it has one, and restore the process."""
        try:
            close_target = getattr(self._target, "close", None)
            if callable(close_target):
                close_target()
        finally:
            set_environment(self._original_environment)
            with contextlib.suppress(OSError):
                os.chdir(self._original_folder)


def _build_target(spec: PythonSpec, has_args: bool) -> Any:
    """Return the callable that makes calls, importing it and instantiating it as need be."""
    try:
        target: Any = spec.python.func if isinstance(spec.python, WithArgs) else spec.python
        if isinstance(target, str):
            target = import_reference(target, Path(spec.folder))
        if inspect.isclass(target) or (not has_args and _is_factory(target, spec)):
            return target()
        return target
    except ZoslideError:
        raise
    except (Exception, SystemExit):
        message = f"the simulator could not be built:\n{traceback.format_exc()}"
        raise SimulatorError(message) from None


def _is_factory(target: Any, spec: PythonSpec) -> bool:
    """Return whether a function makes the simulator, and is not the simulator itself."""
    if not accepts_positional(target, 0) or accepts_positional(target, 2):
        return False
    # `simulate(**values)` also needs no arguments, but it can take the variables and a seed.
    keywords = find_keyword_convention(target, spec)
    return keywords is None or keywords.seed_name != "seed"
