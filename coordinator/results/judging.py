"""Judge one point by its own calls of the validation round."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coordinator.inference.comparison import CallsAtPoint
from coordinator.inference.estimators import estimate_output_mean
from coordinator.inference.goal_samples import GoalSamples, sample_goals
from coordinator.inference.intervals import RISK, varies
from coordinator.inference.validation import Validation, validate
from coordinator.journal import History
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.tree import mean_of
from coordinator.report import wording
from coordinator.result_fields import GoalEstimate, MeanEstimate, PointRecord, Status
from coordinator.results.candidates import Candidate, Role
from protocol import Floats, SimulatorError

LINEAR_TOLERANCE = 1e-6
"""Missing the linear constraints by this share of the point's size, or of 1, is only rounding."""


@dataclass(frozen=True)
class ValidationCalls(CallsAtPoint):
    """One point's calls of the validation round.

    Attributes:
        extras: The outputs that no goal reads, by name, each of shape (seeds,).
    """

    extras: Mapping[str, Floats]


@dataclass(frozen=True)
class _Multipliers:
    """A point's Lagrange multipliers: one for each constraint, and one for each row of `linear`."""

    constraints: list[float]
    linear: list[float]


def judge(candidate: Candidate, calls: ValidationCalls, history: History) -> PointRecord:
    """Estimate the goals at a candidate, and say whether it is feasible and can be trusted.

    Raises:
        SimulatorError: Fewer than two of its calls succeeded.
        ProblemError: A goal has no finite estimate or interval there.
    """
    problem = candidate.variant.problem
    goals = candidate.variant.goals
    samples = _checked_samples(candidate, calls)
    validation = _validate(candidate, calls, samples)
    estimates = _estimates_in_own_units(goals, validation)
    status = _status(validation, history.halted)
    multipliers = _multipliers(candidate, history)

    linear = problem.region.linear
    linear_violation = linear.violation(candidate.x) if linear else 0.0
    # A search that was stopped early is not expected to have settled.
    advice = None if history.halted else _advice_if_unsettled(candidate, validation)
    warnings = _warnings(candidate, calls, validation, advice, linear_violation)
    warnings += wording.extreme_level_warnings(goals, samples.estimators, len(samples.values))

    constraint_labels = [term.label for term in goals.terms[1:]]
    was_searched = not problem.search.points
    return PointRecord(
        x=candidate.x.tolist(),
        variables=problem.by_name(candidate.x),
        success=status is Status.SUCCESS,
        status=status.value,
        fun=estimates[0]["mean"],
        fun_interval=estimates[0]["interval"],
        constraints=validation.means[1:].tolist(),
        constraint_intervals=validation.intervals[1:].tolist(),
        feasible=validation.feasible,
        multipliers=multipliers.constraints,
        linear_multipliers=multipliers.linear,
        linear_violation=linear_violation,
        outputs=estimates,
        limits=[term.limit for term in goals.terms[1:]],
        tracked=_tracked_outputs(goals, calls),
        verdict=wording.verdict(validation, constraint_labels, problem.search.safe, was_searched),
        warnings=warnings,
        settled=status is Status.SUCCESS and not advice,
    )


def _checked_samples(candidate: Candidate, calls: ValidationCalls) -> GoalSamples:
    """Sample the goals in the calls that succeeded, and refuse them if they cannot be judged."""
    goals = candidate.variant.goals
    variables = candidate.variant.problem.by_name(candidate.x)
    where = f"the {candidate.role}, {variables!r:.500}"
    if np.count_nonzero(calls.succeeded) < 2:
        message = f"fewer than two calls of the validation round succeeded at {where}"
        if candidate.outcome and candidate.role is Role.ANSWER:
            message += ". To search on, resume with more budget"
        raise SimulatorError(message)

    samples = sample_goals(goals, calls.outputs[calls.succeeded], candidate.x)
    for estimator in samples.estimators.values():
        estimator.check_bounded(where)
    for index, term in enumerate(goals.terms):
        is_known_equality = term.side == "equal" and not term.tree.statistics
        if is_known_equality:  # The search met it, but for rounding.
            samples.values[:, index] *= 0.0
    return samples


