"""Read TOML from the bytes of a file, however an editor has saved it."""

import codecs
import re
import tomllib
from typing import Any

from protocol import ProblemError

_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
"""By byte order mark. UTF-32 comes first, since its little-endian mark begins with UTF-16's."""


def parse_toml(data: bytes) -> dict[str, Any]:
    """Return the tables in a TOML document.

    It may be in UTF-8, UTF-16 or UTF-32, with any kind of line end. A legacy code page is not
    guessed at.

    Raises:
        ProblemError: If it cannot be decoded or parsed. The message names the line.
    """
    text = _decode(data)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = _line_at_fault(text, error)
        # The line is quoted in ASCII, which shows up a curly quote or an odd blank.
        raise ProblemError(f"not valid TOML: {error}: {line!a:.200}") from None


def _decode(data: bytes) -> str:
    """Return the text, with every line ended by a single line feed."""
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError as error:
        line_number = data[: error.start].count(b"\n") + 1
        raise ProblemError(f"line {line_number} is not UTF-8; save the file as UTF-8") from None
    return re.sub("\r+\n?", "\n", text)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _ENCODING_OF_MARK.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, one of the two bytes of the first character is 0.
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"


def _line_at_fault(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Return the line that the error names. One that names none is at the end of the document."""
    lines = text.split("\n")
    mention = re.search(r"at line (\d+)", str(error))
    if mention is None:
        return lines[-1]
    return lines[int(mention[1]) - 1]
