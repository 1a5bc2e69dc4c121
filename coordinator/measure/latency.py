"""Time rounds of several sizes, and predict what more workers would make of a run."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from coordinator.backend import open_oracle
from coordinator.client import OracleConnection
from coordinator.measure.capacity import await_capacity
from coordinator.measure.prediction import Prediction, predict_run, slot_counts_to_predict
from coordinator.measure.rehearsal import rehearse_inner_seconds
from coordinator.measure.round_time import RoundTimeModel
from coordinator.measure.timed_round import TimedRound, time_round
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.arguments import as_region
from coordinator.problem.reading import AnswerReader
from coordinator.problem.settings import SearchSettings
from coordinator.run.budget import planned_sizes
from protocol import Execution, Floats, ProblemError, SimulatorSpec

DEFAULT_CALLS_PER_SLOT = (1, 4, 16)
"""The default round sizes. The smallest shows a round's latency, the largest a call's overhead."""

DEFAULT_REPEATS = 20
"""The rounds of each size: the fewest of which one lies beyond the 95th percentile."""

LEAST_REPEATS = 3
"""The rounds of each size that are timed however long they take, so that a median means much."""

DEFAULT_SECONDS = 60
"""The time for all the rounds together: about as long as a user will wait at a terminal."""

REHEARSAL_SHARE = 0.25
"""The time for the rehearsal as a share of that for the rounds, so that it adds little."""

LEAST_REHEARSAL_SECONDS = 5.0
"""The first rounds fit few calls, so a shorter rehearsal would say little of the later ones."""


class Percentiles(TypedDict):
    """The 50th, 95th and 99th percentiles of some times, in seconds."""

    p50: float
    p95: float
    p99: float


class CallTimes(Percentiles):
    """The percentiles and the mean of a single call's time, in seconds."""

    mean: float


class RoundLatency(Percentiles):
    """The wall-clock time of the rounds of one size.

    Attributes:
        calls: The calls in each round.
        repeats: How many rounds were timed.
        ideal: The median of the seconds that no schedule of a round's calls could have beaten.
        efficiency: The median of a round's ideal time over its wall-clock time.
    """

    calls: int
    repeats: int
    ideal: float
    efficiency: float


class LatencyReport(TypedDict):
    """What `zoslide latency` finds, as its `--json` prints it.

    Attributes:
        slots: How many slots the rounds ran on.
        call_seconds: The time of a single call, over all rounds.
        batches: The time of a round, for each size from the smallest to the largest.
        prediction: The time of the problem's run, on these slots and on more.
    """

    slots: int
    call_seconds: CallTimes
    batches: list[RoundLatency]
    prediction: Prediction


@dataclass(frozen=True)
class _Measurements:
    """All that was measured on an oracle.

    Attributes:
        slots: How many slots it had.
        rounds_by_size: The timed rounds by their number of calls, from the smallest to the largest.
        output_names: The names of the columns of their values, if the problem names any.
        start_up_seconds: The mean time until a slot joined, and the time to close the oracle.
    """

    slots: int
    rounds_by_size: dict[int, list[TimedRound]]
    output_names: tuple[str, ...]
    start_up_seconds: float

    def all_rounds(self) -> list[TimedRound]:
        every_round = []
        for rounds in self.rounds_by_size.values():
            every_round.extend(rounds)
        return every_round


def remote_problem(url: str) -> Problem:
    """Return the problem that a zoslide oracle describes, with the default method and budget.

    Raises:
        ProblemError: If the server is of another kind.
    """
    with contextlib.closing(OracleConnection(url, Execution.patience)) as connection:
        description = connection.describe()
    if description is None:
        raise ProblemError(
            f"{url} does not describe its variables; name it as url in a problem file"
        )
    region = as_region(description["bounds"], None, None, description["dimension"])
    spec = SimulatorSpec(url=url, variables=tuple(description["variables"]))
    return Problem(spec, np.array(description["start"]), region, None, SearchSettings())


