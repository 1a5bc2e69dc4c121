"""Round latency over several batch sizes, and what more workers would make of a run."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coordinator.backend import open_oracle
from coordinator.client.link import Link
from coordinator.measure.prediction import Machine, enough_slots, ladder
from coordinator.measure.rehearsal import own_seconds
from coordinator.measure.sample import TimedRound, timed_round
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.arguments import as_region
from coordinator.problem.reading import Reader
from coordinator.problem.settings import SearchSettings
from coordinator.run.budget import planned_sizes
from protocol import Execution, Oracle, ProblemError, SimulatorSpec

LEAST_REPEATS = 3
LEAST_REHEARSAL = 5.0
"""Seconds. The first rounds fit few calls, so they say little of the later ones."""
JOIN_SECONDS = 10.0
"""How long to wait for one more worker before measuring with those at hand."""


def remote_problem(url: str) -> Problem:
    """The problem that a zoslide oracle describes, with the default method and budget."""
    link = Link(url, Execution.patience)
    try:
        info = link.describe()
    finally:
        link.close()
    if info is None:
        raise ProblemError(
            f"{url} does not describe its variables; name it as url in a problem file"
        )
    region = as_region(info["bounds"], None, None, info["dimension"])
    spec = SimulatorSpec(url=url, variables=tuple(info["variables"]))
    return Problem(spec, np.array(info["start"]), region, None, SearchSettings())


def percentiles(values: Any) -> dict[str, float]:
    return {f"p{p}": float(np.percentile(values, p)) for p in (50, 95, 99)}


def full_capacity(oracle: Oracle, expected: int | None) -> int:
    return await_slots(oracle, expected)[0]


def await_slots(oracle: Oracle, expected: int | None) -> tuple[int, float]:
    """Wait until the expected slots have joined, or until none has for a while.

    Returns their number, and the mean time at which they joined.
    """
    slots, changed = oracle.info().slots, time.monotonic()
    joined = [changed] * slots
    while slots != expected and time.monotonic() - changed < (JOIN_SECONDS if expected else 1.5):
        time.sleep(0.05)
        if (now := oracle.info().slots) != slots:
            joined += [time.monotonic()] * (now - slots)
            slots, changed = now, time.monotonic()
    return max(slots, 1), float(np.mean(joined or changed))


def measure_latency(
    problem: Problem,
    execution: Execution,
    sizes: Sequence[int] = (),
    repeats: int = 20,
    seconds: float = 60.0,
    slots_wanted: Sequence[int] = (),
    on_round: Callable[[int], None] = lambda _: None,
) -> dict[str, Any]:
    """Each size is timed `repeats` times, or just thrice if its share of `seconds` is up."""
    run_sizes, point, seeds = (
        planned_sizes(problem),
        problem.first_center(),
        SeedStream(problem.search.seed),
    )
    measured: dict[int, list[TimedRound]] = {}
    remote = execution.oracle or problem.simulator.url
    reader, opened = Reader(problem), time.monotonic()
    with open_oracle(problem.simulator, execution) as oracle:
        expected = (
            None if remote or not execution.workers else execution.workers * execution.threads
        )
        slots, joined = await_slots(oracle, expected)
        timed_round(oracle, reader, point, seeds.take(slots))  # warm-up
        slots = oracle.capacity()
        sizes = sorted(set(sizes)) or [slots, 4 * slots, 16 * slots]
        for size in sizes:
            rounds = measured[size] = []
            deadline = time.monotonic() + seconds / len(sizes)
            while len(rounds) < repeats and (
                len(rounds) < LEAST_REPEATS or time.monotonic() < deadline
            ):
                rounds.append(timed_round(oracle, reader, point, seeds.take(size)))
                on_round(size)
        closed = time.monotonic()
    fixed = {"start_up_seconds": joined - opened + time.monotonic() - closed}
    samples = np.vstack([each.values for rounds in measured.values() for each in rounds])
    samples = samples[~np.isnan(samples[:, 0])]
    fixed["inner_seconds"] = own_seconds(
        problem, reader.outputs, samples, len(run_sizes), max(LEAST_REHEARSAL, seconds / 4)
    )
    calls = np.concatenate([each.seconds for rounds in measured.values() for each in rounds])
    machine = Machine(calls, execution.threads, problem.simulator.vectorized)
    machine = machine.fitted(measured[sizes[0]], measured[sizes[-1]], slots)
    return {
        "slots": slots,
        "call_seconds": {"mean": float(calls.mean()), **percentiles(calls)},
        "batches": [_batch_row(size, rounds, slots) for size, rounds in measured.items()],
        "prediction": _prediction(
            machine, run_sizes, sorted({*ladder(slots, machine.threads), *slots_wanted}), fixed
        ),
    }


def _batch_row(size: int, rounds: list[TimedRound], slots: int) -> dict[str, float]:
    ideals = [each.ideal(slots) for each in rounds]
    return {
        "calls": size,
        "repeats": len(rounds),
        **percentiles([each.wall for each in rounds]),
        "ideal": float(np.median(ideals)),
        "efficiency": float(
            np.median([ideal / each.wall for ideal, each in zip(ideals, rounds, strict=True)])
        ),
    }


def _prediction(
    machine: Machine, sizes: list[int], rungs: list[int], fixed: dict[str, float]
) -> dict[str, Any]:
    times: dict[int, float] = {}
    known: dict[int, float] = {}
    for slots in rungs:
        useful = min(slots, max(sizes) * machine.threads)
        known[useful] = known.get(useful) or machine.run_seconds(sizes, useful)
        times[slots] = known[useful] + sum(fixed.values())
    return {
        **fixed,
        "rounds": len(sizes),
        "calls": sum(sizes),
        "largest_round": max(sizes),
        "runs": [{"slots": slots, "seconds": seconds} for slots, seconds in times.items()],
        "enough_slots": enough_slots(times),
    }
