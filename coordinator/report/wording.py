"""The sentences that a result holds: how the search ended, the verdict, and the warnings."""

from collections.abc import Mapping

from coordinator.formatting import counted, duration
from coordinator.inference.estimators import calls_needed
from coordinator.inference.goal_estimator import GoalEstimator
from coordinator.inference.validation import Validation
from coordinator.journal import History
from coordinator.problem.goals import CompiledGoals

TIME_LIMIT_TOLERANCE = 1.05
"""A run may overshoot its time limit by this factor, or by one call, without a warning."""

SPENT_BUDGET_TOLERANCE = 1.05
"""A budget counts as spent if it is within this factor of the calls made, since rounds of whole
sizes seldom add up to it exactly."""

MAX_FAILURE_CHARACTERS = 200
"""How much of a failed call's message a warning quotes."""

NO_NOISE_WARNING = (
    "No noise was seen at the answer: every seed gave the same outputs there. If the simulator is "
    "random, draw its numbers from the seed that it is given, or the answer fits one sample alone. "
    "If it does, these seeds were too few to meet its rare events."
)
WORSE_THAN_START_ADVICE = (
    "in validation the answer did worse than the start had seemed to. The search may have missed a "
    "rare large cost, so state its chance as a constraint, or compare the two with baseline"
)
"""One of the reasons that can follow "The run has not settled: "."""

_REPLAY_WARNING = (
    "Replaying the journal asked for other points, as another release or BLAS can cause, "
    "so the run went on from its last stored iterate."
)
_IGNORED_SEED_WARNING = (
    "The simulator ignores its seed, so the noise in a pair does not cancel. Drawing "
    "every random number from the seed would give a better answer for the same budget."
)


def describe_ending(
    history: History, *, rounds_include_validation: bool, rounds_were_given: bool
) -> str:
    """Say how the search ended and, if it left rounds or budget unused, why it did.

    Args:
        history: The run, up to and including its validation round.
        rounds_include_validation: Whether the method counts validation among the rounds allowed.
            Only of such a method is it said why it made fewer.
        rounds_were_given: Whether the user set the number of rounds.
    """
    if not history.steps:
        return "There was no search."
    rounds = counted(len(history.steps), "round")
    if history.halted:
        return f"Stopped by the callback after {rounds}."

    grant = history.grants[-1]
    sentences = [f"Finished after {rounds}."]
    was_timed = any(stored.plan for stored in history.rounds[grant.first_round :])
    if was_timed:
        if SPENT_BUDGET_TOLERANCE * history.calls_used < grant.budget:
            sentences.append("The rounds were sized to the time limit.")
    elif rounds_include_validation and len(history.rounds) < grant.rounds:
        if _stopped_early(history):
            sentences.append("More rounds could not have changed the answer.")
        elif rounds_were_given:
            sentences.append(_explain_unaffordable_rounds(history))
    return " ".join(sentences)


def _stopped_early(history: History) -> bool:
    """Return whether the search chose to make fewer rounds than its budget paid for."""
    grant = history.grants[-1]
    search_rounds = history.rounds[grant.first_round : -1]  # The last round is the validation.
    return len(search_rounds) < grant.allowance.rounds


def _explain_unaffordable_rounds(history: History) -> str:
    grant = history.grants[-1]
    search_rounds = history.rounds[grant.first_round : -1]
    least_size = min(stored.size for stored in search_rounds)
    return (
        f"The budget pays for only {len(history.rounds)} of the {grant.rounds} rounds allowed, "
        f"validation included, since a round needs about {least_size} calls."
    )


def verdict(validation: Validation, labels: list[str], safe: bool, searched: bool) -> str:
    """Say whether a point meets its constraints, and what to do if that is in doubt.

    Args:
        validation: What the validation round showed at the point.
        labels: The name of each constraint.
        safe: Whether the search already aimed inside the limits.
        searched: Whether a search found the point. If the user gave it, no advice on searching
            applies.
    """
    if not labels:
        return "There is no constraint to check."

    confidence = ", with 95% confidence" if validation.noisy else ""
    if validation.feasible == "yes":
        return f"Every constraint holds{confidence}{_tolerances_used(validation, labels)}."
    if validation.feasible == "undecided":
        return _explain_undecided(validation, labels, safe, searched)

    broken = _labels_with_verdict(validation, labels, "no")
    text = f"The answer is infeasible{confidence}: it breaks {broken}."
    if searched:
        text += (
            " Either no point meets the constraints, or the search needs more budget and rounds."
        )
    return text


