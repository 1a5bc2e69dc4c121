"""Read lengths of time and deadlines, as people write them."""

import contextlib
import datetime
import re
from typing import Any

from coordinator.formatting import DAY, HOUR, MINUTE

_SECONDS_PER_UNIT = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "m": MINUTE,
    "min": MINUTE,
    "minute": MINUTE,
    "h": HOUR,
    "hr": HOUR,
    "hour": HOUR,
    "d": DAY,
    "day": DAY,
}

_NUMBER = r"\d+(?:\.\d+)?"
_UNIT = "|".join(sorted(_SECONDS_PER_UNIT, key=len, reverse=True))
"""The longest come first, so that "min" is not read as "m"."""
_PLURAL = r"(?:(?<=[a-z]{2})s)?"
"""It follows only a unit of two letters or more, so that "ms" is not read as minutes."""
_AMOUNT = rf"({_NUMBER})\s*({_UNIT}){_PLURAL}\s*"

_TIME_OF_DAY = re.compile(r"(?P<hour>\d\d?):\d\d")


def as_seconds(given: Any) -> Any:
    """Turn text or a timedelta into seconds. Anything else is passed on, to be checked later.

    >>> [as_seconds(each) for each in ("8h", "1h 30m", "2 days", "90", datetime.timedelta(1))]
    [28800.0, 5400.0, 172800.0, 90.0, 86400.0]

    Raises:
        ValueError: If the text is no length of time.
    """
    if isinstance(given, datetime.timedelta):
        return given.total_seconds()
    if not isinstance(given, str):
        return given
    with contextlib.suppress(ValueError):
        return float(given)

    text = given.strip().lower()
    if not re.fullmatch(f"(?:{_AMOUNT})+", text):
        raise ValueError("should be seconds, or a length of time such as 90m, 8h or 1h30m")
    amounts = re.findall(_AMOUNT, text)
    return sum(float(number) * _SECONDS_PER_UNIT[unit] for number, unit in amounts)


def as_moment(given: Any) -> str:
    """Write a deadline in ISO form, with its time zone, which by default is this machine's.

    A time of day without a date means the next such time.

    >>> as_moment("2030-01-02 08:00+01:00")
    '2030-01-02T08:00:00+01:00'

    Raises:
        ValueError: If it is neither a time of day nor a date.
    """
    try:
        moment = _parse_moment(str(given).strip())
    except ValueError:
        raise ValueError("should be a time such as 08:00, or 2030-01-31 08:00") from None
    if moment.tzinfo is None:
        moment = moment.astimezone()
    return moment.isoformat()


def _parse_moment(text: str) -> datetime.datetime:
    time_of_day = _TIME_OF_DAY.match(text)
    if time_of_day is None:
        return datetime.datetime.fromisoformat(text)

    if len(time_of_day["hour"]) == 1:
        text = f"0{text}"  # The ISO form has two digits.
    now = datetime.datetime.now()
    moment = datetime.datetime.combine(now, datetime.time.fromisoformat(text))
    if moment.timestamp() < now.timestamp():
        moment += datetime.timedelta(days=1)
    return moment
