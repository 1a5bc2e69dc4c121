"""Gather readings and failures into answers."""

from typing import Any

import numpy as np

from protocol.oracle import Answers, Failure
from protocol.outputs import Reading
from protocol.settings import SimulatorSpec
from protocol.spans import Span

Timing = tuple[float, float, int]
"""When an invocation began, the seconds for each of its calls, and its slot."""


class Collector:
    """Answers in the making. Threads may share one."""

    def __init__(self) -> None:
        self._blocks: list[tuple[list[int], Any, Timing]] = []
        self.failures: list[Failure] = []
        self.extras: dict[int, dict[str, float]] = {}
        self.notes: list[str] = []
        self.transcript: dict[str, str] = {}
        self.spans: list[Span] = []
        self.retries = 0

    def take(self, reading: Reading, spec: SimulatorSpec, calls: list[int], when: Timing) -> bool:
        """Returns whether any call succeeded."""
        self.notes += reading.notes
        values, faults = reading.values, reading.faults(spec)
        for i, call in enumerate(calls) if reading.extras else ():
            self.extras[call] = {name: column[i] for name, column in reading.extras.items()}
        if faults:
            for i, why in faults.items():
                self.fail(Failure(calls[i], why), when)
            good = [i for i in range(len(calls)) if i not in faults]
            calls, values = [calls[i] for i in good], values[good]
        if calls:
            self.add(calls, values, when)
        return bool(calls)

    def add(self, calls: list[int], rows: Any, when: Timing) -> None:
        self._blocks.append((calls, rows, when))

    def fail(self, failure: Failure, when: Timing) -> None:
        (start, seconds, slot), cause = when, failure.message.strip().rpartition("\n")[2][:200]
        self.failures.append(failure)
        self.spans.append(Span("failed", start, start + seconds, slot, (failure.call,), "", cause))

    def absorb(self, other: "Collector") -> None:
        self._blocks += other._blocks
        self.failures += other.failures
        self.extras |= other.extras
        self.notes += other.notes
        self.transcript |= other.transcript
        self.spans += other.spans
        self.retries += other.retries

    def widths(self) -> set[int]:
        """The numbers of outputs that its calls have."""
        return {len(block[1][0]) for block in self._blocks}

    def answers(self) -> Answers:
        calls, columns = [call for block in self._blocks for call in block[0]], dict[str, Any]()
        if calls:
            groups, values, timings = zip(*self._blocks, strict=True)
            starts, seconds, slots = map(np.array, zip(*timings, strict=True))
            if len(calls) > len(groups):  # The calls of one invocation are laid end to end.
                sizes = np.array(list(map(len, groups)))
                starts, seconds, slots = (each.repeat(sizes) for each in (starts, seconds, slots))
                starts += seconds * (np.arange(len(calls)) - (sizes.cumsum() - sizes).repeat(sizes))
                table = np.concatenate(values)
            else:
                table = np.array([rows[0] for rows in values])
            columns = {"calls": np.array(calls), "values": table}
            columns |= {"starts": starts, "seconds": seconds, "slots": slots}
        named = [self.extras.get(call, {}) for call in calls] if self.extras else []
        names = dict.fromkeys(name for each in named for name in each)
        return Answers(
            **columns,
            failures=tuple(self.failures),
            retries=self.retries,
            extras={name: np.array([each.get(name, np.nan) for each in named]) for name in names},
            notes=tuple(dict.fromkeys(self.notes)),
            transcript=self.transcript,
            spans=tuple(self.spans),
        )
