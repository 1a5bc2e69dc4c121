"""A result in words: how the search ended, the verdict, and what bears on trusting the answer."""

from coordinator.inference.intervals import calls_for
from coordinator.inference.measures import Measure
from coordinator.inference.validation import Validation
from coordinator.journal import History
from coordinator.methods.base import Method
from coordinator.problem.goals import Goals
from coordinator.tables import counted, duration

LATE = 1.05
"""A run may overshoot its time limit by this factor, or by one call, without a warning."""
NO_NOISE = (
    "No noise was seen at the answer: every seed gave the same outputs there. If the simulator is "
    "random, draw its numbers from the seed that it is given, or the answer fits one sample alone. "
    "If it does, these seeds were too few to meet its rare events."
)
BELIED = (
    "in validation the answer did worse than the start had seemed to. The search may have missed a "
    "rare large cost, so state its chance as a constraint, or compare the two with baseline"
)


def too_extreme(goals: Goals, measures: dict[int, Measure], calls: int) -> list[str]:
    return [
        f"{each.text} is too extreme for this budget: its interval needs "
        f"{calls_for(each.op, each.number):,} validation calls, and rests on {calls:,}. Raise the "
        "budget or validation_calls, or choose a milder level."
        for each in dict.fromkeys(n for i in measures for n in goals.terms[i].tree.statistics)
        if calls < calls_for(each.op, each.number)
    ]


def ending(history: History, method: Method | None, asked: int | None) -> str:
    """How the search ended, and why, if rounds were left over."""
    leg, made = history.legs[-1], len(history.rounds)
    how = "Stopped by the callback" if history.halted else "Finished"
    text = f"{how} after {counted(len(history.steps), 'round')}."
    if not history.steps:
        return "There was no search."
    paced = any(each.stage for each in history.rounds[leg.first_round :])
    if paced and not history.halted:
        spent = LATE * history.calls_used >= leg.budget
        return text if spent else f"{text} The rounds were sized to the time limit."
    if history.halted or not (method and method.rounds_include_validation) or made >= leg.rounds:
        return text
    if made - leg.first_round <= leg.allowance["rounds"]:
        return f"{text} More rounds could not have changed the answer."
    if not asked:
        return text
    least = min(each.size for each in history.rounds[leg.first_round : -1])
    return (
        f"{text} The budget pays for only {made} of the {leg.rounds} rounds allowed, validation "
        f"included, since a round needs about {least} calls."
    )


def verdict(validation: Validation, labels: list[str], safe: bool, searched: bool) -> str:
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
        cure = " Either no point meets the constraints, or the search needs more budget and rounds."
        return f"The answer is infeasible{surely}: it breaks {named}.{cure * searched}"
    unsure = [i for i, each in enumerate(validation.verdicts, 1) if each == feasible]
    if {*unsure} & {*validation.guessed}:
        return f"Feasibility is undecided for {named}: too few calls reach the tail."
    if {*unsure} <= {*validation.equalities}:
        return f"Within the noise, {named} is met. No sample can prove an equality."
    if {*unsure} <= {*validation.unbroken}:
        return f"Feasibility is undecided for {named}: the calls met it, but were too few."
    if not searched:
        return f"Feasibility is undecided: the limit lies within the noise for {named}."
    cure = "A larger budget narrows the noise." if safe else "Set safe to aim inside the limits."
    return (
        f"Feasibility is undecided: the limit lies within the noise for {named}. "
        f"That is usual for a constraint that binds at the optimum. {cure}"
    )


def run_warnings(history: History, method: Method | None) -> list[str]:
    found = sorted(history.notes)
    if any(leg.start for leg in history.legs[1:]):
        found.append(
            "Replaying the journal asked for other points, as another release or BLAS can cause, "
            "so the run went on from its last stored iterate."
        )
    if failed := sum(each.failed for each in history.rounds):
        cause = history.failures[-1]["message"].strip().splitlines()[-1]
        found.append(
            f"{failed} calls failed and were left out, which can bias the answer if some seeds "
            f"fail more than others (one cause: {cause:.200})."
        )
    if method and method.repeatable is False:
        found.append(
            "The simulator ignores its seed, so the noise in a pair does not cancel. Drawing "
            "every random number from the seed would give a better answer for the same budget."
        )
    limit, longest = history.legs[-1].seconds, [e["timing"]["call_max"] for e in history.steps]
    if limit and history.seconds > max(LATE * limit, limit + max(longest, default=0)):
        found.append(
            f"The rounds took {duration(history.seconds)}, past the time limit of "
            f"{duration(limit)}: it was too short for the least run, or calls became slower."
        )
    return found
