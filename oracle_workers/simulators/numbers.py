"""Read numbers in the many ways that programs print them."""

import math
import re

MAX_QUOTED_CHARACTERS = 300
"""Output up to this long is quoted whole in a message."""
QUOTED_HEAD_CHARACTERS = 200
"""How much of the start of a longer output is quoted, which is enough to recognise it."""
QUOTED_TAIL_CHARACTERS = 80
"""How much of its end is quoted, where it may have been cut short."""

_NUMBER = re.compile(
    r"""
    (?P<mantissa> [+-]? (?: \d+ (?: \.\d* )? | \.\d+ ) )
    (?:
        [ed] (?P<exponent> [+-]?\d+ )                  # Fortran writes 1.0D+00,
      | (?<=\d) (?P<bare_exponent> [+-]\d{3} )         # and drops the letter in 1.0-100.
    )?
    |
    (?P<special> [+-]? (?: nan | inf (?:inity)? ) )
    (?: \( \w* \) )?                                   # C libraries may write -nan(ind).
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_MISSING = re.compile(r"\*{3,}|#?n/?a|null|none|nil|missing|[+-]?1\.#\w+", re.IGNORECASE)
"""The marks for a missing number. Fortran prints stars for one that does not fit its field, and old
Windows programs print the likes of 1.#QNAN."""
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
"""A number such as 1,250, whose comma might be a decimal one or might group thousands."""
_DECORATION = re.compile(r"\x1b\[[\d;]*[A-Za-z]|^\[1\] ", re.MULTILINE)
"""A terminal's colour code, or the index with which R begins a line."""
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


def parse_number(word: str) -> float | None:
    """Return the number that a word spells with a decimal point, or None if it is no number.

    >>> parse_number("1.5D+02"), parse_number("1.5-100"), parse_number("2026-101")
    (150.0, 1.5e-100, None)
    """
    match = _NUMBER.fullmatch(word)
    if match is None:
        return None
    if match["special"]:
        return float(match["special"])
    if match["bare_exponent"] and "." not in word:
        return None  # It is more likely a date or a range.
    exponent = match["exponent"] or match["bare_exponent"] or "0"
    return float(f"{match['mantissa']}e{exponent}")


def is_missing(word: str) -> bool:
    """Return whether a word marks a number as missing, as NA does."""
    return _MISSING.fullmatch(word) is not None


def parse_value(word: str) -> float:
    """Return the value of a word that stands alone, or NaN if it is no number or is ambiguous.

    Since the word is not a list, a comma in it is a decimal comma. Quotes around it are ignored.

    >>> [parse_value(word) for word in ("4,25", "true", "1,250", "5k")]
    [4.25, 1.0, nan, nan]
    """
    word = word.strip("\"' ")
    if word.lower() in _TRUTH_VALUES:
        return _TRUTH_VALUES[word.lower()]
    if _THOUSANDS_OR_DECIMAL.fullmatch(word):
        return math.nan
    number = parse_number(word.replace(",", "."))
    return math.nan if number is None else number


def mixes_decimal_marks(line: str) -> bool:
    """Return whether a line that semicolons divide has both commas and points inside numbers.

    It cannot be read safely, since beside a decimal comma a point may group thousands.
    """
    if ";" not in line:
        return False
    return bool(re.search(r"\d,\d", line) and re.search(r"\d\.\d", line))


def plain_text(text: str) -> str:
    """Return printed text without colour codes and R's indices, and with an ASCII minus."""
    return _DECORATION.sub("", text).replace("\N{MINUS SIGN}", "-")


def parse_line(line: str) -> list[float] | None:
    """Return a line's numbers, or None if it holds anything else.

    Commas, semicolons or blanks separate them. A line that mixes commas and blanks might hold
    decimal commas, so it is not guessed at. A mark for a missing number is read as NaN, as long as
    the line also has a real number.

    >>> parse_line("1.0D+00, -2.5e-1,3"), parse_line("Solver 2.1 ready"), parse_line("1,5 2,5")
    ([1.0, -0.25, 3.0], None, None)
    """
    words = _split_numbers(line)
    numbers = []
    missing_marks = []
    for word in words:
        number = parse_number(word)
        if number is not None:
            numbers.append(number)
        elif is_missing(word):
            numbers.append(math.nan)
            missing_marks.append(word)
        else:
            return None
    if len(missing_marks) == len(words):
        return None
    is_banner = len(words) > 2 and words[0] == words[-1] and words[0] in missing_marks  # *** 3 ***
    return None if is_banner else numbers


def _split_numbers(line: str) -> list[str]:
    """Split a line at its separators. Between semicolons, a decimal comma becomes a point."""
    line = line.lstrip("\ufeff").strip()
    if ";" in line and not mixes_decimal_marks(line):
        line = line.replace(",", ".").replace(";", ",")
    if "," not in line:
        return line.split()
    return [word.strip() for word in line.removesuffix(",").split(",")]


def quote(text: str) -> str:
    """Return enough of a program's output to recognise it, in quotes, for a message."""
    if len(text) > MAX_QUOTED_CHARACTERS:
        text = f"{text[:QUOTED_HEAD_CHARACTERS]} ... {text[-QUOTED_TAIL_CHARACTERS:]}"
    return repr(text)
