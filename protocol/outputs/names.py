"""Match the names that a simulator gives its outputs with the names that the problem uses."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from protocol.errors import UnknownOutput
from protocol.outputs.containers import Labelled

_UNIT = re.compile(r"\s+\(.*\)$|\s*\[\D.*\]$")
"""A unit at the end of a name, as in "wait (min)" or "wait[min]". "x[0]" and "v(out)" have none."""

_WORD_SEPARATORS = re.compile(r"[\s_-]+")

T = TypeVar("T")


def normalize_name(name: str) -> str:
    """Remove what programs tend to change in a name: its case, its separators and its unit.

    >>> normalize_name("Mean Wait (min)")
    'mean_wait'
    """
    without_unit = _UNIT.sub("", name.strip())
    return _WORD_SEPARATORS.sub("_", without_unit.casefold())


def mentions(label: str, name: str) -> bool:
    """Whether a label holds a name as whole words.

    >>> mentions("Mean wait", "wait"), mentions("Waiting", "wait")
    (True, False)
    """
    return f"_{normalize_name(name)}_" in f"_{normalize_name(label)}_"


def respell_keys(outputs: Mapping[str, T], wanted: Sequence[str]) -> dict[str, T]:
    """Give the problem's spelling to each key that equals one of its names after normalizing.

    A name that is already there in its exact spelling is not given to a second key.

    >>> respell_keys({"Mean Wait": 3, "Other": 4}, ["mean_wait"])
    {'mean_wait': 3, 'Other': 4}
    """
    missing = {normalize_name(name): name for name in wanted if name not in outputs}
    respelled = {}
    for key, value in outputs.items():
        if key in wanted:
            respelled[key] = value
        else:
            respelled[missing.get(normalize_name(key), key)] = value
    return respelled


def match_labels(outputs: Labelled, wanted: Sequence[str]) -> dict[str, Any] | None:
    """Decide whether labelled outputs are read by name or by order.

    Args:
        outputs: What the simulator gave.
        wanted: The problem's names for the outputs, in the problem's order.

    Returns:
        The outputs by name, if every wanted name is among the labels and no label repeats.
        Otherwise None, which means that they are to be read in order.

    Raises:
        UnknownOutput: If the names do not suffice, and yet show that the order is wrong.
    """
    labelled_values = zip(outputs.labels, outputs.values, strict=True)
    by_label = {label: value for label, value in labelled_values if label}
    by_name = respell_keys(by_label, wanted)
    labels_given = [label for label in outputs.labels if label]
    labels_are_distinct = len(by_label) == len(labels_given)
    if labels_are_distinct and all(name in by_name for name in wanted):
        return by_name

    if _contradicts_order(outputs.labels, wanted):
        raise UnknownOutput(
            f"its outputs are named {list(outputs.labels)!r:.200}, which fits "
            f"{list(wanted)!r:.200} neither by name nor by order"
        )
    return None


def _contradicts_order(labels: Sequence[str], wanted: Sequence[str]) -> bool:
    """Whether the labels show that the outputs are not in the order of `wanted`."""
    normalized_wanted = [normalize_name(name) for name in wanted]
    for position, label in enumerate(labels):
        normalized = normalize_name(label)
        if normalized in normalized_wanted and normalized_wanted.index(normalized) != position:
            return True

    # A label that merely mentions another position's name is weaker evidence. One may be chance,
    # but a swap leaves two.
    misplaced = 0
    for label, name in zip(labels, wanted, strict=False):
        if not mentions(label, name) and any(mentions(label, other) for other in wanted):
            misplaced += 1
    return misplaced > 1
