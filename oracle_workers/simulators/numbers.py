"""Numbers as programs print them."""

import math
import re

_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+(?:\.\d*)?|\.\d+))"
    r"(?:[ed](?P<exponent>[+-]?\d+)|(?<=\d)(?P<bare>[+-]\d{3}))?"  # Fortran: 1.0D+00, 1.0-100
    r"|(?P<special>[+-]?(?:nan|inf(?:inity)?))(?:\(\w*\))?",
    re.ASCII | re.IGNORECASE,
)
_MISSING = re.compile(r"\*{3,}|#?n/?a|null|none|nil|missing|[+-]?1\.#\w+", re.IGNORECASE)


def parse_number(word: str) -> float | None:
    found = _NUMBER.fullmatch(word)
    if found is None or (found["bare"] and "." not in word):
        return None
    exponent = found["exponent"] or found["bare"] or "0"
    return float(found["special"] or f"{found['mantissa']}e{exponent}")


def is_missing(word: str) -> bool:
    """Whether it marks a number as missing. Fortran prints stars for one that does not fit."""
    return bool(_MISSING.fullmatch(word))


def parse_value(word: str) -> float:
    """A word that stands alone, so that a comma in it is a decimal one. NaN if it is in doubt.

    >>> [parse_value(each) for each in ("4,25", "true", "1,250", "5k")]
    [4.25, 1.0, nan, nan]
    """
    word = word.strip("\"' ")
    if not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", word):  # That might group thousands.
        word = word.replace(",", ".")
    number = parse_number({"true": "1", "false": "0"}.get(word.lower(), word))
    return math.nan if number is None else number


def mixes_decimal_marks(line: str) -> bool:
    """Beside a decimal comma, a point may group thousands."""
    return ";" in line and bool(re.search(r"\d,\d", line) and re.search(r"\d\.\d", line))


def plain_text(text: str) -> str:
    """Without colour codes, a typeset minus, or the index that R prints."""
    return re.sub(r"(?m)\x1b\[[\d;]*[A-Za-z]|^\[1\] ", "", text).replace("\u2212", "-")


def parse_line(line: str) -> list[float] | None:
    """The line's numbers, or None if it holds anything else.

    Commas, semicolons or blanks separate them. A line that mixes commas and blanks might hold
    decimal commas, so it is not guessed at. A mark for a missing number counts beside a number.

    >>> parse_line("1.0D+00, -2.5e-1,3"), parse_line("Solver 2.1 ready"), parse_line("1,5 2,5")
    ([1.0, -0.25, 3.0], None, None)
    """
    line = line.lstrip("\ufeff").strip()
    if ";" in line and not mixes_decimal_marks(line):
        line = line.replace(",", ".").replace(";", ",")
    words = (
        [each.strip() for each in line.removesuffix(",").split(",")]
        if "," in line
        else line.split()
    )
    numbers = list(map(parse_number, words))
    gaps = [word for word, number in zip(words, numbers, strict=True) if number is None]
    if len(gaps) == len(words) or not all(map(is_missing, gaps)):
        return None
    if len(words) > 2 and words[0] == words[-1] in gaps:  # A banner, as in *** 3 ***
        return None
    return [math.nan if number is None else number for number in numbers]


def quote(text: str) -> str:
    """Enough of a program's output to recognise it."""
    return repr(text if len(text) <= 300 else f"{text[:200]} ... {text[-80:]}")
