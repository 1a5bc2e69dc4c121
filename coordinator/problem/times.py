"""Lengths of time and deadlines, as people write them."""

import contextlib
import datetime
import re
from typing import Any

_UNITS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_UNITS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_PART = rf"(\d+(?:\.\d+)?)\s*({'|'.join(sorted(_UNITS, key=len, reverse=True))})"
_PART += r"(?:(?<=[a-z]{2})s)?\s*"  # A plural, which "ms" is not.


def as_seconds(given: Any) -> Any:
    """
    >>> [as_seconds(each) for each in ("8h", "1h 30m", "2 days", "90", datetime.timedelta(1))]
    [28800.0, 5400.0, 172800.0, 90.0, 86400.0]
    """
    if isinstance(given, datetime.timedelta):
        return given.total_seconds()
    if not isinstance(given, str):
        return given
    with contextlib.suppress(ValueError):
        return float(given)
    if not re.fullmatch(f"(?:{_PART})+", text := given.strip().lower()):
        raise ValueError("should be seconds, or a length of time such as 90m, 8h or 1h30m")
    return sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))


def as_moment(given: Any) -> str:
    """In ISO form, with its zone. A time of day is the next such one, here.

    >>> as_moment("2030-01-02 08:00+01:00")
    '2030-01-02T08:00:00+01:00'
    """
    text, now = str(given).strip(), datetime.datetime.now()
    try:
        if not re.match(r"\d\d?:\d\d", text):
            moment = datetime.datetime.fromisoformat(text)
        else:
            time = datetime.time.fromisoformat(text if text[2] == ":" else f"0{text}")
            moment = datetime.datetime.combine(now, time)
            moment += datetime.timedelta(moment.timestamp() < now.timestamp())
    except ValueError:
        raise ValueError("should be a time such as 08:00, or 2030-01-31 08:00") from None
    return (moment if moment.tzinfo else moment.astimezone()).isoformat()
