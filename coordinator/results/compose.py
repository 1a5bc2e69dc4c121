"""The result of a run, as plain data."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.inference.comparison import improvement
from coordinator.inference.intervals import RISK, varies
from coordinator.inference.measures import measure, summary
from coordinator.inference.validation import validate
from coordinator.journal import History
from coordinator.journal.table import RoundTable
from coordinator.methods.base import Method
from coordinator.problem.goals import Goals
from coordinator.problem.tree import mean_of
from coordinator.report import wording
from coordinator.report.prices import amount
from coordinator.results.candidates import Candidate, Views
from coordinator.results.insight import insight
from protocol import Floats, ProblemError, SimulatorError

Data = dict[str, Any]


def compose(
    history: History, views: Views, found: list[Candidate], table: RoundTable, method: Method | None
) -> Data:
    """`table` holds the validation round. `method` is None if nothing was searched."""
    search, count = views.problem.search, len(found)
    values = [table.values[i::count] for i in range(count)]
    shared: Data = _counts(history) | {
        "ending": wording.ending(history, method, search.rounds),
        "honours_seed": method.repeatable if method else None,
        "method": search.method,
        "options": method.options() if method else {},
        "pilot": method.pilot() if method else None,
        "seed": search.seed,
        "units": search.units,
    }
    warnings = [
        *views.marks.warnings(views[0].goals.outputs),
        *wording.run_warnings(history, method),
    ]

    def described(i: int, against: int | None) -> Data:
        extras = {name: column[i::count] for name, column in table.extras.items()}
        data = _judged(found[i], values[i], extras, history)
        if against is not None:
            pair = (found[i].x, found[against].x), (values[i], values[against])
            data |= improvement(found[i].view.goals, *pair)
        return data

    others: dict[str, list[Data]] = {"baseline": [], "alternative": []}
    for i, each in ((i, each) for i, each in enumerate(found) if each.role in others):
        try:
            others[each.role].append(described(i, 0 if each.role == "alternative" else None))
        except (SimulatorError, ProblemError) as error:  # It must not cost the answer.
            warnings.append(f"The {each.role} could not be judged: {error}.")
    warnings += filter(None, map(_rival, others["alternative"]))
    against = count - 1 if others["baseline"] else 0 if search.points or search.vary else None
    answers = [described(i, against) for i, each in enumerate(found) if each.role == "answer"]
    for candidate, data in zip(found, answers, strict=False):
        with contextlib.suppress(np.linalg.LinAlgError):
            data |= insight(candidate, views.recent, data["outputs"])
        data["warnings"] = [*warnings, *data["warnings"]]
        data["message"] = " ".join([shared["ending"], data["verdict"], *data["warnings"]])
    shared |= {
        "alternatives": others["alternative"],
        "baseline": next(iter(others["baseline"]), None),
    }
    return {**answers[0], **shared, "points": answers if search.points or search.vary else None}


def _counts(history: History) -> Data:
    steps, rounds = history.steps, history.rounds
    return {
        "n_seq": len(steps),
        **{key: sum(step[key] for step in steps) for key in ("n_orc", "n_f", "n_g", "n_inner")},
        "n_validation": rounds[-1].size,
        "nit": len(steps),
        "nfev": history.calls_used,
        "reused_calls": history.loan.calls,
        "failed_calls": sum(each.failed for each in rounds),
        "retried_calls": sum(each.retries for each in rounds),
        "duplicated_calls": sum(each.duplicates for each in rounds),
        "round_seconds": [step["timing"]["wall"] for step in steps],
        "round_timings": [step["timing"] for step in steps],
    }


def _judged(
    candidate: Candidate, values: Floats, extras: dict[str, Floats], history: History
) -> Data:
    """One point, from its own calls of the validation round."""
    x, outcome, problem = candidate.x, candidate.outcome, candidate.view.problem
    goals, good = candidate.view.goals, ~np.isnan(values[:, 0])
    lost = np.count_nonzero(~good)
    where = f"the {candidate.role}, {problem.by_name(x)!r:.500}"
    if good.sum() < 2:
        text = f"fewer than two calls of the validation round succeeded at {where}"
        searched = outcome and candidate.role == "answer"
        raise SimulatorError(text + ". To search on, resume with more budget" * bool(searched))
    samples, measures = measure(goals, values[good], x)
    for each in measures.values():
        each.check(where)
    equalities = [i for i, term in enumerate(goals.terms) if term.side == "equal"]
    for i in equalities:  # A known one was met but for rounding.
        samples[:, i] *= bool(goals.terms[i].tree.statistics)
    validation = validate(samples, candidate.view.seen, measures, equalities)
    if measures and varies(values[good]).any():  # Though no event came up.
        validation = replace(validation, noisy=True)
    labels, halted = [term.label for term in goals.terms], history.halted
    means = goals.in_own_units(validation.means).tolist()
    intervals = np.sort(goals.in_own_units(validation.intervals.T).T).tolist()
    advice = outcome.advice() if outcome and not halted else None
    if outcome and not halted and validation.means[0] > outcome.ceiling:
        advice = wording.BELIED
    violation = problem.region.linear.violation(x) if problem.region.linear else 0.0
    doubts = {
        f"The run has not settled: {advice}.": advice,
        f"The answer misses the linear constraints by {violation:.3g}.": (
            violation > 1e-6 * max(1.0, np.abs(x).max())
        ),
        **dict.fromkeys(outcome.findings if outcome else (), True),
        f"At the {candidate.role} itself, {lost} of {len(good)} calls failed.": lost,
        wording.NO_NOISE: not validation.noisy,
    }
    return {
        "x": x.tolist(),
        "variables": problem.by_name(x),
        "success": validation.feasible != "no" and not halted,
        "status": 2 if validation.feasible == "no" else 99 * halted,
        "fun": means[0],
        "fun_interval": intervals[0],
        "constraints": validation.means[1:].tolist(),
        "constraint_intervals": validation.intervals[1:].tolist(),
        "feasible": validation.feasible,
        **_multipliers(candidate, history),
        "linear_violation": violation,
        "outputs": [
            {"name": name, "mean": mean, "interval": interval, "holds": holds}
            for name, mean, interval, holds in zip(
                labels, means, intervals, [None, *validation.verdicts], strict=True
            )
        ],
        "limits": [term.limit for term in goals.terms[1:]],
        "tracked": _tracked(goals, values, extras),
        "verdict": wording.verdict(
            validation, labels[1:], problem.search.safe, not problem.search.points
        ),
        "warnings": [text for text, applies in doubts.items() if applies]
        + wording.too_extreme(goals, measures, len(samples)),
        "settled": not (advice or halted or validation.feasible == "no"),
    }


def _multipliers(candidate: Candidate, history: History) -> Data:
    goals, keys = candidate.view.goals, ("multipliers", "linear_multipliers")
    if candidate.outcome:
        last = candidate.outcome.last
        found = (
            goals.prices(last.multipliers).tolist(),
            np.asarray(last.linear_multipliers).tolist(),
        )
        return dict(zip(keys, found, strict=True))
    if history.steps and candidate.x.tolist() == history.steps[-1]["x"]:
        return {key: history.steps[-1][key] for key in keys}
    return dict(zip(keys, ([0.0] * (len(goals.terms) - 1), []), strict=True))


def _rival(alternative: Data) -> str | None:
    """To switch to it now would bias its interval, so the user is told."""
    low, high = alternative["improvement_interval"] or (0, 0)
    if low <= 0 or alternative["feasible"] == "no":
        return None
    return (
        f"In validation, the alternative at {alternative['variables']!r:.200} did better than the "
        f"answer, by {amount(alternative['improvement'], low, high)}. Compare them with evaluate."
    )


def _tracked(goals: Goals, values: Floats, extras: dict[str, Floats]) -> dict[str, dict[str, Any]]:
    """Every output but those that are a goal by themselves."""
    shown = {term.tree for term in goals.terms}
    columns = dict(zip(goals.outputs, values.T, strict=True)) | extras
    return {
        name: {"mean": float(found.value), "interval": found.interval(RISK).tolist()}
        for name, column in sorted(columns.items())
        if mean_of(name) not in shown and (found := summary(column))
    }
