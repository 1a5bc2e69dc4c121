"""The points that a run ends with, which share its validation round."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass

from coordinator.methods.base import Outcome
from coordinator.problem.points import baseline_point, listed_points, start_within
from coordinator.results.goal_tracker import GoalTracker, TrackedVariant
from protocol import Floats


class Role(enum.StrEnum):
    """Why a point is validated. Messages use these words."""

    ANSWER = "answer"
    """The best point of a variant's search, or a point that the user asked to evaluate."""
    ALTERNATIVE = "alternative"
    """Where the search from another start ended."""
    BASELINE = "baseline"
    """The user's point to compare with."""


@dataclass(frozen=True)
class Candidate:
    """A point to validate.

    Attributes:
        role: Why it is validated.
        x: The point, in the user's values.
        variant: The variant of the problem by whose goals it is judged.
        outcome: The end of the search that found it, or None if no search did.
    """

    role: Role
    x: Floats
    variant: TrackedVariant
    outcome: Outcome | None = None


def choose_candidates(
    tracker: GoalTracker, outcomes: Sequence[Outcome], start: Floats
) -> list[Candidate]:
    """List the answers, then any alternatives, and last any baseline.

    They are chosen before validation, whose estimates therefore have no bias from the choice.

    Args:
        tracker: Has the problem and its variants.
        outcomes: Where the searches ended. Each variant's best comes before its others.
        start: Where the run began, in the user's values. It is the answer if nothing was searched.
    """
    first_variant = tracker.variants[0]
    given_points = listed_points(tracker.problem)
    if given_points:
        candidates = [Candidate(Role.ANSWER, x, first_variant) for x in given_points]
    else:
        candidates = _searched_candidates(tracker, outcomes, start)

    baseline = baseline_point(tracker.problem)
    if baseline is not None:
        candidates.append(Candidate(Role.BASELINE, baseline, first_variant))
    return candidates


def _searched_candidates(
    tracker: GoalTracker, outcomes: Sequence[Outcome], start: Floats
) -> list[Candidate]:
    """List an answer for each variant, and then the alternatives, unless this is a frontier."""
    space = tracker.problem.space
    candidates = []
    for index, variant in enumerate(tracker.variants):
        best = next((outcome for outcome in outcomes if outcome.variant == index), None)
        if best is not None:
            x = space.decode(best.last.x)
        elif index == 0:
            x = start
        else:  # The start meets the first variant's known constraints, but perhaps not this one's.
            x = space.decode(start_within(variant.problem, space.encode(start)))
        candidates.append(Candidate(Role.ANSWER, x, variant, best))

    if len(tracker.variants) == 1:
        for outcome in outcomes[1:]:
            x = space.decode(outcome.last.x)
            candidates.append(Candidate(Role.ALTERNATIVE, x, tracker.variants[0], outcome))
    return candidates
