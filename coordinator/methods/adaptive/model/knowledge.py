"""What the calls so far have shown: the evidence, the use of the seed, and why calls fail."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.evidence import Evidence
from coordinator.methods.adaptive.model.polynomial import blocks_of, most_terms
from coordinator.methods.arrays import ratio
from coordinator.methods.ranges import Ranges
from protocol import Floats, Ints, QueryBatch


class Knowledge:
    def __init__(self, free: Ints) -> None:
        self.rounds: list[Evidence] = []
        self.repeatable: bool | None = None
        self.restated = False
        """Whether it serves goals that are functions of statistics."""
        self.ranges, self.calls, self.budget, self.flaky = Ranges(), 0, 0, 0.0
        self.free, self._proven_calls, self._most_flaky = free, np.zeros(2), 1.0

    @property
    def seeded(self) -> bool:
        """The seed is taken to be honoured until a repeat shows otherwise."""
        return self.repeatable is not False

    @property
    def fails_by_chance(self) -> bool:
        """Whether a call has failed at a point that works."""
        return bool(self._proven_calls[0])

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self.ranges.add(values)
        self.calls += len(calls)
        self.rounds.append(Evidence(batch, calls, values, self.free, self.seeded))
        blocks = len(blocks_of(len(self.free)))
        room = 4 * blocks * most_terms(blocks)  # Twice the rows that a fit reads.
        while sum(len(each.contrasts.counts) for each in self.rounds[1:]) > room:
            del self.rounds[0]

    def labels(self) -> tuple[Ints, Ints]:
        """Each known call's point, as a hash, and its seed."""
        keys = np.concatenate([each.keys[each.point_of] for each in self.rounds])
        return keys, np.concatenate([each.seeds for each in self.rounds])

    def censor(self, paid: list[np.ndarray]) -> bool:
        """Read these calls of each round as failed. Returns whether earlier ones changed sides."""
        goods = [np.isfinite(r.values[:, 0]) & ~p for r, p in zip(self.rounds, paid, strict=True)]
        changed = [i for i, good in enumerate(goods) if (good != self.rounds[i].good).any()]
        for i in changed:
            self.rounds[i].read(goods[i])
        if changed:
            self._measure()
        return min(changed, default=len(goods)) < len(goods) - 1

    def restate(self, source: "Knowledge", outputs: list[Floats]) -> None:
        """Hold the calls of `source` in other terms: these outputs for each of its rounds."""
        self.rounds = list(map(Evidence.with_values, source.rounds, outputs))
        self.calls = source.calls
        self._measure()

    def _measure(self) -> None:
        self.ranges = Ranges(self.ranges.indicators)
        self.ranges.add(np.vstack([each.values[each.good] for each in self.rounds]))

    def add_proven(self, failed: np.ndarray) -> None:
        """Count calls at a point that works. Failures that come anywhere are no reason to turn.

        The share is taken a standard error low, and capped by its least upper bound so far, or it
        would creep up a soft edge.
        """
        self._proven_calls += failed.sum(), len(failed)
        lost, made = self._proven_calls
        bound = (lost + settings.SIGNIFICANT * (np.sqrt(lost) + 1)) / (made + settings.SIGNIFICANT)
        self._most_flaky = min(self._most_flaky, bound)
        self.flaky = min(self._most_flaky, float(ratio(lost - np.sqrt(lost), made)))
