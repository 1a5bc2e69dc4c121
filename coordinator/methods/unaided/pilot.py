"""The pilot: the first rounds of the default method, run for the sake of its model."""

from collections.abc import Sequence
from dataclasses import replace

from coordinator.methods.adaptive import USUAL_ROUNDS, Schedule, TrustRegionSearch
from coordinator.methods.allowance import Allowance
from coordinator.methods.messages import Exchange, evaluate
from coordinator.methods.outputs import LARGEST_OUTPUT
from coordinator.methods.portfolio import RoundContext
from coordinator.methods.task import Task
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.measurements import Measurements, collect_measurements


def least_pilot_budget(task: Task) -> int:
    """The least budget of a whole run, such that the pilot's share of it pays for one round."""
    first_round = Schedule(task, min_batch=0).first_size
    return round(first_round / settings.MAX_PILOT_SHARE)


def pilot_round_sizes(task: Task, budget: int, max_rounds: int, spent: Sequence[int]) -> list[int]:
    """The calls of each of the pilot's rounds. The list is empty if there is no room for one.

    Args:
        task: What the run solves.
        budget: The calls of the whole run.
        max_rounds: The most rounds that the run can spare.
        spent: The calls of each round that has already gone by. They count as the pilot's.
    """
    schedule = Schedule(task, min_batch=0)
    dimension = len(task.region.free)
    affordable_calls = int(settings.MAX_PILOT_SHARE * budget) - sum(spent)
    useful_calls = settings.MAX_PILOT_CALLS_PER_VARIABLE * (dimension + 2)
    calls = min(affordable_calls, useful_calls)

    allowed_rounds = min(max_rounds, settings.MAX_PILOT_ROUNDS) - len(spent)
    rounds = min(schedule.rounds_paid(calls), allowed_rounds)
    if rounds <= 0:
        return []
    return schedule.sizes(Allowance(calls, rounds, validation=0))


def run_pilot(task: Task, sizes: Sequence[int]) -> Exchange[Measurements]:
    """Run one trust-region search for rounds of these sizes, and return what its model says."""
    search = TrustRegionSearch(replace(task, safe=False), settings.PILOT_UNINFORMATIVE_WIDTH)
    for calls in sizes:
        # The search numbers its seeds from 0. They are replaced by fresh ones of the run.
        batch = search.ask(calls)
        seeds = task.seeds.take(batch.seeds.max() + 1)
        batch = replace(batch, seeds=seeds[batch.seeds])
        reply = yield from evaluate(replace(batch, repeatable=search.repeatable))

        context = RoundContext(
            layout=reply.layouts[0],
            total_calls=sum(sizes),
            total_rounds=USUAL_ROUNDS,  # So that its steps are as cautious as a whole run's.
            validation_calls=0,
            is_last=False,
        )
        search.tell(batch, reply.banks.take_all().clip(-LARGEST_OUTPUT, LARGEST_OUTPUT), context)
        yield search.best(calls)
    return collect_measurements(task, search.best(0), search.estimates(), search.repeatable)
