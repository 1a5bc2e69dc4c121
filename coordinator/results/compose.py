"""Compose the record of a run's result, from its validation round and its journal."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from coordinator.inference.comparison import estimate_improvement
from coordinator.journal import History
from coordinator.journal.table import RoundTable
from coordinator.methods.base import Method
from coordinator.report import wording
from coordinator.report.estimates import format_estimate
from coordinator.result_fields import (
    AnswerRecord,
    PilotRecord,
    PointRecord,
    ResultRecord,
    RunCounts,
)
from coordinator.results.candidates import Candidate, Role
from coordinator.results.goal_tracker import GoalTracker
from coordinator.results.insight import insight
from coordinator.results.judging import ValidationCalls, judge
from protocol import ProblemError, SimulatorError


def compose_result(
    history: History,
    tracker: GoalTracker,
    candidates: Sequence[Candidate],
    table: RoundTable,
    method: Method | None,
) -> ResultRecord:
    """Judge every candidate, and return the whole result as plain data.

    Args:
        history: The run's journal, up to and including the validation round.
        tracker: What the run has seen of the goals.
        candidates: The points that were validated, as `choose_candidates` listed them.
        table: The validation round. For each seed in turn, it has a call at each candidate.
        method: The method that searched, or None if nothing was searched.

    Raises:
        SimulatorError: Too few calls succeeded at an answer.
        ProblemError: A goal has no finite estimate or interval at an answer.
    """
    search = tracker.problem.search
    has_several_answers = bool(search.points or search.vary)
    calls = [_calls_at(index, candidates, table) for index in range(len(candidates))]
    honours_seed = method.repeatable if method else None
    ending = wording.describe_ending(
        history,
        rounds_include_validation=method is not None and method.rounds_include_validation,
        rounds_were_given=bool(search.rounds),
    )
    shared_warnings = [
        *tracker.failure_marks.warnings(tracker.goals.outputs),
        *wording.warnings_about_run(history, honours_seed),
    ]

    alternatives = []
    baseline = None
    # What each answer's improvement is measured from: the baseline, or else the first answer.
    reference = calls[0] if has_several_answers else None
    for candidate, own_calls in zip(candidates, calls, strict=True):
        try:
            if candidate.role is Role.ALTERNATIVE:
                alternatives.append(_judge_and_compare(candidate, own_calls, calls[0], history))
            elif candidate.role is Role.BASELINE:
                baseline = judge(candidate, own_calls, history)
                reference = own_calls
        except (SimulatorError, ProblemError) as error:  # That must not cost the user the answer.
            shared_warnings.append(f"The {candidate.role} could not be judged: {error}.")
    shared_warnings += _warnings_about_better(alternatives)

    answers = []
    for candidate, own_calls in zip(candidates, calls, strict=True):
        if candidate.role is Role.ANSWER:
            point = _judge_and_compare(candidate, own_calls, reference, history)
            answers.append(_as_answer(point, candidate, tracker, ending, shared_warnings))

    return {
        **answers[0],
        **_counts(history),
        "ending": ending,
        "honours_seed": honours_seed,
        "method": search.method,
        "options": method.options() if method else {},
        "pilot": cast(PilotRecord | None, method.pilot()) if method else None,
        "seed": search.seed,
        "units": search.units,
        "alternatives": alternatives,
        "baseline": baseline,
        "points": answers if has_several_answers else None,
    }


def _calls_at(index: int, candidates: Sequence[Candidate], table: RoundTable) -> ValidationCalls:
    """Pick the calls at one candidate out of the validation round."""
    own_calls = slice(index, None, len(candidates))
    return ValidationCalls(
        x=candidates[index].x,
        outputs=table.values[own_calls],
        extras={name: column[own_calls] for name, column in table.extras.items()},
    )


def _judge_and_compare(
    candidate: Candidate,
    calls: ValidationCalls,
    reference: ValidationCalls | None,
    history: History,
) -> PointRecord:
    """Judge a candidate, and add its improvement over the point of `reference` if there is one."""
    point = judge(candidate, calls, history)
    if reference is None:
        return point
    improvement = estimate_improvement(candidate.variant.goals, calls, reference)
    if improvement is None:
        point["improvement"] = None
        point["improvement_interval"] = None
    else:
        point["improvement"] = improvement.gain
        point["improvement_interval"] = [improvement.low, improvement.high]
    return point


def _warnings_about_better(alternatives: Sequence[PointRecord]) -> list[str]:
    """Name each alternative that clearly beat the answer, unless it is infeasible.

    To make it the answer now would bias its interval, so the user is only told.
    """
    warnings = []
    for alternative in alternatives:
        gain = alternative["improvement"]
        interval = alternative["improvement_interval"]
        if gain is None or interval is None:
            continue
        low, high = interval
        if low <= 0 or alternative["feasible"] == "no":
            continue
        amount = format_estimate(gain, low, high)
        warnings.append(
            f"In validation, the alternative at {alternative['variables']!r:.200} did better than "
            f"the answer, by {amount}. Compare them with evaluate."
        )
    return warnings


def _as_answer(
    point: PointRecord,
    candidate: Candidate,
    tracker: GoalTracker,
    ending: str,
    shared_warnings: Sequence[str],
) -> AnswerRecord:
    """Add to a judged point what only an answer has: insight, the run's warnings and a message."""
    try:
        around_answer = insight(candidate, tracker.recent_calls, point["outputs"])
    except np.linalg.LinAlgError:  # The answer stands without it.
        around_answer = {}
    warnings = [*shared_warnings, *point["warnings"]]
    message = " ".join([ending, point["verdict"], *warnings])
    return {**point, **around_answer, "warnings": warnings, "message": message}


def _counts(history: History) -> RunCounts:
    steps = history.steps
    rounds = history.rounds
    return RunCounts(
        n_seq=len(steps),
        n_orc=sum(step.n_orc for step in steps),
        n_f=sum(step.n_f for step in steps),
        n_g=sum(step.n_g for step in steps),
        n_inner=sum(step.n_inner for step in steps),
        n_validation=rounds[-1].size,
        nit=len(steps),
        nfev=history.calls_used,
        reused_calls=history.warm_start.calls,
        failed_calls=sum(stored.failed for stored in rounds),
        retried_calls=sum(stored.retries for stored in rounds),
        duplicated_calls=sum(stored.duplicates for stored in rounds),
        round_seconds=[step.timing.wall for step in steps],
        round_timings=[step.timing.as_dict() for step in steps],
    )
