"""Gather readings and failures into answers."""

import numpy as np

from protocol.batch import Floats
from protocol.oracle import Answers, Failure
from protocol.outputs import Reading
from protocol.settings import SimulatorSpec


class Collector:
    """Answers in the making. Threads may share one."""

    def __init__(self) -> None:
        self._blocks: list[tuple[list[int], Floats, float, int]] = []
        self.failures: list[Failure] = []
        self.extras: dict[int, dict[str, float]] = {}
        self.notes: list[str] = []
        self.transcript: dict[str, str] = {}

    def take(
        self, reading: Reading, spec: SimulatorSpec, calls: list[int], seconds: float, slot: int
    ) -> bool:
        """Returns whether any call succeeded."""
        self.notes += reading.notes
        values, faults = reading.values, reading.faults(spec)
        for i, call in enumerate(calls) if reading.extras else ():
            self.extras[call] = {name: column[i] for name, column in reading.extras.items()}
        if faults:
            self.failures += [Failure(calls[i], why) for i, why in faults.items()]
            good = [i for i in range(len(calls)) if i not in faults]
            calls, values = [calls[i] for i in good], values[good]
        if calls:
            self._blocks.append((calls, values, seconds, slot))
        return bool(calls)

    def widths(self) -> set[int]:
        """The numbers of outputs that its calls have."""
        return {block[1].shape[1] for block in self._blocks}

    def answers(self, retries: int = 0) -> Answers:
        calls, columns = [call for block in self._blocks for call in block[0]], []
        if calls:
            groups, values, *by_block = zip(*self._blocks, strict=True)
            repeated = (np.repeat(each, list(map(len, groups))) for each in by_block)
            columns = [np.array(calls), np.concatenate(values), *repeated]
        named = [self.extras.get(call, {}) for call in calls] if self.extras else []
        names = dict.fromkeys(name for each in named for name in each)
        return Answers(
            **dict(zip(("calls", "values", "seconds", "slots"), columns, strict=False)),  # type: ignore[arg-type]
            failures=tuple(self.failures),
            retries=retries,
            extras={name: np.array([each.get(name, np.nan) for each in named]) for name in names},
            notes=tuple(dict.fromkeys(self.notes)),
            transcript=self.transcript,
        )
