"""Print text that may hold a user's names or a simulator's messages."""

import re
import sys

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
"""Any control character but a tab or a newline."""


def escape_controls(text: str) -> str:
    r"""Write out control characters, so that a terminal shows them instead of obeying them.

    >>> print(escape_controls("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0]).strip("'"), text)


def say(text: str) -> None:
    """Print a line on standard error at once, with its control characters written out."""
    print(escape_controls(text), file=sys.stderr, flush=True)
