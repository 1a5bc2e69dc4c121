"""Every error that zoslide raises on purpose."""

import difflib
import sys
from collections.abc import Iterable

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


class UnknownOutput(OutputError, ProblemError):
    """A goal names an output that the simulator lacks. Either may be at fault."""


class OracleError(ZoslideError, RuntimeError):
    """The cluster or the HTTP oracle cannot answer."""


class JournalError(ZoslideError, RuntimeError):
    """A run directory cannot be read, written or continued."""


class RunWarning(UserWarning):
    """Something that bears on how far a result can be trusted."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """
    >>> suggest("budjet", ["budget", "seed"])
    "did you mean 'budget'?"
    """
    choices = list(choices)
    lowered = {each.lower(): each for each in choices}
    close = difflib.get_close_matches(word.strip().lower(), lowered, 1)
    if close:
        return f"did you mean {lowered[close[0]]!r}?"
    return f"expected one of {', '.join(choices):.1000}"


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
