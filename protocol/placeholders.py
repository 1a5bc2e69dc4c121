"""Placeholders, which mark where a call's values go in a program's input.

Both patterns capture a variable's `name`, and a `form` if a format follows it after a colon.
"""

import re
from pathlib import Path

from protocol.errors import ProblemError

IN_FILE = re.compile(
    r"""
    \{\{ \s*
    (?P<name> [^\W\d] [^{}:\n]*? ) \s*    # It begins with a letter or an underscore.
    (?: : (?P<form> [^{}\n]+? ) )? \s*
    \}\}
    """,
    re.VERBOSE,
)
"""A placeholder in a template file, such as `{{rate}}` or `{{ rate:.3f }}`. The braces are
doubled, because single ones are common in programs' input files."""

IN_ARGUMENT = re.compile(
    r"""
    (?<! \$ )                             # ${NAME} belongs to the shell.
    \{ (?P<two> \{ )?
    (?P<name> [^\W\d] [\w.\[\]-]* )
    (?: : (?P<form> [^{}\s]+ ) )?
    \} (?(two) \} )                       # It closes with as many braces as it opened with.
    """,
    re.VERBOSE,
)
"""A placeholder in a command's argument, such as `{rate}`, `{x[0]:.3f}` or `{{rate}}`."""


def read_template(path: Path) -> str:
    """Return a template file's text, with its line ends untouched.

    Bytes that are not UTF-8 become surrogates, so they can be written out again as they were.

    Raises:
        ProblemError: If the file cannot be read, or is not text.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ProblemError(f"the template {path} cannot be read: {error.strerror}") from None
    if b"\0" in data:
        raise ProblemError(f"the template {path} is binary or UTF-16; save it as UTF-8")
    return data.decode(errors="surrogateescape")