def _labels_with_verdict(validation: Validation, labels: list[str], wanted: str) -> str:
    pairs = zip(labels, validation.verdicts, strict=True)
    return ", ".join(label for label, holds in pairs if holds == wanted)


def _tolerances_used(validation: Validation, labels: list[str]) -> str:
    """Return a clause on the constraints that hold only thanks to their tolerance, if any do."""
    clauses = []
    for column, label in enumerate(labels, start=1):  # Column 0 is the objective's.
        tolerance = validation.tolerances[column]
        if validation.means[column] > 0 and tolerance:
            clauses.append(f"{label} within a tolerance of {tolerance:.2g}")
    if not clauses:
        return ""
    return f": {', '.join(clauses)}"


def _explain_undecided(
    validation: Validation, labels: list[str], safe: bool, searched: bool
) -> str:
    """Say why the validation round could not decide whether some constraints hold."""
    names = _labels_with_verdict(validation, labels, "undecided")
    verdict_by_column = enumerate(validation.verdicts, start=1)  # Column 0 is the objective's.
    undecided = {column for column, holds in verdict_by_column if holds == "undecided"}

    if undecided.intersection(validation.undersampled):
        return f"Feasibility is undecided for {names}: too few calls reach the tail."
    if undecided.issubset(validation.equalities):
        return f"Within the noise, {names} is met. No sample can prove an equality."
    if undecided.issubset(validation.always_met):
        return f"Feasibility is undecided for {names}: the calls met it, but were too few."

    text = f"Feasibility is undecided: the limit lies within the noise for {names}."
    if not searched:
        return text
    advice = "A larger budget narrows the noise." if safe else "Set safe to aim inside the limits."
    return f"{text} That is usual for a constraint that binds at the optimum. {advice}"


def extreme_level_warnings(
    goals: CompiledGoals, estimators: Mapping[int, GoalEstimator], calls: int
) -> list[str]:
    """Warn of each quantile or CVaR whose level is too extreme for the validation round.

    Args:
        goals: The objective and the constraints.
        estimators: The estimators of the goals that are not plain means, by the goal's index.
        calls: The successful validation calls at the point.
    """
    statistics = []
    for index in estimators:
        statistics.extend(goals.terms[index].tree.statistics)

    warnings = []
    for statistic in dict.fromkeys(statistics):  # Two goals may share a statistic.
        needed_calls = calls_needed(statistic.op, statistic.number)
        if calls < needed_calls:
            warnings.append(
                f"{statistic.text} is too extreme for this budget: its interval needs "
                f"{needed_calls:,} validation calls, and rests on {calls:,}. Raise the "
                "budget or validation_calls, or choose a milder level."
            )
    return warnings


def warnings_about_run(history: History, honours_seed: bool | None) -> list[str]:
    """Return the warnings that concern the whole run, and not one of its points.

    Args:
        history: The run, up to and including its validation round.
        honours_seed: Whether the simulator honours its seed, or None if that is not known.
    """
    warnings = sorted(history.notes)

    later_grants = history.grants[1:]
    if any(grant.start for grant in later_grants):
        warnings.append(_REPLAY_WARNING)

    failed_calls = sum(stored.failed for stored in history.rounds)
    if failed_calls:
        warnings.append(_failed_calls_warning(failed_calls, history.failures[-1]["message"]))

    if honours_seed is False:
        warnings.append(_IGNORED_SEED_WARNING)

    time_limit = history.grants[-1].time_limit
    if time_limit and _overshot(history, time_limit):
        warnings.append(
            f"The rounds took {duration(history.seconds)}, past the time limit of "
            f"{duration(time_limit)}: it was too short for the least run, or calls became slower."
        )
    return warnings


def _failed_calls_warning(failed_calls: int, example_message: str) -> str:
    last_line = example_message.strip().splitlines()[-1]  # A traceback ends with its cause.
    return (
        f"{failed_calls} calls failed and were left out, which can bias the answer if some seeds "
        f"fail more than others (one cause: {last_line[:MAX_FAILURE_CHARACTERS]})."
    )


def _overshot(history: History, time_limit: float) -> bool:
    """Return whether the run passed its time limit by more than is to be expected."""
    longest_call = max((step.timing.call_max for step in history.steps), default=0)
    tolerated_seconds = max(TIME_LIMIT_TOLERANCE * time_limit, time_limit + longest_call)
    return history.seconds > tolerated_seconds
