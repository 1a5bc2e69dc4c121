"""Make one round of calls at a single point, and time it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from coordinator.journal.table import RoundTable
from coordinator.problem.reading import AnswerReader
from protocol import Failure, Floats, Ints, Oracle, QueryBatch, SimulatorError
from protocol.errors import describe_call


@dataclass(frozen=True)
class TimedRound:
    """A round in which at least one call succeeded, with its times.

    Attributes:
        wall_seconds: The time from sending the round to receiving its last answer.
        call_seconds: The time of each call that succeeded, in order of arrival.
        values: The outputs that the goals read, with NaN in the row of a failed call.
            Shape (calls, outputs).
        extras: The simulator's other outputs by name, each of shape (calls,).
        failures: The calls that failed.
        notes: The oracle's distinct warnings for the user, sorted.
        transcript: The "input" and the raw "output" of the first call, as text. It is empty if the
            oracle did not record them.
    """

    wall_seconds: float
    call_seconds: Floats
    values: Floats
    extras: dict[str, Floats]
    failures: list[Failure]
    notes: list[str]
    transcript: dict[str, str]

    def ideal_seconds(self, slots: int) -> float:
        """Return a time that no schedule of these calls on so many slots could beat."""
        ascending = np.sort(self.call_seconds)
        evenly_shared = ascending.sum() / slots
        longest_call = ascending[-1]

        # Some slot must make this many calls, and at best they are the shortest ones.
        calls_on_fullest_slot = math.ceil(len(ascending) / slots)
        fullest_slot = ascending[:calls_on_fullest_slot].sum()
        return float(max(evenly_shared, longest_call, fullest_slot))


def time_round(oracle: Oracle, reader: AnswerReader, point: Floats, seeds: Ints) -> TimedRound:
    """Call the simulator at `point` once for each seed, all in one round.

    Args:
        oracle: What makes the calls.
        reader: What reads the answers. It learns the number of outputs from them, so its `goals`
            can be asked for afterwards.
        point: The point in the user's values, of shape (variables,).
        seeds: The seed of each call.

    Raises:
        SimulatorError: If every call fails.
    """
    batch = QueryBatch.at(point[None], seeds)
    table = RoundTable(batch, width=None)
    call_seconds = []
    notes: set[str] = set()
    transcript: dict[str, str] = {}

    began = time.perf_counter()
    for answers in map(reader.read, oracle.evaluate(batch)):
        table.add(answers)
        call_seconds.append(answers.seconds)
        notes.update(answers.notes)
        if not transcript:
            transcript = answers.transcript
    wall_seconds = time.perf_counter() - began

    if not table.succeeded.any():
        first_failure = table.failures[0]
        call = describe_call(point, seeds[first_failure.call])
        raise SimulatorError(
            f"all {batch.size} calls failed. The first was at {call}:\n{first_failure.message}"
        )

    reader.width = table.width
    return TimedRound(
        wall_seconds=wall_seconds,
        call_seconds=np.concatenate(call_seconds),
        values=table.values,
        extras=table.extras,
        failures=table.failures,
        notes=sorted(notes),
        transcript=transcript,
    )
