"""Numbers as programs print them."""

import re

_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+(?:\.\d*)?|\.\d+))"
    r"(?:[ed](?P<exponent>[+-]?\d+)|(?<=\d)(?P<bare>[+-]\d{3}))?"  # Fortran: 1.0D+00, 1.0-100
    r"|(?P<special>[+-]?(?:nan|inf(?:inity)?))(?:\(\w*\))?",
    re.ASCII | re.IGNORECASE,
)


def parse_number(word: str) -> float | None:
    found = _NUMBER.fullmatch(word)
    if found is None or (found["bare"] and "." not in word):
        return None
    exponent = found["exponent"] or found["bare"] or "0"
    return float(found["special"] or f"{found['mantissa']}e{exponent}")


def parse_line(line: str) -> list[float] | None:
    """The line's numbers, or None if it holds anything else.

    Commas or blanks separate them. A line that mixes the two might hold decimal commas,
    so it is not guessed at.

    >>> parse_line("1.0D+00, -2.5e-1,3"), parse_line("Solver 2.1 ready"), parse_line("1,5 2,5")
    ([1.0, -0.25, 3.0], None, None)
    """
    line = line.lstrip("\ufeff").strip()
    words = line.removesuffix(",").split(",") if "," in line else line.split()
    numbers = [number for word in words if (number := parse_number(word.strip())) is not None]
    return numbers if words and len(numbers) == len(words) else None


def quote(text: str) -> str:
    """Enough of a program's output to recognise it."""
    return repr(text if len(text) <= 300 else f"{text[:200]} ... {text[-80:]}")