def _validate(candidate: Candidate, calls: ValidationCalls, samples: GoalSamples) -> Validation:
    terms = candidate.variant.goals.terms
    equalities = [index for index, term in enumerate(terms) if term.side == "equal"]
    validation = validate(samples, candidate.variant.observations, equalities)

    # A probability shows no noise if its event never came up, though the outputs behind it do.
    if samples.estimators and varies(calls.outputs[calls.succeeded]).any():
        return replace(validation, noisy=True)
    return validation


def _estimates_in_own_units(goals: CompiledGoals, validation: Validation) -> list[GoalEstimate]:
    means = goals.in_own_units(validation.means).tolist()
    # A goal that is maximised, or limited from below, changes sign, which swaps its two ends.
    ends = goals.in_own_units(validation.intervals.T).T
    intervals = np.sort(ends).tolist()
    verdicts = [None, *validation.verdicts]
    return [
        GoalEstimate(name=term.label, mean=mean, interval=interval, holds=verdict)
        for term, mean, interval, verdict in zip(
            goals.terms, means, intervals, verdicts, strict=True
        )
    ]


def _status(validation: Validation, halted: bool) -> Status:
    if validation.feasible == "no":
        return Status.INFEASIBLE
    if halted:
        return Status.STOPPED_BY_CALLBACK
    return Status.SUCCESS


def _multipliers(candidate: Candidate, history: History) -> _Multipliers:
    """Return the multipliers that a search left at this point, or zeros if none ended here."""
    goals = candidate.variant.goals
    if candidate.outcome:
        last = candidate.outcome.last
        return _Multipliers(
            constraints=goals.constraint_multipliers(last.multipliers).tolist(),
            linear=np.asarray(last.linear_multipliers).tolist(),
        )
    # A replay that diverged may leave no round to search, and then the stored iterate stands.
    if history.steps and candidate.x.tolist() == history.steps[-1].x:
        last_step = history.steps[-1]
        return _Multipliers(last_step.multipliers, last_step.linear_multipliers)
    return _Multipliers(constraints=[0.0] * (len(goals.terms) - 1), linear=[])


def _advice_if_unsettled(candidate: Candidate, validation: Validation) -> str | None:
    """Say what would help if the candidate's search has not settled, or else return None."""
    if candidate.outcome is None:
        return None
    advice = candidate.outcome.advice()
    if validation.means[0] > candidate.outcome.ceiling:
        return wording.WORSE_THAN_START_ADVICE
    return advice


def _warnings(
    candidate: Candidate,
    calls: ValidationCalls,
    validation: Validation,
    advice: str | None,
    linear_violation: float,
) -> list[str]:
    """List what bears on trusting this point in particular."""
    warnings = []
    if advice:
        warnings.append(f"The run has not settled: {advice}.")
    size = max(1.0, np.abs(candidate.x).max())
    if linear_violation > LINEAR_TOLERANCE * size:
        warnings.append(f"The answer misses the linear constraints by {linear_violation:.3g}.")
    if candidate.outcome:
        warnings.extend(dict.fromkeys(candidate.outcome.findings))
    failed = np.count_nonzero(~calls.succeeded)
    if failed:
        total = len(calls.outputs)
        warnings.append(f"At the {candidate.role} itself, {failed} of {total} calls failed.")
    if not validation.noisy:
        warnings.append(wording.NO_NOISE_WARNING)
    return warnings


def _tracked_outputs(goals: CompiledGoals, calls: ValidationCalls) -> dict[str, MeanEstimate]:
    """Estimate the mean of every output that is not a goal by itself, in the order of the names."""
    goal_expressions = {term.tree for term in goals.terms}
    columns = {**dict(zip(goals.outputs, calls.outputs.T, strict=True)), **calls.extras}
    tracked = {}
    for name in sorted(columns):
        if mean_of(name) in goal_expressions:
            continue
        mean = estimate_output_mean(columns[name])
        if mean is not None:
            interval = mean.interval(RISK).tolist()
            tracked[name] = MeanEstimate(mean=float(mean.value), interval=interval)
    return tracked
