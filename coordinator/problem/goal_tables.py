"""The [objective] and [constraints] tables, and the `Goal` that they state."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from coordinator.number_types import Number
from coordinator.problem.expression import Comparison, parse_comparison
from coordinator.tables import NonEmptyText, Table
from protocol import Goal, Limit, ProblemError
from protocol.goal import RELATIONS

_SIDE_OF_RELATION = {relation: side for side, relation in RELATIONS.items()}

_MIRRORED_RELATION = {"<=": ">=", ">=": "<=", "==": "=="}
"""The relation that says the same when the two sides of a comparison change places."""


class ObjectiveTable(Table):
    """An output's name or an expression, under the key that says which way is better."""

    minimize: NonEmptyText | None = None
    maximize: NonEmptyText | None = None

    @model_validator(mode="after")
    def _require_one_sense(self) -> Self:
        self._require_exactly_one("minimize", "maximize")
        return self


class RangeTable(Table):
    """A lower limit, an upper limit or both, as in `wait = { max = 15 }`."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self


def _as_objective_table(given: Any) -> Any:
    """Let a bare text stand for something to minimise."""
    return {"minimize": given} if isinstance(given, str) else given


def _as_constraint_table(given: Any) -> Any:
    """Turn one comparison, or a list of them, into a table in which each is named by its text."""
    if isinstance(given, str):
        return {given: given}
    if not isinstance(given, list | tuple):
        return given
    for text in given:
        if not isinstance(text, str):
            raise ValueError(f"expected a comparison such as 'wait <= 15', not {text!r:.60}")
    return {text: text for text in given}


def _as_constraint(given: Any) -> RangeTable | str:
    """Choose between the two forms by type, so that an error speaks only of the one meant."""
    if isinstance(given, str):
        return given
    if isinstance(given, Mapping):
        return RangeTable.model_validate(given)
    raise ValueError('should be a table like { max = 15 }, or a comparison like "wait <= 15"')


_Constraint = Annotated[RangeTable | str, PlainValidator(_as_constraint)]
_Constraints = Annotated[dict[str, _Constraint], BeforeValidator(_as_constraint_table)]


class GoalTables(Table):
    """The objective and the constraints.

    Attributes:
        objective: None if the simulator returns [F, G_1, ...] by position.
        constraints: Either a range under the text that it limits, or a comparison under its name.
    """

    objective: Annotated[ObjectiveTable | None, BeforeValidator(_as_objective_table)] = None
    constraints: _Constraints = Field(default_factory=dict)

    def goal(self) -> Goal | None:
        """Return the goal that the tables state, or None if they are both empty.

        Raises:
            ProblemError: If a comparison is malformed, or two limits contradict each other.
        """
        limits: list[Limit] = []
        for key, constraint in self.constraints.items():
            if isinstance(constraint, str):
                limits += _limits_of_comparison(key, constraint)
            else:
                limits += _limits_of_range(key, constraint)
        refuse_contradictions(limits)

        if self.objective is None:
            return Goal("", limits=tuple(limits)) if limits else None
        if self.objective.maximize is not None:
            return Goal(self.objective.maximize, maximize=True, limits=tuple(limits))
        assert self.objective.minimize is not None
        return Goal(self.objective.minimize, maximize=False, limits=tuple(limits))


def refuse_contradictions(limits: Sequence[Limit]) -> None:
    """Raise a `ProblemError` if a text's upper limit is below its lower. An equality is both."""
    floors = {limit.output: limit for limit in limits if limit.side != "max"}
    ceilings = [limit for limit in limits if limit.side != "min"]
    for ceiling in ceilings:
        floor = floors.get(ceiling.output)
        if floor is not None and floor.value > ceiling.value:
            raise ProblemError(f"nothing can meet both {floor} and {ceiling}")


def _limits_of_range(text: str, table: RangeTable) -> list[Limit]:
    limits = []
    if table.min is not None:
        limits.append(Limit(text, "min", table.min))
    if table.max is not None:
        limits.append(Limit(text, "max", table.max))
    return limits


def _limits_of_comparison(name: str, text: str) -> list[Limit]:
    """Return the limit that a comparison states, or one for each link if it is a chain."""
    links = parse_comparison(text)
    if len(links) == 1:
        return [_limit_of_link(links[0], name, text)]

    limits = []
    for link in links:
        link_text = f"{link.left.text} {link.relation} {link.right.text}"
        link_name = link_text if name == text else f"{name}: {link_text}"
        limits.append(_limit_of_link(link, link_name, text))
    return limits


def _limit_of_link(link: Comparison, name: str, whole_text: str) -> Limit:
    """Turn one comparison into a limit of this name. Errors quote `whole_text`.

    A side that is a number is the limit on the other side. If neither is, the left side less the
    right is compared with 0.
    """
    if link.left.op == "number":
        link = Comparison(link.right, _MIRRORED_RELATION[link.relation], link.left)
    left, relation, right = link
    if left.op == "number":
        raise ProblemError(f"the constraint {whole_text!r:.200} names no output and no variable")
    side = _SIDE_OF_RELATION[relation]

    if right.op != "number":
        subtrahend = f"({right.text})" if right.op == "sum" else right.text
        return Limit(f"{left.text} - {subtrahend}", side, 0.0, name)
    if left.op == "prob" and not 0 <= right.number <= 1:
        raise ProblemError(
            f"in {whole_text!r:.200}, a probability lies between 0 and 1: 5% is 0.05"
        )
    return Limit(left.text, side, right.number, name)
