"""Label variables, outputs and goals with the units that the user gave."""

import re
from collections.abc import Mapping

_TRAILING_LIMIT = re.compile(r"\s*[<>=]=\s*[-+.\de]+$")
"""A comparison with a number at the end of a goal, such as " <= 3"."""

_STATISTIC_IN_SAME_UNIT = re.compile(
    r"""
    ^(?:mean|std|quantile|cvar)\(
        \s*(?P<output>[^,()]+?)\s*
        (?:,[^()]*)?  # The level of a quantile or a CVaR.
    \)$
    """,
    re.VERBOSE,
)
"""A statistic of one output that has the unit of that output, as a probability has not."""


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """Return a name followed by its unit in brackets, if it has one.

    A limit on one output has that output's unit. So has a limit on its mean, standard deviation,
    quantile or CVaR.

    Args:
        name: A variable, an output or a goal.
        units: The units that the user gave, by name.

    >>> with_unit("cvar(wait, 0.9) <= 3", {"wait": "min"})
    'cvar(wait, 0.9) <= 3 [min]'
    >>> with_unit("prob(wait > 3) <= 0.1", {"wait": "min"})
    'prob(wait > 3) <= 0.1'
    """
    quantity = _TRAILING_LIMIT.sub("", name)
    output = _STATISTIC_IN_SAME_UNIT.sub(r"\g<output>", quantity)
    for key in (name, quantity, output):
        unit = units.get(key)
        if unit:
            return f"{name} [{unit}]"
    return name
