"""The HTTP oracle's routes, headers and message types. docs/http.md describes them for users."""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

from protocol.batch import Ints
from protocol.goal import GoalRecord
from protocol.kinds import KindRecord
from protocol.messages import AnswersMessage, BatchMessage, ErrorMessage

INFO_ROUTE = "/v1/info"
"""Answers GET with an `OracleDescription`."""

EVALUATE_ROUTE = "/v1/evaluate"
"""Answers an `EvaluateRequest` with an `EvaluateReply`. A third party need offer no other route."""

ROUNDS_ROUTE = "/v1/rounds"
"""Answers a `RoundRequest` with a stream of frames."""

ROUND_ID_HEADER = "Zoslide-Round"
"""The header of a streamed reply that names its round, so that the client can cancel it."""

SERVICE_NAME = "zoslide-oracle"
"""The `service` by which a client knows that a server offers all these routes."""

JSON_MEDIA_TYPE = "application/json"

DEFLATE = "deflate"
"""The one Content-Encoding in which a round's body may be compressed."""


class OracleLimits(TypedDict):
    """The most that an oracle accepts.

    Attributes:
        body_bytes: The size of a request's body.
        calls: The calls in one request.
        queue: The rounds under way at once.
    """

    body_bytes: int
    calls: int
    queue: int


class OracleDescription(TypedDict):
    """What an oracle says about itself. An older one, or a third party's, may omit some fields.

    Attributes:
        service: `SERVICE_NAME`.
        protocol: The version of its messages.
        dimension: The number of variables.
        variables: Their names, in the order of a point's coordinates.
        start: The starting point in the operator's problem file.
        bounds: Each variable's [lower, upper], with None for a side that is unbounded.
        outputs: The names of the columns of its rows, or None if they are [F, G_1, ...].
        goal: The operator's goal without names or equalities, for older clients. It is None
            unless the outputs are named.
        stated_goal: The goal as the operator stated it.
        kinds: Each variable's grid and choices.
        capacity: How many calls can run at once. It is 0 while the workers are starting.
        encodings: The encodings in which a round's body may be compressed.
        limits: The most that it accepts.
    """

    service: str
    protocol: int
    dimension: int
    variables: list[str]
    start: list[float]
    bounds: list[list[float | None]]
    outputs: list[str] | None
    goal: GoalRecord | None
    stated_goal: NotRequired[GoalRecord | None]
    kinds: NotRequired[list[KindRecord]]
    capacity: int
    encodings: NotRequired[list[str]]
    limits: OracleLimits


class EvaluateRequest(TypedDict):
    """Calls to make, as a point and a seed for each."""

    points: Sequence[Sequence[float]]
    seeds: Sequence[int]


class FailedPoint(TypedDict):
    """Why the call at one index of an `EvaluateRequest` failed."""

    index: int
    message: str


class EvaluateReply(TypedDict, total=False):
    """The answer to an `EvaluateRequest`.

    Attributes:
        values: A row for each point, or None where its call failed.
        failures: The reasons, if any call failed.
        detail: The cause, if the request as a whole failed.
    """

    values: list[list[float] | None]
    failures: list[FailedPoint]
    detail: str


class RoundRequest(BatchMessage):
    """A batch to run.

    Attributes:
        calls: The numbers of the calls that are wanted. By default, all are.
        run: Names the run that asks. Requests with the same run and batch are one round, so the
            oracle does not compute again what it has already finished.
    """

    calls: NotRequired[Ints]
    run: NotRequired[str]


class AnswersFrame(AnswersMessage):
    """A frame with some finished calls."""

    kind: Literal["answers"]


class WaitingFrame(TypedDict):
    """A heartbeat, which keeps the connection open while no call finishes."""

    kind: Literal["waiting"]


class ErrorFrame(ErrorMessage):
    """The last frame of a round that cannot go on."""

    kind: Literal["error"]


class EndFrame(TypedDict):
    """The last frame of any other round. It tells how many calls can now run at once."""

    kind: Literal["end"]
    capacity: int