def measure_latency(
    problem: Problem,
    execution: Execution,
    sizes: Sequence[int] = (),
    repeats: int = DEFAULT_REPEATS,
    seconds: float = DEFAULT_SECONDS,
    requested_slots: Sequence[int] = (),
    on_round: Callable[[int], None] = lambda size: None,
) -> LatencyReport:
    """Time rounds of calls at the start, and predict the time of the problem's run from them.

    Args:
        problem: The simulator, and the run to predict.
        execution: Where and how the calls are to run.
        sizes: The calls in a round. By default, `DEFAULT_CALLS_PER_SLOT` for each slot.
        repeats: How many rounds of each size to time.
        seconds: The time for all rounds, shared equally among the sizes. A size whose share is up
            gets no more rounds than `LEAST_REPEATS`.
        requested_slots: Numbers of slots to predict for, beside the usual ones.
        on_round: Called with each round's size when it has been timed.
    """
    run_sizes = planned_sizes(problem)
    measured = _measure(problem, execution, sizes, repeats, seconds, on_round)
    slots = measured.slots
    rounds_by_size = measured.rounds_by_size
    all_rounds = measured.all_rounds()

    outputs = np.vstack([timed.values for timed in all_rounds])
    succeeded = ~np.isnan(outputs[:, 0])
    inner_seconds = rehearse_inner_seconds(
        problem,
        measured.output_names,
        outputs[succeeded],
        rounds=len(run_sizes),
        max_seconds=max(LEAST_REHEARSAL_SECONDS, REHEARSAL_SHARE * seconds),
    )

    call_seconds = np.concatenate([timed.call_seconds for timed in all_rounds])
    model = RoundTimeModel(call_seconds, execution.threads, problem.simulator.vectorized).fitted(
        small_rounds=rounds_by_size[min(rounds_by_size)],
        large_rounds=rounds_by_size[max(rounds_by_size)],
        slots=slots,
    )
    slot_counts = slot_counts_to_predict(slots, execution.threads, requested_slots)
    prediction = predict_run(
        model, run_sizes, slot_counts, measured.start_up_seconds, inner_seconds
    )
    return LatencyReport(
        slots=slots,
        call_seconds={"mean": float(call_seconds.mean()), **_percentiles(call_seconds)},
        batches=[_round_latency(size, rounds, slots) for size, rounds in rounds_by_size.items()],
        prediction=prediction,
    )


def _measure(
    problem: Problem,
    execution: Execution,
    sizes: Sequence[int],
    repeats: int,
    seconds: float,
    on_round: Callable[[int], None],
) -> _Measurements:
    """Open an oracle, time its rounds, and close it. The arguments are `measure_latency`'s."""
    point = problem.first_center()
    seeds = SeedStream(problem.search.seed)
    reader = AnswerReader(problem)
    rounds_by_size: dict[int, list[TimedRound]] = {}

    opened_at = time.monotonic()
    with open_oracle(problem.simulator, execution) as oracle:
        capacity = await_capacity(oracle, _expected_slots(problem, execution))
        # A slot's first call pays for imports and caches, so this round is not counted.
        time_round(oracle, reader, point, seeds.take(capacity.slots))
        slots = oracle.capacity()

        round_sizes = _round_sizes(sizes, slots)
        for size in round_sizes:
            deadline = time.monotonic() + seconds / len(round_sizes)
            rounds: list[TimedRound] = []
            while len(rounds) < repeats:
                if len(rounds) >= LEAST_REPEATS and time.monotonic() >= deadline:
                    break
                rounds.append(time_round(oracle, reader, point, seeds.take(size)))
                on_round(size)
            rounds_by_size[size] = rounds
        closing_at = time.monotonic()

    closing_seconds = time.monotonic() - closing_at
    opening_seconds = capacity.mean_joined_at - opened_at
    return _Measurements(slots, rounds_by_size, reader.outputs, opening_seconds + closing_seconds)


def _expected_slots(problem: Problem, execution: Execution) -> int | None:
    """Return the slots of the workers that were asked for, or None if only the oracle knows."""
    is_remote = bool(execution.oracle or problem.simulator.url)
    if is_remote or not execution.workers:
        return None
    return execution.workers * execution.threads


def _round_sizes(requested_sizes: Sequence[int], slots: int) -> list[int]:
    """Return the distinct sizes of the rounds to time, ascending."""
    if requested_sizes:
        return sorted(set(requested_sizes))
    return [calls_per_slot * slots for calls_per_slot in DEFAULT_CALLS_PER_SLOT]


def _round_latency(size: int, rounds: Sequence[TimedRound], slots: int) -> RoundLatency:
    """Summarise the timed rounds of one size."""
    wall_seconds = np.array([timed.wall_seconds for timed in rounds])
    ideal_seconds = np.array([timed.ideal_seconds(slots) for timed in rounds])
    return {
        "calls": size,
        "repeats": len(rounds),
        **_percentiles(wall_seconds),
        "ideal": float(np.median(ideal_seconds)),
        "efficiency": float(np.median(ideal_seconds / wall_seconds)),
    }


def _percentiles(seconds: Floats) -> Percentiles:
    return Percentiles(
        p50=float(np.percentile(seconds, 50)),
        p95=float(np.percentile(seconds, 95)),
        p99=float(np.percentile(seconds, 99)),
    )
