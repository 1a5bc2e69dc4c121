"""What the search saw of each goal, and a small validation round may miss."""

import numpy as np

from coordinator.inference.intervals import varies
from coordinator.methods.ranges import Ranges
from protocol import Floats, QueryBatch

WATCHED_CENTERS = 2
"""How many of a round's centers are watched for jumps. The main ones come first in a batch."""

SIMILAR_LEVEL = 0.2
"""Two levels of a goal are similar if they differ by at most this share of a jump.

A jump that was seen at another level may only show that all the noise is larger there.
"""


class SearchObservations:
    """The ranges of the goals' values during a search, and their rare large values.

    A *jump* is the most by which one seed raised a goal above its median at the same point, and
    that median is the jump's *level*. Arrays have an entry for each of the method's columns, of
    which the goals come first. *Late* means in the second half of what was recorded.

    Attributes:
        ranges: The least and the greatest value of each column in the whole run.
    """

    def __init__(self) -> None:
        self.ranges = Ranges()
        self._round_ranges: list[Floats] = []
        self._levels: list[Floats] = []
        self._jumps: list[Floats] = []
        # The last round's calls at each watched center, by the center's bytes. A small round calls
        # a center only once, so it takes two rounds to show a jump there.
        self._last_center_calls: dict[bytes, Floats] = {}

    def add_round(self, batch: QueryBatch, values: Floats) -> None:
        """Take in a round, with `values` of shape (calls, columns) and NaN for a failed call."""
        self.ranges.add(values)
        succeeded = np.isfinite(values[:, 0])
        if succeeded.any():
            self._round_ranges.append(np.fmax.reduce(values) - np.fmin.reduce(values))

        earlier_center_calls = self._last_center_calls
        self._last_center_calls = {}
        query_of_call = batch.query_of(np.arange(batch.size))
        for index, center in enumerate(batch.centers[:WATCHED_CENTERS]):
            query_is_at_center = (batch.center_of == index) & (batch.radii == 0)
            center_calls = values[succeeded & query_is_at_center[query_of_call]]
            if not len(center_calls):
                continue
            key = center.tobytes()
            self._last_center_calls.setdefault(key, center_calls)
            if key in earlier_center_calls:
                center_calls = np.vstack([center_calls, earlier_center_calls[key]])
            self._add_jump(center_calls)

    def _add_jump(self, calls_at_point: Floats) -> None:
        level = np.quantile(calls_at_point, 0.5, axis=0, method="lower")
        rise = calls_at_point.max(axis=0) - level
        self._levels.append(level)
        self._jumps.append(np.where(varies(calls_at_point), rise, 0.0))

    def usual_ranges(self, goal_count: int) -> Floats:
        """Return each goal's median range within a late round, or 0 if there was no round."""
        if not self._round_ranges:
            return np.zeros(goal_count)
        late_ranges = self._round_ranges[len(self._round_ranges) // 2 :]
        return np.median(late_ranges, axis=0)[:goal_count]

    def largest_jumps(self, goal_count: int) -> Floats:
        """Return each goal's largest jump that was late, or at a level similar to the last.

        For a goal with no such jump, it is the largest ever, and 0 if there was none.
        """
        if not self._jumps:
            return np.zeros(goal_count)
        levels = np.array(self._levels)
        jumps = np.array(self._jumps)
        is_late = np.arange(len(jumps))[:, None] >= len(jumps) // 2
        is_at_similar_level = abs(levels - levels[-1]) <= SIMILAR_LEVEL * jumps
        relevant = np.where(is_late | is_at_similar_level, jumps, 0.0).max(axis=0)
        return np.where(relevant > 0, relevant, jumps.max(axis=0))[:goal_count]
