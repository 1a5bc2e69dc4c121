"""Every error that zoslide raises on purpose."""

import sys

import numpy as np


class ZoslideError(Exception):
    """The base class. Its message is written for the user."""


class ProblemError(ZoslideError, ValueError):
    """The problem, its file or an option is wrong."""


class ProtocolError(ZoslideError, ValueError):
    """A message is malformed."""


class SimulatorError(ZoslideError, RuntimeError):
    """The simulator cannot be built, or fails too often."""


class OutputError(SimulatorError):
    """The simulator answered in the wrong form, which no retry would mend."""


class OracleError(ZoslideError, RuntimeError):
    """The cluster or the HTTP oracle cannot answer."""


class JournalError(ZoslideError, RuntimeError):
    """A run directory cannot be read, written or continued."""


class RunWarning(UserWarning):
    """Something that bears on how far a result can be trusted."""


def describe_call(point: np.ndarray, seed: int) -> str:
    """The call in full precision, so that the user can repeat it.

    >>> describe_call(np.array([0.1, 2.0]), 7)
    'x = [0.1, 2.0], seed = 7'
    """
    text = np.array2string(
        point, separator=", ", threshold=200, max_line_width=sys.maxsize,
        formatter={"float_kind": lambda value: repr(float(value))},
    )  # fmt: skip
    return f"x = {text}, seed = {seed}"
