"""What the calls already made say around an answer: prices, slopes, a ranking and slices.

All of it comes from a `Surrogate`, and costs no call. A surrogate works in the search's
coordinates, and has a row for each coordinate that is free. The results are in the user's terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coordinator.formatting import json_safe
from coordinator.methods import fit_surrogate
from coordinator.methods.surrogate import BatchValues, Surrogate
from coordinator.problem import Problem
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.terms import Term
from coordinator.report.prices import describe_prices
from coordinator.result_fields import GoalEstimate, InsightRecord, Slice, SliceCurve
from coordinator.results.candidates import Candidate
from coordinator.results.recent_calls import KeptRound, RecentCalls
from protocol import Floats

MOST_SLICES = 12
"""How many variables get a slice. More would not fit a figure."""

MOST_SLICED_CONSTRAINTS = 3
"""How many constraints a slice shows beside the objective."""

SLICE_POINTS = 21
"""The points along a slice, enough for a smooth curve."""


@dataclass(frozen=True)
class _Slopes:
    """The slopes of the goals and of the other outputs, by the search's coordinates.

    Attributes:
        names: The goals and outputs, in the order of the columns.
        estimates: The slopes, each in its output's own sign, of shape (free, names).
        margins: The half-widths of their intervals, of the same shape.
    """

    names: list[str]
    estimates: Floats
    margins: Floats


def insight(
    candidate: Candidate, recent_calls: RecentCalls, validated: Sequence[GoalEstimate]
) -> InsightRecord:
    """Describe the surroundings of an answer, or return nothing if there is no model of them.

    Args:
        candidate: The answer.
        recent_calls: The calls from which to model what the method did not.
        validated: Each goal at the answer, as validation found it.
    """
    outcome = candidate.outcome
    if outcome is None:
        return {}
    with np.errstate(all="ignore"):  # What is not finite becomes None.
        if outcome.surrogate:
            surrogate: Surrogate | None = outcome.surrogate()
        else:
            surrogate = _fit_to_recent_calls(candidate, recent_calls)
        if surrogate is None:
            return {}
        constraint_count = surrogate.slopes.shape[1] - 1
        multipliers = np.resize(outcome.last.multipliers, constraint_count)
        return _read_surrogate(candidate, surrogate, multipliers, recent_calls, validated)


def _fit_to_recent_calls(candidate: Candidate, recent_calls: RecentCalls) -> Surrogate | None:
    """Model the goals around the answer, for a method that keeps no model of its own."""
    problem = candidate.variant.problem

    def with_goal_columns(kept: KeptRound) -> BatchValues:
        def points() -> Floats:
            return problem.space.decode(kept.batch.centers)

        return kept.batch, candidate.variant.goals.columns(kept.outputs, points)

    rounds = [with_goal_columns(kept) for kept in recent_calls.rounds]
    return fit_surrogate(rounds, problem.space.encode(candidate.x), problem.search_region)


def _read_surrogate(
    candidate: Candidate,
    surrogate: Surrogate,
    multipliers: Floats,
    recent_calls: RecentCalls,
    validated: Sequence[GoalEstimate],
) -> InsightRecord:
    """Read every kind of insight off a model. `multipliers` has one for each of its constraints."""
    problem = candidate.variant.problem
    goals = candidate.variant.goals
    row_of = _rows_of_numeric_variables(problem, surrogate)
    explored = surrogate.explored()

    prices = goals.constraint_multipliers(multipliers)
    multiplier_intervals = surrogate.multiplier_intervals(multipliers)
    price_intervals = goals.constraint_multiplier_intervals(multiplier_intervals)
    spans = surrogate.spans(explored)
    verdicts: list[Any] = [goal["holds"] for goal in validated[1:]]
    price_sentences = describe_prices(goals.terms[1:], prices, price_intervals, spans[1:], verdicts)

    effects = surrogate.effects(multipliers)
    ranked = sorted(row_of, key=lambda variable: -effects[row_of[variable]])
    importance = {problem.names[variable]: float(effects[row_of[variable]]) for variable in ranked}

    sliced_means = {goal: validated[goal]["mean"] for goal in _goals_to_slice(goals, prices)}
    slices = [
        _slice(candidate, surrogate, variable, explored[:, row_of[variable]], sliced_means)
        for variable in ranked[:MOST_SLICES]
    ]

    slopes = _slopes(candidate, surrogate, recent_calls)
    slope_intervals = np.stack(
        [slopes.estimates - slopes.margins, slopes.estimates + slopes.margins], axis=2
    )
    return InsightRecord(
        multiplier_intervals=json_safe(price_intervals.tolist()),
        prices=price_sentences,
        importance=json_safe(importance),
        slices=json_safe(slices),
        sensitivity=_per_user_unit(candidate, surrogate, slopes.names, slopes.estimates),
        sensitivity_intervals=_per_user_unit(candidate, surrogate, slopes.names, slope_intervals),
    )


def _rows_of_numeric_variables(problem: Problem, surrogate: Surrogate) -> dict[int, int]:
    """Map the index of each variable that is neither fixed nor a choice to its surrogate's row."""
    variable_of_row = problem.space.variable_of[surrogate.free].tolist()
    return {
        variable: row
        for row, variable in enumerate(variable_of_row)
        if not problem.space.kinds[variable].choices
    }


