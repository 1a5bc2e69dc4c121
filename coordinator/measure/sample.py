"""One timed round of calls at the start."""

import time
from dataclasses import dataclass

import numpy as np

from coordinator.journal.table import RoundTable
from coordinator.problem.reading import Reader
from protocol import Failure, Floats, Ints, Oracle, QueryBatch, SimulatorError
from protocol.errors import describe_call


@dataclass(frozen=True)
class TimedRound:
    wall: float
    seconds: Floats
    """The time of each call that succeeded."""
    values: Floats
    failures: list[Failure]
    extras: dict[str, Floats]
    notes: list[str]
    transcript: dict[str, str]

    def ideal(self, slots: int) -> float:
        """A time that no schedule of these calls could beat."""
        ordered = np.sort(self.seconds)
        fullest_slot = ordered[: -(-len(ordered) // slots)].sum()
        return float(max(ordered.sum() / slots, ordered[-1], fullest_slot))


def timed_round(oracle: Oracle, reader: Reader, point: Floats, seeds: Ints) -> TimedRound:
    batch = QueryBatch.at(point[None], seeds)
    table, seconds, notes, transcript = RoundTable(batch, None), [], set[str](), dict[str, str]()
    began = time.perf_counter()
    for answers in map(reader.read, oracle.evaluate(batch)):
        table.add(answers)
        seconds.append(answers.seconds)
        notes, transcript = notes | {*answers.notes}, transcript or answers.transcript
    wall = time.perf_counter() - began
    if not table.succeeded.any():
        first = table.failures[0]
        call = describe_call(point, seeds[first.call])
        raise SimulatorError(
            f"all {batch.size} calls failed. The first was at {call}:\n{first.message}"
        )
    reader.width = table.width
    found = table.values, table.failures, table.extras, sorted(notes), transcript
    return TimedRound(wall, np.concatenate(seconds), *found)
