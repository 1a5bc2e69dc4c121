"""Where a round's time went."""

from collections import defaultdict
from collections.abc import Sequence

PARTS = ("planning", "transport", "simulation", "waiting", "inner")


def split_round(
    seconds: Sequence[float], used: Sequence[int], wall: float, slots: int
) -> dict[str, float]:
    """Divide the time that the oracle took, given each call's time and the slot that it used.

    Simulation is the mean slot's busy time, waiting is how much longer the busiest slot
    worked, and transport is the rest.

    >>> parts = split_round([1.0, 1.0, 4.0], [0, 0, 1], wall=4.5, slots=2)
    >>> parts["simulation"], parts["waiting"], parts["transport"]
    (3.0, 1.0, 0.5)
    """
    busy: dict[int, float] = defaultdict(float)
    for slot, took in zip(used, seconds, strict=True):
        busy[slot] += took
    slots = max(slots, 1)
    simulation = min(wall, sum(seconds) / slots)
    busiest = min(wall, max([simulation, *busy.values()]))
    ordered = sorted(seconds) or [0.0]
    return {
        "transport": wall - busiest,
        "simulation": simulation,
        "waiting": busiest - simulation,
        "slots": slots,
        **{f"call_p{p}": ordered[len(ordered) * p // 100] for p in (50, 95, 99)},
        "call_max": ordered[-1],
    }


def complete(oracle_part: dict[str, float], planning: float, inner: float) -> dict[str, float]:
    timing = {"planning": planning, "inner": inner, **oracle_part}
    wall = sum(timing[part] for part in PARTS)
    return {"wall": wall, "utilisation": timing["simulation"] / wall if wall else 0.0, **timing}
