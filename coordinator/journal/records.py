"""A type for each kind of journal record. `encoding` says how each is spelt on disk.

An undisturbed run writes these, in this order:

    HeaderRecord
    GrantRecord
    RoundRecord, AnswersRecord ..., StepRecord             for each round of the search
    RoundRecord, AnswersRecord ..., ValidationStepRecord   for the validation round
    FinishedRecord

Points are in the user's own values, and outputs are the simulator's own. A moment is given in
seconds since 1970.
"""

from dataclasses import dataclass
from typing import Any

from coordinator.journal.timing import RoundTiming
from coordinator.methods.allowance import Allowance, RoundPlan
from coordinator.problem.record_types import ProblemRecord
from coordinator.result_fields import ResultRecord
from protocol import Answers, Floats, Ints, QueryBatch

StoredExecution = dict[str, Any]
"""The fields of an `Execution`, by name."""


@dataclass(frozen=True)
class ProblemFile:
    """A problem file as it stood when the run began, without any command-line flags.

    It is kept so that a resumed run can tell what has been edited since.
    """

    path: str
    problem: ProblemRecord
    execution: StoredExecution


@dataclass(frozen=True)
class HeaderRecord:
    """What is being solved. Until the first round, a new header may replace an earlier one.

    Attributes:
        id: A random name for the run, by which an oracle server knows it.
        created: The moment at which the header was written.
        problem: The problem, with any command-line flags applied.
        execution: Where and how the calls were to run.
        fingerprint: A hash of the simulator's name and main file.
        sources: A hash of the other files that the simulator depends on. Format 1 has none, and
            nor does a run without a folder.
        file: The problem file, if the run came from one.
    """

    id: str
    created: float
    problem: ProblemRecord
    execution: StoredExecution
    fingerprint: str
    sources: str | None
    file: ProblemFile | None


@dataclass(frozen=True)
class SimulatorChangedRecord:
    """An edited simulator was accepted. These hashes replace those of the header."""

    fingerprint: str
    sources: str | None


@dataclass(frozen=True)
class OutputsRecord:
    """The names of the columns of the stored values, where only an answer could tell them."""

    outputs: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ReusedRound:
    """The calls that a warm start copied from one round of another run. All of them succeeded.

    Attributes:
        points: Shape (calls, variables).
        seeds: Shape (calls,).
        values: Shape (calls, outputs).
    """

    points: Floats
    seeds: Ints
    values: Floats


@dataclass(frozen=True)
class WarmStartRecord:
    """What a warm start copied from another run.

    Attributes:
        rounds: The copied rounds, oldest first.
        repeatable: Whether the simulator honours its seed, if the other run found out.
        calls: How many calls `rounds` holds. They cost this run nothing.
        checks: How many calls were repeated to check the simulator. These count in the budget.
        seeds_used: How many seeds the other run had drawn. This run draws the ones after them.
        start: Where the search begins: the allowed point nearest to the other run's answer.
        notes: Warnings to show with the result.
    """

    rounds: list[ReusedRound]
    repeatable: bool | None
    calls: int
    checks: int
    seeds_used: int
    start: list[float]
    notes: list[str]


@dataclass(frozen=True)
class GrantRecord:
    """A grant of budget, which pays for a stretch of search and for one validation round.

    Most runs have one grant. Another follows when a run is given more budget, goes on after a
    callback stopped it, or cannot be replayed.

    Attributes:
        budget: The calls that the whole run may have made by the end of this grant.
        rounds: The rounds that the whole run may have made by then.
        allowance: This grant's own calls and rounds, divided between search and validation.
        time_limit: The seconds that the whole run may have taken by then, if there is a limit.
        start: Where a new method begins. None if the method of the grant before goes on.
    """

    budget: int
    rounds: int
    allowance: Allowance
    time_limit: float | None
    start: list[float] | None


@dataclass(frozen=True)
class RoundRecord:
    """A round begins. It is written before any of its calls is made.

    Attributes:
        batch: The points and seeds of the calls.
        validation: Whether this is a validation round, as opposed to a round of the search.
        seeds_used: How many seeds the run has drawn, those of this round included.
        plan: The size that a time limit chose for this round, which a replay must repeat. None
            if the clock had no say.
    """

    batch: QueryBatch
    validation: bool
    seeds_used: int
    plan: RoundPlan | None


@dataclass(frozen=True)
class HandedOutRecord:
    """`Optimizer.ask` gave the awaited calls to the user to run, `at` this moment."""

    at: float


@dataclass(frozen=True)
class AnswersRecord:
    """Some calls of the latest round have finished.

    Attributes:
        answers: Their values, or why they failed.
        asked_at: The moment at which they were asked for. Format 1 has no times.
        arrived_at: The moment at which they came back.
    """

    answers: Answers
    asked_at: float | None
    arrived_at: float | None


@dataclass(frozen=True)
class RetryRecord:
    """The failures of the latest round so far are void, since those calls will be made again."""


@dataclass(frozen=True)
class StepRecord:
    """A round of the search is finished, and the method has taken its step.

    Attributes:
        x: The iterate, which is the answer if the run stopped now.
        multipliers: The Lagrange multiplier of each simulated constraint.
        n_f: The calls of this round that the method used for the objective.
        n_g: The calls that it used for the constraints.
        n_inner: The iterations of its inner loop.
        linear_multipliers: The multiplier of each known linear constraint, if the method has them.
        estimates: The objective and then each constraint, estimated over the round's calls.
        standard_errors: The standard error of each estimate.
        n_orc: All the calls of the round.
        timing: Where the round's time went.
    """

    x: list[float]
    multipliers: list[float]
    n_f: int
    n_g: int
    n_inner: int
    linear_multipliers: list[float]
    estimates: list[float]
    standard_errors: list[float]
    n_orc: int
    timing: RoundTiming


@dataclass(frozen=True)
class ValidationStepRecord:
    """A validation round is finished. It moves no iterate, so it has only its timing."""

    timing: RoundTiming


@dataclass(frozen=True)
class HaltRecord:
    """The user's callback ended the search after the latest round."""


@dataclass(frozen=True)
class ErrorRecord:
    """An error with this message stopped the run."""

    message: str


@dataclass(frozen=True)
class FinishedRecord:
    """The run is finished, with this result. That of an earlier release may lack some keys."""

    result: ResultRecord


@dataclass(frozen=True)
class UnknownRecord:
    """A record of a kind that this release does not know. Readers pass over it."""

    kind: str


Record = (
    HeaderRecord
    | SimulatorChangedRecord
    | OutputsRecord
    | WarmStartRecord
    | GrantRecord
    | RoundRecord
    | HandedOutRecord
    | AnswersRecord
    | RetryRecord
    | StepRecord
    | ValidationStepRecord
    | HaltRecord
    | ErrorRecord
    | FinishedRecord
    | UnknownRecord
)
