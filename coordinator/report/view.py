"""What the views show of a run, as JSON-ready data of bounded size."""

import math
from typing import Any

import numpy as np

from coordinator.journal import History
from coordinator.journal.file import is_being_written
from coordinator.journal.timing import PARTS
from coordinator.problem import Problem
from coordinator.problem.goals import Goals
from coordinator.problem.limits import variants
from coordinator.problem.record import from_record
from coordinator.report import summary
from coordinator.report.holdup import slowest_round
from coordinator.tables import finite
from protocol.kinds import as_word

MOST_POINTS = 120
MOST_TRAILS = 60


def run_view(
    history: History, status: str | None = None, error: str | None = None
) -> dict[str, Any]:
    problem, steps, result = from_record(history.header["problem"]), history.steps, history.result
    status = status or _status(history)
    # A long run is shown in groups of rounds, each named by its last.
    groups = [g.tolist() for g in np.array_split(np.arange(len(steps)), MOST_POINTS) if len(g)]
    shown = [steps[group[-1]] for group in groups]
    walls = np.cumsum([step["timing"]["wall"] for step in steps])
    view = {
        "title": problem.title,
        "method": problem.search.method,
        "seed": str(problem.search.seed),
        "status": status,
        "error": error or history.error,
        "calls": history.calls_used,
        "planned_calls": history.planned_calls,
        "seconds": walls[-1] if steps else 0.0,
        "seconds_left": _seconds_left(history) if status == "running" else None,
        "rounds": [group[-1] + 1 for group in groups],
        "outputs": _outputs(problem, history, shown),
        "tracked": [
            {"name": summary.with_unit(k, problem.search.units), **v}
            for k, v in (result or {}).get("tracked", {}).items()
        ],
        "variables": _variables(problem, shown, result),
        "timing": {
            **{
                key: [np.mean([steps[i]["timing"][key] for i in group]) for group in groups]
                for key in (*PARTS, "utilisation", "call_p50", "call_p95")
            },
            "elapsed": [walls[group[-1]] for group in groups],
            "slots": steps[-1]["timing"]["slots"] if steps else None,
        },
        "slowest": None if status == "running" else slowest_round(history),
        "faults": {
            **{
                key: sum(getattr(r, key) for r in history.rounds)
                for key in ("failed", "retries", "duplicates")
            },
            "examples": history.failures[:5],
        },
        "result": result and _decisions(problem, result),
        "reused_calls": history.loan.calls,
        "time_limit": (history.legs and history.legs[-1].seconds) or problem.search.time_limit,
    }
    return finite(view)


def _status(history: History) -> str:
    if history.result:
        return "finished"
    if history.folder and is_being_written(history.folder):
        return "running"
    return "failed" if history.error else "interrupted"


def _seconds_left(history: History) -> float | None:
    """The rounds to come, in waves of one call for each slot, at the pace of the latest."""
    recent, leg = history.steps[-3:], history.legs[-1] if history.legs else None
    if not (recent and leg):
        return None
    waves = sum(math.ceil(step["n_orc"] / step["timing"]["slots"]) for step in recent)
    pace = sum(step["timing"]["wall"] for step in recent) / waves
    rounds = leg.allowance["rounds"] + 1 - (len(history.rounds) - leg.first_round)
    rounds *= not leg.allowance.get("open_rounds")
    calls = history.planned_calls - history.calls_used
    return pace * max(rounds, calls / recent[-1]["timing"]["slots"])


def stored_goals(problem: Problem, history: History) -> Goals | None:
    """Those that the stored rounds follow, if any call has told them: a frontier's first."""
    steps, result, problem = history.steps, history.result, variants(problem)[0]
    count = len(steps[0]["levels"] if steps else result["outputs"] if result else ())
    if not (history.outputs if problem.names_outputs else count):
        return None
    stated = 0 if problem.names_outputs else len(problem.goals(1).terms) - 1
    return problem.goals(history.outputs if problem.names_outputs else count - stated)


def _decisions(problem: Problem, result: dict[str, Any]) -> dict[str, Any]:
    """A result of an older release has few of these."""
    shown: dict[str, Any] = {
        "units": {},
        "baseline": None,
        "alternatives": [],
        "points": None,
    } | result
    found = {
        **{key: shown[key] for key in ("feasible", "verdict", "warnings")},
        "sentences": summary.sentences(shown),
        "importance": list(shown.get("importance", {}).items())[:MOST_TRAILS],
        "slices": shown.get("slices", []),
        "alternatives": shown["alternatives"] and summary.of_alternatives(shown),
    }
    if points := [shown | each for each in shown["points"] or ()]:
        title, labels = summary.point_labels(points, problem)
        table, *notes = summary.of_points(points, problem)
        found["points"] = {
            "title": title,
            "curve": bool(problem.search.vary),
            "table": table,
            "notes": notes,
            "marks": [
                {"at": label, **{key: each[key] for key in ("fun", "fun_interval", "feasible")}}
                for label, each in zip(labels, points, strict=True)
            ],
        }
        found["warnings"] = summary.shared_warnings(points)
    return found


def _outputs(
    problem: Problem, history: History, steps: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    result, goals = history.result, stored_goals(problem, history)
    if goals is None:
        return []
    levels = np.array([step["levels"] for step in steps]).reshape(len(steps), len(goals.terms))
    means = goals.in_own_units(levels)
    ranges = [None, *(result or {}).get("multiplier_intervals", []), *[None] * len(goals.terms)]
    prices = [None, *(steps[-1]["multipliers"] if steps else []), *[None] * len(goals.terms)]
    return [
        {
            "name": term.label,
            "label": summary.with_unit(term.label, problem.search.units),
            "measure": summary.with_unit(term.tree.text or term.label, problem.search.units),
            "limit": term.limit if i else None,
            "side": term.side,
            "means": means[:, i].tolist(),
            "margins": [1.96 * step["errors"][i] for step in steps],
            "price": prices[i],
            "price_interval": ranges[i],
            "final": result["outputs"][i] if result else None,
        }
        for i, term in enumerate(goals.terms)
    ]


def _variables(
    problem: Problem, steps: list[dict[str, Any]], result: dict[str, Any] | None
) -> list[dict[str, Any]]:
    start = problem.start.tolist()
    x = result["x"] if result else steps[-1]["x"] if steps else start
    lower, upper = (edge.tolist() for edge in problem.region.extent())
    return [
        {
            "name": name,
            "label": summary.with_unit(name, problem.search.units),
            "lower": lower[i],
            "upper": upper[i],
            "start": start[i],
            "value": x[i],
            "choices": list(map(as_word, problem.space.kinds[i].choices)),
            "trail": [start[i], *(step["x"][i] for step in steps)] if i < MOST_TRAILS else [],
        }
        for i, name in enumerate(problem.names)
    ]
