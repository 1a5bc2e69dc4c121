"""Every error that zoslide raises on purpose, and two helpers for wording their messages."""

import difflib
import sys
from collections.abc import Iterable

import numpy as np

_LISTED_CHOICES_CHARACTERS = 1000
"""The most that a message spends on listing valid names, of which there may be thousands."""

_SHOWN_COORDINATES = 200
"""A point with more coordinates than this is shown by its first and last few."""


class ZoslideError(Exception):
    """The base class of zoslide's errors. Its message is written for the user."""


class ProblemError(ZoslideError, ValueError):
    """The problem, its file or an option is wrong."""


class ProtocolError(ZoslideError, ValueError):
    """A batch, an answer or a message that carries one is malformed."""


class SimulatorError(ZoslideError, RuntimeError):
    """The simulator cannot be built, or fails too often."""


class OutputError(SimulatorError):
    """The simulator answered in the wrong form, which no retry would mend."""


class UnknownOutput(OutputError, ProblemError):
    """A goal names an output that the simulator does not give.

    The mistake may lie in the simulator or in the problem, so it counts as an error of both.
    """


class OracleError(ZoslideError, RuntimeError):
    """The cluster or the HTTP oracle cannot answer."""


class JournalError(ZoslideError, RuntimeError):
    """A run directory cannot be read, written or continued."""


class RunWarning(UserWarning):
    """A warning that bears on how far a result can be trusted."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest choice, or else all of them.

    >>> suggest("budjet", ["budget", "seed"])
    "did you mean 'budget'?"
    >>> suggest("colour", ["budget", "seed"])
    'expected one of budget, seed'
    """
    choices = list(choices)
    by_lowercase = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.strip().lower(), by_lowercase, n=1)
    if matches:
        return f"did you mean {by_lowercase[matches[0]]!r}?"
    listed = ", ".join(choices)
    return f"expected one of {listed[:_LISTED_CHOICES_CHARACTERS]}"


def describe_call(point: np.ndarray, seed: int) -> str:
    """Describe a call on one line and in full precision, so that the user can repeat it.

    >>> describe_call(np.array([0.1, 2.0]), 7)
    'x = [0.1, 2.0], seed = 7'
    """
    coordinates = np.array2string(
        point,
        separator=", ",
        threshold=_SHOWN_COORDINATES,
        max_line_width=sys.maxsize,
        formatter={"float_kind": lambda value: repr(float(value))},
    )
    return f"x = {coordinates}, seed = {seed}"
