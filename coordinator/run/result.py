"""The result of a run, and its message."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from coordinator.journal import History
from coordinator.methods.base import Method
from coordinator.problem import Problem
from coordinator.problem.goals import Goals
from coordinator.problem.tree import mean_of
from coordinator.run.intervals import RISK, calls_for, varies
from coordinator.run.measures import Measure, measure, summary
from coordinator.run.rounds import RoundTable
from coordinator.run.validation import Seen, Validation, validate
from coordinator.tables import counted
from protocol import Floats, SimulatorError

_ARRAYS = ("x", "multipliers", "linear_multipliers", "constraints", "fun_interval", "round_seconds")
NO_NOISE = (
    "No noise was seen: every seed gave the same outputs. If the simulator is random, draw its "
    "numbers from the seed that it is given, or the answer fits one sample alone."
)


def compose(
    problem: Problem,
    goals: Goals,
    history: History,
    x: Floats,
    table: RoundTable,
    seen: Seen,
    method: Method | None,
) -> dict[str, Any]:
    """The result as plain data. `table` holds the validation round.

    `method` is None if nothing was searched.
    """
    if table.succeeded.sum() < 2:
        raise SimulatorError("fewer than two calls of the validation round succeeded")
    samples, measures = measure(goals, table.values[table.succeeded], x)
    for each in measures.values():
        each.check(f"the answer, {problem.by_name(x)!r:.500}")
    equalities = [i for i, term in enumerate(goals.terms) if term.side == "equal"]
    for i in equalities:  # A known one was met but for rounding.
        samples[:, i] *= bool(goals.terms[i].tree.statistics)
    validation = validate(samples, seen, measures, equalities)
    if measures and varies(table.values[table.succeeded]).any():  # Though no event came up.
        validation = replace(validation, noisy=True)
    steps, m = history.steps, len(validation.means) - 1
    last = steps[-1] if steps else {"multipliers": [0.0] * m, "linear_multipliers": []}
    labels = [term.label for term in goals.terms]
    means = goals.in_own_units(validation.means).tolist()
    intervals = np.sort(goals.in_own_units(validation.intervals.T).T).tolist()
    failed = sum(each.failed for each in history.rounds)
    halted = history.halted
    advice = method.unsettled() if method and steps and not halted else None
    violation = problem.region.linear.violation(x) if problem.region.linear else 0.0
    warnings = [*seen.marks.warnings(goals.outputs), *sorted(history.notes)]
    warnings += _warnings(history, failed, advice, method, violation, x)
    warnings += [*(method.findings() if method else ()), *[NO_NOISE] * (not validation.noisy)]
    warnings += _too_extreme(goals, measures, len(samples))
    ending = _ending(history, method, problem.search.rounds)
    verdict = _verdict(validation, labels[1:], problem.search.safe)
    return {
        "x": x.tolist(),
        "success": validation.feasible != "no" and not halted,
        "status": 2 if validation.feasible == "no" else 99 * halted,
        "message": " ".join([ending, verdict, *warnings]),
        "fun": means[0],
        "fun_interval": intervals[0],
        "constraints": validation.means[1:].tolist(),
        "constraint_intervals": validation.intervals[1:].tolist(),
        "feasible": validation.feasible,
        "multipliers": last["multipliers"],
        "linear_multipliers": last["linear_multipliers"],
        "linear_violation": violation,
        "variables": problem.by_name(x),
        "outputs": [
            {"name": name, "mean": mean, "interval": interval, "holds": holds}
            for name, mean, interval, holds in zip(
                labels, means, intervals, [None, *validation.verdicts], strict=True
            )
        ],
        "tracked": _tracked(goals, table),
        "ending": ending,
        "verdict": verdict,
        "warnings": warnings,
        "settled": not (advice or halted or validation.feasible == "no"),
        "honours_seed": method.repeatable if method else None,
        "n_seq": len(steps),
        **{key: sum(step[key] for step in steps) for key in ("n_orc", "n_f", "n_g", "n_inner")},
        "n_validation": history.rounds[-1].size,
        "nit": len(steps),
        "nfev": history.calls_used,
        "failed_calls": failed,
        "retried_calls": sum(each.retries for each in history.rounds),
        "duplicated_calls": sum(each.duplicates for each in history.rounds),
        "round_seconds": [step["timing"]["wall"] for step in steps],
        "round_timings": [step["timing"] for step in steps],
        "method": problem.search.method,
        "options": method.options() if method else {},
        "pilot": method.pilot() if method else None,
        "seed": problem.search.seed,
    }


def _tracked(goals: Goals, table: RoundTable) -> dict[str, dict[str, Any]]:
    """Every output but those that are a goal by themselves."""
    shown = {term.tree for term in goals.terms}
    columns = dict(zip(goals.outputs, table.values.T, strict=True)) | table.extras
    return {
        name: {"mean": float(found.value), "interval": found.interval(RISK).tolist()}
        for name, column in sorted(columns.items())
        if mean_of(name) not in shown and (found := summary(column))
    }


def _too_extreme(goals: Goals, measures: dict[int, Measure], calls: int) -> list[str]:
    return [
        f"{each.text} is too extreme for this budget: its interval needs "
        f"{calls_for(each.op, each.number):,} validation calls, and rests on {calls:,}. Raise the "
        "budget or validation_calls, or choose a milder level."
        for each in dict.fromkeys(n for i in measures for n in goals.terms[i].tree.statistics)
        if calls < calls_for(each.op, each.number)
    ]


def _ending(history: History, method: Method | None, asked: int | None) -> str:
    """How the search ended, and why, if rounds were left over."""
    leg, made = history.legs[-1], len(history.rounds)
    how = "Stopped by the callback" if history.halted else "Finished"
    ending = f"{how} after {counted(len(history.steps), 'round')}."
    if history.halted or not (method and method.rounds_include_validation) or made >= leg.rounds:
        return ending
    if made - leg.first_round <= leg.allowance["rounds"]:
        return f"{ending} More rounds could not have changed the answer."
    if not asked:
        return ending
    least = min(each.size for each in history.rounds[leg.first_round : -1])
    return (
        f"{ending} The budget pays for only {made} of the {leg.rounds} rounds allowed, validation "
        f"included, since a round needs about {least} calls."
    )


def _verdict(validation: Validation, labels: list[str], safe: bool) -> str:
    feasible = validation.feasible
    named = ", ".join(
        label for label, each in zip(labels, validation.verdicts, strict=True) if each == feasible
    )
    if not labels:
        return "There is no constraint to check."
    surely = ", with 95% confidence" if validation.noisy else ""
    if feasible == "yes":
        rows = zip(labels, validation.means[1:], validation.tolerances[1:], strict=True)
        near = [
            f"{label} within a tolerance of {most:.2g}" for label, g, most in rows if g > 0 and most
        ]
        return f"Every constraint holds{surely}{': ' * bool(near)}{', '.join(near)}."
    if feasible == "no":
        return (
            f"The answer is infeasible{surely}: it breaks {named}. "
            "Either no point meets the constraints, or the search needs more budget and rounds."
        )
    unsure = [i for i, each in enumerate(validation.verdicts, 1) if each == feasible]
    if {*unsure} & {*validation.guessed}:
        return f"Feasibility is undecided for {named}: too few calls reach the tail."
    if {*unsure} <= {*validation.equalities}:
        return f"Within the noise, {named} is met. No sample can prove an equality."
    cure = "A larger budget narrows the noise." if safe else "Set safe to aim inside the limits."
    return (
        f"Feasibility is undecided: the limit lies within the noise for {named}. "
        f"That is usual for a constraint that binds at the optimum. {cure}"
    )


def _warnings(
    history: History,
    failed: int,
    advice: str | None,
    method: Method | None,
    violation: float,
    x: Floats,
) -> list[str]:
    found = []
    if any(leg.start for leg in history.legs[1:]):
        found.append(
            "Replaying the journal asked for other points, as another release or BLAS can "
            "cause, so the run went on from its last stored iterate."
        )
    if advice:
        found.append(f"The run has not settled: {advice}.")
    if failed:
        cause = history.failures[-1]["message"].strip().splitlines()[-1]
        found.append(
            f"{failed} calls failed and were left out, which can bias the answer if some seeds "
            f"fail more than others (one cause: {cause:.200})."
        )
    if (last := history.rounds[-1]).failed:
        found.append(f"At the answer itself, {last.failed} of {last.size} calls failed.")
    if method and method.repeatable is False:
        found.append(
            "The simulator ignores its seed, so the noise in a pair does not cancel. Drawing "
            "every random number from the seed would give a better answer for the same budget."
        )
    if violation > 1e-6 * max(1.0, np.abs(x).max()):
        found.append(f"The answer misses the linear constraints by {violation:.3g}.")
    return found


def as_result(data: dict[str, Any]) -> OptimizeResult:
    arrays = {key: np.array(data[key], float) for key in _ARRAYS}
    intervals = np.array(data["constraint_intervals"], float).reshape(-1, 2)
    status = 0 if data["success"] else 2 if data["feasible"] == "no" else 99
    added: dict[str, Any] = {"tracked": {}, "options": {}, "pilot": None, "status": status}
    return Result({**added, **data, **arrays, "constraint_intervals": intervals})


class Result(OptimizeResult):
    """SciPy's result, printed without its long records."""

    def __repr__(self) -> str:
        long = (
            "round_timings",
            "round_seconds",
            "outputs",
            "tracked",
            "options",
            "pilot",
            "variables",
            "ending",
            "verdict",
            "warnings",
        )
        return repr(OptimizeResult({key: value for key, value in self.items() if key not in long}))


def to_json(result: dict[str, Any]) -> str:
    return json.dumps(result, indent=2, default=np.ndarray.tolist) + "\n"
