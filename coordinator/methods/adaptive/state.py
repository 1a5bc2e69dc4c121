"""What a search carries from one round to the next."""

from dataclasses import dataclass

from coordinator.methods.adaptive.answer import Answer, AnswerSelector
from coordinator.methods.adaptive.archive import Archive, StepComparison
from coordinator.methods.adaptive.step.proposed import ProposedStep
from protocol import Floats


@dataclass(frozen=True)
class Proposal:
    """The trial point, which the next round compares with the incumbent.

    Attributes:
        point: Where it is.
        step: The model's last step. Its `local_move` is the one for which a forecast is made: to
            this point, or of length 0 if an earlier incumbent is tried again after an outage. Its
            `move` stays that to the model's own minimum, and so does a leap's `region_share`.
        is_leap: Whether it is a point that did well off a plateau, and not the model's minimum.
        idle_rounds: How many steps in a row, ending with this one, have been negligible.
    """

    point: Floats
    step: ProposedStep
    is_leap: bool = False
    idle_rounds: int = 0


@dataclass(frozen=True)
class JudgedStep:
    """The last step, and how it fared."""

    step: ProposedStep
    comparison: StepComparison


@dataclass(frozen=True)
class Progress:
    """What a search has between rounds, once some call of its own has succeeded.

    Attributes:
        archive: The incumbent, and the path to it.
        proposal: The point to try next.
        working_point: A point of the next batch at which calls have worked before.
        selector: Chooses the answer, from what it has seen of the path.
        answer: Its latest choice.
    """

    archive: Archive
    proposal: Proposal
    working_point: Floats
    selector: AnswerSelector
    answer: Answer
