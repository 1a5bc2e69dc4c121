"""Gather what the live page and the report show of a run.

A view is sent afresh whenever the run changes, so its size must not grow with the run's length.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from coordinator.formatting import json_safe
from coordinator.journal import History
from coordinator.journal.file import is_being_written
from coordinator.journal.records import StepRecord
from coordinator.problem import Problem
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.record import from_record
from coordinator.report.result_view import result_view, tracked_output_views
from coordinator.report.slowest_round import slowest_round
from coordinator.report.stored_goals import stored_goals
from coordinator.report.timing_view import estimate_seconds_left, timing_view
from coordinator.report.units import with_unit
from coordinator.report.view_types import FaultsView, OutputView, RunView, VariableView
from coordinator.result_fields import ResultRecord
from protocol.kinds import as_word

MAX_SHOWN_ROUNDS = 120
"""A longer run is shown in this many groups of rounds. A chart could not tell more apart."""

MAX_TRAILS = 60
"""The most variables whose paths are shown. The others have just their values."""

MAX_FAILURE_EXAMPLES = 5
"""The most failures whose messages are shown, each of which may be a long traceback."""

STANDARD_ERRORS_IN_MARGIN = 1.96
"""The half-width of a 95% interval, for an estimate that is normally distributed."""

T = TypeVar("T")


def run_view(history: History, status: str | None = None, error: str | None = None) -> RunView:
    """Return the view of a run, finished or not, ready for JSON.

    Args:
        history: The run.
        status: Its status, if the caller knows it, as the service does. By default it is read off
            the journal.
        error: Why it failed, if the caller knows. By default it is the journal's last error.
    """
    if not status:
        status = _status_from_journal(history)
    if not error:
        error = history.error
    is_running = status == "running"

    problem = from_record(history.header.problem)
    result = history.result
    goals = stored_goals(problem, history)

    groups = _round_groups(len(history.steps))
    last_indices = [group[-1] for group in groups]
    shown_steps = [history.steps[index] for index in last_indices]
    timing = timing_view(history.steps, groups)

    view = RunView(
        title=problem.title,
        method=problem.search.method,
        seed=str(problem.search.seed),
        status=status,
        error=error,
        calls=history.calls_used,
        planned_calls=history.planned_calls,
        seconds=timing["elapsed"][-1] if groups else 0.0,
        seconds_left=estimate_seconds_left(history) if is_running else None,
        rounds=[index + 1 for index in last_indices],
        outputs=_output_views(goals, shown_steps, result, problem.search.units) if goals else [],
        tracked=tracked_output_views(result, problem.search.units) if result else [],
        variables=_variable_views(problem, shown_steps, result),
        timing=timing,
        # This reads a whole round from the journal, which is too slow to do at every change.
        slowest=None if is_running else slowest_round(history),
        faults=_faults_view(history),
        result=result_view(result, problem) if result else None,
        reused_calls=history.warm_start.calls,
        time_limit=_time_limit(problem, history),
    )
    return json_safe(view)


def _status_from_journal(history: History) -> str:
    if history.result:
        return "finished"
    if history.folder and is_being_written(history.folder):
        return "running"
    if history.error:
        return "failed"
    return "interrupted"


def _round_groups(round_count: int) -> list[list[int]]:
    """Divide the rounds' indices into consecutive groups. In a short run each is one round."""
    groups = np.array_split(np.arange(round_count), MAX_SHOWN_ROUNDS)
    return [group.tolist() for group in groups if len(group)]


def _time_limit(problem: Problem, history: History) -> float | None:
    """Return the time limit of the latest grant, which a resume may have raised."""
    if history.grants and history.grants[-1].time_limit:
        return history.grants[-1].time_limit
    return problem.search.time_limit


def _faults_view(history: History) -> FaultsView:
    return FaultsView(
        failed=sum(stored.failed for stored in history.rounds),
        retries=sum(stored.retries for stored in history.rounds),
        duplicates=sum(stored.duplicates for stored in history.rounds),
        examples=history.failures[:MAX_FAILURE_EXAMPLES],
    )


def _output_views(
    goals: CompiledGoals,
    steps: Sequence[StepRecord],
    result: ResultRecord | None,
    units: dict[str, str],
) -> list[OutputView]:
    """Return the objective and then each constraint, with its course over the given steps."""
    estimates = np.array([step.estimates for step in steps]).reshape(len(steps), len(goals.terms))
    means = goals.in_own_units(estimates)
    prices = steps[-1].multipliers if steps else []
    price_intervals = result.get("multiplier_intervals", []) if result else []

    views = []
    for index, term in enumerate(goals.terms):
        is_objective = index == 0
        measure = term.tree.text if term.tree.text else term.label
        view = OutputView(
            name=term.label,
            label=with_unit(term.label, units),
            measure=with_unit(measure, units),
            limit=None if is_objective else term.limit,
            side=term.side,
            means=means[:, index].tolist(),
            margins=[STANDARD_ERRORS_IN_MARGIN * step.standard_errors[index] for step in steps],
            price=_entry_for_goal(prices, index),
            price_interval=_entry_for_goal(price_intervals, index),
            final=result["outputs"][index] if result else None,
        )
        views.append(view)
    return views


def _entry_for_goal(by_constraint: Sequence[T], goal_index: int) -> T | None:
    """Return a goal's entry in a list by constraint, if it has one. Goal 0 is the objective."""
    constraint_index = goal_index - 1
    if 0 <= constraint_index < len(by_constraint):
        return by_constraint[constraint_index]
    return None


def _variable_views(
    problem: Problem, steps: Sequence[StepRecord], result: ResultRecord | None
) -> list[VariableView]:
    """Return each variable, with its path over the given steps."""
    start = problem.start.tolist()
    path = [start, *(step.x for step in steps)]
    latest_point = result["x"] if result else path[-1]
    lower, upper = problem.region.extent()

    views = []
    for index, name in enumerate(problem.names):
        has_trail = index < MAX_TRAILS
        view = VariableView(
            name=name,
            label=with_unit(name, problem.search.units),
            lower=float(lower[index]),
            upper=float(upper[index]),
            start=start[index],
            value=latest_point[index],
            choices=[as_word(choice) for choice in problem.space.kinds[index].choices],
            trail=[point[index] for point in path] if has_trail else [],
        )
        views.append(view)
    return views
