"""The pilot: the first rounds of the default method, run for the sake of its model."""

from dataclasses import replace

from coordinator.methods.adaptive import USUAL_ROUNDS, Schedule, TrustRegionSearch
from coordinator.methods.allowance import Allowance
from coordinator.methods.messages import Exchange, evaluate
from coordinator.methods.outputs import LARGEST_OUTPUT
from coordinator.methods.portfolio import RoundContext
from coordinator.methods.task import Task
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.survey import Survey


def least_budget(task: Task) -> int:
    return round(Schedule(task, 0).first_size / settings.PILOT_SHARE)


def sizes(task: Task, budget: int, rounds: int, spent: list[int]) -> list[int]:
    """Each round's calls, or none if there is no room. Rounds that were `spent` count too."""
    schedule, d = Schedule(task, 0), len(task.region.free)
    calls = min(int(settings.PILOT_SHARE * budget) - sum(spent), settings.PILOT_CALLS * (d + 2))
    rounds = min(schedule.rounds_paid(calls), min(rounds, settings.PILOT_ROUNDS) - len(spent))
    return schedule.sizes(Allowance(calls, rounds, 0)) if rounds > 0 else []


def fly(task: Task, sizes: list[int]) -> Exchange[Survey]:
    """Run one search for rounds of these sizes, and return what its model says."""
    search = TrustRegionSearch(replace(task, safe=False), settings.WIDE_BOX)
    for calls in sizes:
        batch = search.ask(calls)
        seeds = task.seeds.take(batch.seeds.max() + 1)
        batch = replace(batch, seeds=seeds[batch.seeds])
        reply = yield from evaluate(replace(batch, repeatable=search.repeatable))
        context = RoundContext(
            layout=reply.layouts[0],
            total_calls=sum(sizes),
            total_rounds=USUAL_ROUNDS,  # It steps as warily as a whole run does.
            validation_calls=0,
            is_last=False,
        )
        search.tell(batch, reply.banks.take_all().clip(-LARGEST_OUTPUT, LARGEST_OUTPUT), context)
        yield search.best(calls)
    return Survey(task, search.best(0), search.estimates(), search.repeatable)
