"""The round that ends a grant of budget: fresh seeds at the points that the search ended with.

The points are chosen before their values are seen, so the result's intervals have no bias.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.journal import Journal, StoredRound
from coordinator.journal.records import RoundRecord, ValidationStepRecord
from coordinator.journal.table import RoundTable
from coordinator.journal.timing import round_timing
from coordinator.methods.base import Expect, Expectation, Feature, Method
from coordinator.methods.seeds import SeedStream
from coordinator.results.candidates import Candidate, Role, choose_candidates
from coordinator.run.method_state import MethodState
from coordinator.run.requests import Requests
from coordinator.run.rounds import RoundRunner
from coordinator.run.time_limit import TimeLimit
from protocol import Ints, QueryBatch


@dataclass(frozen=True)
class ValidatedPoints:
    """What a result is composed from.

    Attributes:
        candidates: The answers, and then any alternatives and the baseline.
        table: The round's values. Call `i` was made at candidate `i % len(candidates)`.
        found_by: The method whose search ended at these points, or None if nothing was searched.
    """

    candidates: list[Candidate]
    table: RoundTable
    found_by: Method | None


def run_validation(
    state: MethodState,
    allowed_calls: int,
    rounds: RoundRunner,
    time_limit: TimeLimit,
    journal: Journal,
) -> Requests[ValidatedPoints]:
    """Call the simulator at each candidate, on the same new seeds.

    Raises:
        ReplayDiverged: If the journal holds another round here, or more rounds after it.
    """
    outcomes = []
    if state.method is not None and state.iterate is not None:
        outcomes = state.method.outcomes(state.iterate)
    points = choose_candidates(state.tracker, outcomes, state.start)

    calls = time_limit.validation_calls(allowed_calls, len(points), rounds.upcoming)
    seeds = _fresh_seeds(state.seeds, calls // len(points), rounds.upcoming)
    batch = _batch_on_common_seeds(points, seeds, state.method)
    record = RoundRecord(batch, validation=True, seeds_used=state.seeds.used, plan=None)
    answered = yield from rounds.answer(record, _expectation(points, batch, state.method))

    table = answered.table
    state.clip_outputs(table)
    # The tracker notes the range of every value that it is shown, which the verdict draws on.
    state.tracker.add_calls(table.values, lambda: batch.points_of(batch.select(None)))

    rounds.check_all_replayed()
    if answered.timing is not None:
        journal.append(ValidationStepRecord(round_timing(answered.timing, planning=0.0, inner=0.0)))
    return ValidatedPoints(points, table, state.method if outcomes else None)


def _fresh_seeds(stream: SeedStream, count: int, upcoming: StoredRound | None) -> Ints:
    """The seeds of the validation round. In a replay they are those that it had before.

    A search that a callback ended had already drawn the seeds of one more round. Its replay may
    end without drawing them, so here they are passed over.
    """
    if upcoming is not None and upcoming.validation:
        passed_over = upcoming.seeds_used - count - stream.used
        if passed_over > 0:
            stream.take(passed_over)
    return stream.take(count)


def _batch_on_common_seeds(
    points: list[Candidate], seeds: Ints, method: Method | None
) -> QueryBatch:
    """A call at every point with the first seed, then at every point with the second, and so on."""
    return QueryBatch.among(
        np.array([point.x for point in points]),
        np.tile(np.arange(len(points)), len(seeds)),
        seeds.repeat(len(points)),
        repeatable=None if method is None else method.repeatable,
    )


def _expectation(points: list[Candidate], batch: QueryBatch, method: Method | None) -> Expectation:
    """If the method steers around failures, only the calls at its answers have to work."""
    if method is None or Feature.FAILING_REGIONS not in method.features:
        return Expect.ALL_WORK
    is_answer = np.array([point.role is Role.ANSWER for point in points])
    return is_answer[batch.center_of]
