"""The form in which a journal stores a problem: plain dicts, lists, strings and numbers.

A key that is `NotRequired` is always written, but may be absent from an older journal.
"""

from typing import Any, Literal, NotRequired, TypedDict

from protocol.goal import GoalRecord
from protocol.kinds import KindRecord


class SimulatorRecord(TypedDict):
    """The fields of a `SimulatorSpec`, of which `python` is None if it was a callable."""

    python: str | None
    command: list[str] | None
    url: str | None
    umbridge: list[str] | None
    folder: str
    vectorized: bool
    protocol: str
    persistent: bool | None
    model: str | None
    config: dict[str, Any] | None
    variables: list[str]
    outputs: list[str] | None
    kinds: NotRequired[list[KindRecord]]
    positions: NotRequired[list[int]]
    failure_values: NotRequired[list[float]]
    env: NotRequired[dict[str, str]]
    templates: NotRequired[list[str]]
    files: NotRequired[list[str] | None]
    results: NotRequired[str | None]
    read: NotRequired[dict[str, str]]
    ignore_status: NotRequired[bool]
    aprepro: NotRequired[bool]
    output_types: NotRequired[list[str]]
    shows_first_call: NotRequired[bool]


class BallRecord(TypedDict):
    """A `Ball`."""

    kind: Literal["ball"]
    center: float | list[float]
    radius: float


class SimplexRecord(TypedDict):
    """A `Simplex`."""

    kind: Literal["simplex"]
    total: float


class ProjectionRecord(TypedDict):
    """Only the fact that there was a `Projection`, since a journal holds no code."""

    kind: Literal["projection"]


DomainRecord = BallRecord | SimplexRecord | ProjectionRecord


class LinearRecord(TypedDict):
    """`LinearConstraints`.

    Attributes:
        data: With `indices` and `indptr`, the matrix in SciPy's compressed sparse row form.
        lower: The lower limit of each row.
        upper: The upper limit of each row.
        firm: Each row's `keep_feasible`.
    """

    data: list[float]
    indices: list[int]
    indptr: list[int]
    lower: list[float]
    upper: list[float]
    firm: NotRequired[list[bool]]


class SearchRecord(TypedDict):
    """The fields of `SearchSettings`."""

    method: str
    options: dict[str, Any]
    budget: int | None
    rounds: int | None
    wave: NotRequired[int | None]
    seed: int
    safe: bool
    validation_calls: int | None
    baseline: NotRequired[bool | dict[str, Any] | list[float]]
    starts: NotRequired[int]
    time_limit: NotRequired[float | None]
    until: NotRequired[str | None]
    warm_start: NotRequired[str | None]
    vary: NotRequired[dict[str, list[float]] | None]
    points: NotRequired[list[dict[str, Any] | list[float]] | None]
    units: NotRequired[dict[str, str]]


class ProblemRecord(SearchRecord):
    """A `Problem`, with its search settings at the top level. Points are in the user's values.

    Attributes:
        title: What reports call the problem.
        simulator: What is called, with the names and the kinds of the variables.
        start: The start.
        lower: The lower bounds.
        upper: The upper bounds.
        domain: The convex set that the answer lies in, if any.
        linear: The linear constraints, if any.
        functions: A list [name, lower limit, upper limit] for each constraint function. The
            function itself is not stored.
        goal: The objective and the limits, if any are stated.
    """

    title: str
    simulator: SimulatorRecord
    start: list[float]
    lower: list[float]
    upper: list[float]
    domain: DomainRecord | None
    linear: LinearRecord | None
    functions: NotRequired[list[list[Any]]]
    goal: GoalRecord | None