def _goals_to_slice(goals: CompiledGoals, prices: Floats) -> list[int]:
    """Pick the objective and the dearest constraints, but for those on the variables alone."""
    dearest = np.argsort(-abs(prices), kind="stable")[:MOST_SLICED_CONSTRAINTS]
    dearest_goals = (1 + dearest).tolist()
    return [0, *(goal for goal in dearest_goals if goals.terms[goal].tree.statistics)]


def _slice(
    candidate: Candidate,
    surrogate: Surrogate,
    variable: int,
    explored_moves: Floats,
    validated_means: dict[int, float],
) -> Slice:
    """Model the goals as one variable moves alone. Each curve passes through its validated value.

    Args:
        candidate: The answer.
        surrogate: The model around it.
        variable: The index of the variable that moves.
        explored_moves: Its farthest moves down and up, in the search's coordinates.
        validated_means: The goals to show, by index, with their values at the answer.
    """
    problem = candidate.variant.problem
    space = problem.space
    down, up = explored_moves
    moves = np.append(np.linspace(down, up, SLICE_POINTS), 0)  # The answer itself is a point too.
    moved = space.encode(candidate.x) + np.outer(moves, space.variable_of == variable)
    allowed_points = space.nearest(space.decode(moved))
    values = np.unique(allowed_points[:, variable])

    points = np.tile(candidate.x, (len(values), 1))
    points[:, variable] = values
    changes = surrogate.changes(space.encode(points))

    curves = {}
    for goal, validated_mean in validated_means.items():
        term = candidate.variant.goals.terms[goal]
        mean, *ends = validated_mean + term.sign * changes[..., goal]
        low, high = np.sort(ends, axis=0).tolist()  # A negative sign swaps them.
        curves[term.label] = SliceCurve(mean=mean.tolist(), low=low, high=high)
    return Slice(variable=problem.names[variable], values=values.tolist(), outputs=curves)


def _slopes(candidate: Candidate, surrogate: Surrogate, recent_calls: RecentCalls) -> _Slopes:
    """Take the goals' slopes from the surrogate, and fit those of every other output."""
    goals = candidate.variant.goals
    estimates = {}
    margins = {}
    for index, term in enumerate(goals.terms):  # Two limits on one output share a name.
        name = _sensitivity_name(term)
        estimates[name] = term.sign * surrogate.slopes[:, index]
        margins[name] = surrogate.margins[:, index]

    all_outputs = [*goals.outputs, *recent_calls.complete_extras()]
    other_outputs = [name for name in all_outputs if name not in estimates]
    if other_outputs and recent_calls.rounds:
        rounds = [
            (kept.batch, _output_columns(kept, goals, other_outputs))
            for kept in recent_calls.rounds
        ]
        answer = candidate.variant.problem.space.encode(candidate.x)
        refitted = surrogate.refitted(rounds, answer)
        estimates.update(zip(other_outputs, refitted.slopes.T, strict=True))
        margins.update(zip(other_outputs, refitted.margins.T, strict=True))

    return _Slopes(
        names=list(estimates),
        estimates=np.column_stack(list(estimates.values())),
        margins=np.column_stack(list(margins.values())),
    )


def _sensitivity_name(term: Term) -> str:
    """Name a goal by its output if it is the mean of just one, and otherwise by its label."""
    tree = term.tree
    if tree.op == "mean" and tree.parts[0].op == "name":
        return tree.parts[0].name
    return term.label


def _output_columns(kept: KeptRound, goals: CompiledGoals, names: Sequence[str]) -> Floats:
    """Return the named outputs of some calls, of shape (calls, names)."""
    columns = dict(zip(goals.outputs, kept.outputs.T, strict=True)) | kept.extras
    return np.column_stack([columns[name] for name in names])


def _per_user_unit(
    candidate: Candidate, surrogate: Surrogate, names: Sequence[str], slopes: Floats
) -> dict[str, dict[str, Any]]:
    """Turn slopes by the search's coordinates into slopes by the variables, keyed by name.

    Args:
        candidate: The answer.
        surrogate: The model whose rows `slopes` has.
        names: The outputs along the second axis of `slopes`.
        slopes: Of shape (free, names), or (free, names, 2) for their intervals.
    """
    problem = candidate.variant.problem
    # By the chain rule, dy/dx = (dy/du) / (dx/du) for a variable x with the coordinate u.
    unit_slopes = np.ones(len(candidate.x))
    value_per_coordinate = problem.space.slopes_in_coordinates(candidate.x, unit_slopes)
    coordinate_per_value = 1 / value_per_coordinate[surrogate.free]
    rows = json_safe((slopes.T * coordinate_per_value).T)
    return {
        problem.names[variable]: dict(zip(names, rows[row], strict=True))
        for variable, row in _rows_of_numeric_variables(problem, surrogate).items()
    }
