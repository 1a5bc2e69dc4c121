"""What the calls already made say around an answer: prices, slopes, a ranking and slices."""

from typing import Any

import numpy as np

from coordinator.methods import fit_surrogate
from coordinator.methods.surrogate import Surrogate
from coordinator.problem import Problem
from coordinator.problem.goals import Goals, Term
from coordinator.report.prices import in_words
from coordinator.results.candidates import Candidate
from coordinator.results.recent import Recent
from coordinator.tables import finite
from protocol import Floats

MOST_SLICES, MOST_GOALS, SLICE_POINTS = 12, 4, 21
"""The variables and the goals that get slices, and the points of each."""


def insight(candidate: Candidate, recent: Recent, outputs: list[dict[str, Any]]) -> dict[str, Any]:
    """`outputs` are the validated terms, as the result lists them."""
    means, verdicts = np.array([each["mean"] for each in outputs]), [e["holds"] for e in outputs]
    problem, goals, outcome = candidate.view.problem, candidate.view.goals, candidate.outcome
    if outcome is None:
        return {}
    with np.errstate(all="ignore"):
        if not (land := outcome.surrogate() if outcome.surrogate else _survey(candidate, recent)):
            return {}
        multipliers = np.resize(outcome.last.multipliers, land.slopes.shape[1] - 1)
        intervals = goals.price_intervals(land.multiplier_intervals(multipliers))
        prices, effects = goals.prices(multipliers), land.effects(multipliers)
        slopes, margins = _slopes(candidate, land, recent)
        owners = problem.space.owner[land.free].tolist()
        rows = {i: row for row, i in enumerate(owners) if not problem.space.kinds[i].choices}
        per_unit = 1 / problem.space.chain(candidate.x, np.ones(len(candidate.x)))[land.free]
        ranked = sorted(rows, key=lambda i: -effects[rows[i]])
        shown = [0, *(1 + np.argsort(-abs(prices), kind="stable")[: MOST_GOALS - 1]).tolist()]
        shown = [j for j in shown if goals.terms[j].tree.statistics or not j]
        explored = land.explored()
        spans = land.spans(explored)

        def by_variable(table: Floats) -> dict[str, Any]:
            cells = finite((table.T * per_unit).T)
            return {
                problem.names[i]: dict(zip(slopes, cells[k], strict=True)) for i, k in rows.items()
            }

        middles, halves = (np.column_stack([*each.values()]) for each in (slopes, margins))
        found = {
            "multiplier_intervals": intervals.tolist(),
            "prices": in_words(goals.terms[1:], prices, intervals, spans[1:], verdicts[1:]),
            "importance": {problem.names[i]: float(effects[rows[i]]) for i in ranked},
            "slices": [
                _slice(problem, goals, land, candidate.x, i, explored[:, rows[i]], means, shown)
                for i in ranked[:MOST_SLICES]
            ],
        }
        return finite(found) | {
            "sensitivity": by_variable(middles),
            "sensitivity_intervals": by_variable(np.stack([middles - halves, middles + halves], 2)),
        }


def _survey(candidate: Candidate, recent: Recent) -> Surrogate | None:
    """A model of the latest calls, for a method that keeps none."""
    problem, goals = candidate.view.problem, candidate.view.goals
    region, space = problem.search_region, problem.space
    rounds = recent.rounds(lambda u, values, _: goals.columns(values, lambda: space.decode(u)))
    return fit_surrogate(rounds, space.encode(candidate.x), region)


def _name(term: Term) -> str:
    """A goal that is one output goes by that output's name."""
    plain = term.tree.op == "mean" and term.tree.parts[0].op == "name"
    return term.tree.parts[0].name if plain else term.label


def _slopes(
    candidate: Candidate, land: Surrogate, recent: Recent
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Of each goal and each output, by the search's coordinates, and their intervals' margins."""
    goals = candidate.view.goals
    slopes = {_name(term): term.sign * land.slopes[:, j] for j, term in enumerate(goals.terms)}
    margins = {_name(term): land.margins[:, j] for j, term in enumerate(goals.terms)}
    others = [name for name in (*goals.outputs, *recent.extras()) if name not in slopes]

    def columns(_: Floats, values: Floats, extras: dict[str, Floats]) -> Floats:
        named = dict(zip(goals.outputs, values.T, strict=True)) | extras
        return np.column_stack([named[name] for name in others])

    if others and (rounds := recent.rounds(columns)):
        u = candidate.view.problem.space.encode(candidate.x)
        more = land.refitted(rounds, u)
        slopes |= zip(others, more.slopes.T, strict=True)
        margins |= zip(others, more.margins.T, strict=True)
    return slopes, margins


def _slice(
    problem: Problem, goals: Goals, land: Surrogate, x: Floats, i: int, reach: Floats,
    means: Floats, shown: list[int],
) -> dict[str, Any]:  # fmt: skip
    """The goals as one variable moves alone. Each passes through its validated value."""
    space, moves = problem.space, np.append(np.linspace(reach[0], reach[1], SLICE_POINTS), 0)
    u = space.encode(x) + np.outer(moves, space.owner == i)
    values = np.unique(space.nearest(space.decode(u))[:, i])
    changes = land.changes(space.encode(np.where(np.arange(len(x)) == i, values[:, None], x)))
    curves = {}
    for j in shown:
        middle, *ends = means[j] + goals.terms[j].sign * changes[..., j]
        low, high = np.sort(ends, axis=0).tolist()
        curves[goals.terms[j].label] = {"mean": middle.tolist(), "low": low, "high": high}
    return {"variable": problem.names[i], "values": values.tolist(), "outputs": curves}
