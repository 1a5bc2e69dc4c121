"""The first rounds of the default method, run for the sake of its model."""

from dataclasses import replace

from coordinator.methods.adaptive.schedule import Schedule
from coordinator.methods.adaptive.search import Search
from coordinator.methods.adaptive.settings import ROUNDS
from coordinator.methods.base import LARGEST, Allowance, Task
from coordinator.methods.messages import Exchange, evaluate
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.survey import Survey


def least_budget(task: Task) -> int:
    return round(Schedule(task, 0).first / settings.PILOT_SHARE)


def sizes(task: Task, budget: int, rounds: int, spent: list[int]) -> list[int]:
    """Each round's calls, or none if there is no room. Rounds that were `spent` count too."""
    schedule, d = Schedule(task, 0), len(task.region.free)
    calls = min(int(settings.PILOT_SHARE * budget) - sum(spent), settings.PILOT_CALLS * (d + 2))
    rounds = min(schedule.rounds_paid(calls), min(rounds, settings.PILOT_ROUNDS) - len(spent))
    return schedule.sizes(Allowance(calls, rounds, 0)) if rounds > 0 else []


def fly(task: Task, sizes: list[int]) -> Exchange[Survey]:
    search = Search(replace(task, safe=False), settings.WIDE_BOX)
    search.known.budget = sum(sizes)
    pace = Allowance(sum(sizes), ROUNDS, 0)  # It steps as warily as a whole run does.
    for calls in sizes:
        batch = search.draw(calls)
        batch = replace(batch, seeds=task.seeds.take(batch.seeds.max() + 1)[batch.seeds])
        reply = yield from evaluate(replace(batch, repeatable=search.known.repeatable))
        search.layout = reply.layouts[0]
        search.learn(batch, reply.banks.take_all().clip(-LARGEST, LARGEST), pace, last=False)
        yield search.iterate(calls)
    return Survey(search)
