"""Write an estimate with its confidence interval, to no more digits than the interval supports."""

import math

MIN_RELATIVE_WIDTH = 2e-3
"""An interval counts as at least this share of its value wide. So even an exact value is cut to
about four significant digits."""

MAX_EXTRA_PLACES = 2
"""The most decimal places that are added to show a value that is small beside its interval."""


def format_estimate(value: float, low: float, high: float) -> str:
    """Write a value and the two ends of its interval. If all three look alike, write just one.

    >>> format_estimate(0.912, 0.68, 1.13)
    '0.9 (0.7 to 1.1)'
    >>> format_estimate(5652.1, 5400.0, 5911.0)
    '5,700 (5,400 to 5,900)'
    >>> format_estimate(2.0, 2.0, 2.0)
    '2'
    """
    width = max(high - low, MIN_RELATIVE_WIDTH * abs(value))
    if not 0 < width < math.inf:
        return f"{value:.3g}"

    places = _decimal_places(value, low, high, width)
    value_text = _rounded_text(value, places)
    low_text = _rounded_text(low, places)
    high_text = _rounded_text(high, places)
    if value_text == low_text == high_text:
        return value_text
    return f"{value_text} ({low_text} to {high_text})"


def _decimal_places(value: float, low: float, high: float, width: float) -> int:
    """Return the decimal places to round to: as a rule, those of the half-width's first digit."""
    places = _place_of_first_digit(width / 2)
    if value == 0:
        return places

    # The value should not round to zero,
    places_for_value = min(places + MAX_EXTRA_PLACES, _place_of_first_digit(abs(value)))
    places = max(places, places_for_value)

    # nor onto just one end of its interval.
    distinct_numbers = {round(number, places) for number in (value, low, high)}
    if len(distinct_numbers) == 2:
        places += 1
    return places


def _place_of_first_digit(number: float) -> int:
    """Return the decimal place of a positive number's first digit: 2 for 0.03, and -1 for 30."""
    return -math.floor(math.log10(number))


def _rounded_text(number: float, places: int) -> str:
    rounded = round(number, places) + 0.0  # Adding zero turns -0.0 into 0.0.
    return f"{rounded:,.10g}"
