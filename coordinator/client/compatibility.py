"""Check a problem against what an oracle says it serves, and map the oracle's columns onto it."""

from dataclasses import dataclass, replace

from protocol import Answers, Kind, ProblemError
from protocol.errors import suggest
from protocol.http_api import OracleDescription
from protocol.simulator_kinds import SharedSpec


def check_variables(spec: SharedSpec, description: OracleDescription, url: str) -> None:
    """Raise a `ProblemError` if the oracle would take a point to mean something else.

    Points travel as bare numbers, so the problem is free to give the variables other names.
    """
    dimension = description["dimension"]
    if spec.variables and len(spec.variables) != dimension:
        raise ProblemError(
            f"the oracle at {url} takes {dimension} variables, not {len(spec.variables)}"
        )

    served_names = description["variables"]
    has_same_names = set(spec.variables) == set(served_names)
    if has_same_names and list(spec.variables) != served_names:
        raise ProblemError(f"the oracle at {url} takes its variables in the order {served_names}")

    # A choice travels as its index, so both sides must list the same choices in the same order.
    served_kinds = [Kind.from_record(record) for record in description.get("kinds", ())]
    for name, kind, served in zip(spec.variables, spec.kinds, served_kinds, strict=False):
        if kind.choices != served.choices:
            raise ProblemError(f"the oracle's choices for {name!r} are {list(served.choices)}")


@dataclass(frozen=True)
class OutputColumns:
    """Where the problem's outputs stand in an oracle's rows.

    Attributes:
        names: The names of the outputs that are passed on, or None if neither side names them.
        wanted: Their columns, in the problem's order.
        others: The column of each remaining output, by name. These are passed on as extras.
    """

    names: tuple[str, ...] | None
    wanted: slice | list[int]
    others: dict[str, int]

    def rearrange(self, answers: Answers) -> Answers:
        """Return an oracle's answers with the problem's columns."""
        values = answers.values
        if len(values) == 0:
            return answers
        extras = {name: values[:, column] for name, column in self.others.items()}
        return replace(answers, values=values[:, self.wanted], extras=answers.extras | extras)


def match_outputs(spec: SharedSpec, description: OracleDescription) -> OutputColumns:
    """Match the outputs by name if both sides name them, and otherwise take the rows as they are.

    Raises:
        ProblemError: If the problem needs an output that the oracle does not have.
    """
    served = tuple(description["outputs"] or ())
    if not spec.outputs:
        return OutputColumns(served if served else None, wanted=slice(None), others={})
    if not served:
        return OutputColumns(spec.outputs, wanted=slice(None), others={})

    for name in spec.outputs:
        if name not in served:
            raise ProblemError(f"the oracle has no output {name!r}; {suggest(name, served)}")
    wanted = [served.index(name) for name in spec.outputs]
    others = {name: column for column, name in enumerate(served) if name not in spec.outputs}
    return OutputColumns(spec.outputs, wanted, others)
