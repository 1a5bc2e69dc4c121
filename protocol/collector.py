"""Gather readings and failures into answers."""

import numpy as np

from protocol.batch import Floats
from protocol.oracle import Answers, Failure
from protocol.outputs import Reading
from protocol.settings import SimulatorSpec


class Collector:
    """Answers in the making. Threads may share one."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, Floats, float, int]] = []
        self.failures: list[Failure] = []
        self.extras: dict[int, dict[str, float]] = {}
        self.notes: list[str] = []
        self.transcript: dict[str, str] = {}

    def take(
        self, reading: Reading, spec: SimulatorSpec, calls: list[int], seconds: float, slot: int
    ) -> bool:
        """Returns whether any call succeeded."""
        self.notes += reading.notes
        faults = [reading.fault(i, spec) for i in range(len(calls))]
        for i, (call, why) in enumerate(zip(calls, faults, strict=True)):
            if why:
                self.failures.append(Failure(call, why))
                continue
            self.rows.append((call, reading.values[i], seconds, slot))
            if reading.extras:
                self.extras[call] = {name: column[i] for name, column in reading.extras.items()}
        return not all(faults)

    def answers(self, retries: int = 0) -> Answers:
        columns = [np.array(column) for column in zip(*self.rows, strict=True)]
        named = [self.extras.get(row[0], {}) for row in self.rows] if self.extras else []
        names = dict.fromkeys(name for each in named for name in each)
        return Answers(
            **dict(zip(("calls", "values", "seconds", "slots"), columns, strict=False)),  # type: ignore[arg-type]
            failures=tuple(self.failures),
            retries=retries,
            extras={name: np.array([each.get(name, np.nan) for each in named]) for name in names},
            notes=tuple(dict.fromkeys(self.notes)),
            transcript=self.transcript,
        )
