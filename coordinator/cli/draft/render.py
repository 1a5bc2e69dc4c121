"""Write a draft out as a problem file, with comments that show what else the user may set."""

import json
import re
import textwrap
from collections.abc import Mapping

from coordinator.cli.draft.contents import Draft, guessed_variables

EXAMPLE_VARIABLES = ("x1", "x2")
"""The variables of a draft in which none was found."""

USUAL_OBJECTIVE = "cost"
"""The output that is taken for the objective if there is one of this name, or none is known."""

EXAMPLE_CONSTRAINED_OUTPUT = "wait"
"""The output in the examples of constraints, if none is known beside the objective."""

BUDGET_IN_GRADIENTS = 100
"""The budget pays for this many gradients by differences, each of (variables + 1) calls."""

# The widths in these two texts keep the comments in one column.
_OBJECTIVE_TEXT = """\
[objective]
minimize = {objective:<21} # or maximize; an output, or an expression"""

_FILE_TEXT = """\
# Paths start at this file. `zoslide check` tries it with a few calls.
[simulator]
{simulator}
# timeout = 600                  # seconds for one call
# failure_values = [1e20]        # outputs that mark a failed call

[variables]                      # set the bounds; also integer, step, log, choices and start
{variables}

{objective_table}

[constraints]                    # an output's name stands for its mean
# limit = "{constrained} <= 10"
# tail = "quantile({constrained}, 0.9) <= 30"

[run]
budget = {budget:<23} # calls in all
# wave = 8                       # how many can run at once
"""

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
"""A key that TOML allows without quotes."""


def render_draft(draft: Draft) -> str:
    """Return the text of the problem file, with examples wherever the draft knows nothing."""
    variables = draft.variables
    if not variables:
        variables = guessed_variables(EXAMPLE_VARIABLES)

    objective = USUAL_OBJECTIVE
    if draft.outputs and USUAL_OBJECTIVE not in draft.outputs:
        objective = draft.outputs[0]

    return _FILE_TEXT.format(
        simulator="\n".join(_assignments(draft.simulator)),
        variables="\n".join(_assignments(variables)),
        objective_table=_objective_table(draft, objective),
        constrained=_output_to_constrain(draft.outputs, objective),
        budget=BUDGET_IN_GRADIENTS * (len(variables) + 1),
    )


def _objective_table(draft: Draft, objective: str) -> str:
    """Return the [objective] table, commented out if the outputs may well have no names."""
    table = _OBJECTIVE_TEXT.format(objective=_as_toml(objective))
    if draft.outputs or "templates" in draft.simulator:
        return table
    commented_table = textwrap.indent(table, "# ")
    return f"# Without this, the outputs are the cost and then each G <= 0.\n{commented_table}"


def _output_to_constrain(outputs: list[str], objective: str) -> str:
    """Return an output for the examples of constraints, whose name can stand in an expression."""
    for name in outputs:
        if name != objective and name.isidentifier():
            return name
    return EXAMPLE_CONSTRAINED_OUTPUT


def _assignments(table: Mapping[str, object]) -> list[str]:
    """Return `key = value` in TOML for each entry of a table.

    >>> _assignments({"a b": {"choices": [False, "on"], "start": 1.5}})
    ['"a b" = { choices = [false, "on"], start = 1.5 }']
    """
    assignments = []
    for name, value in table.items():
        key = name if _BARE_KEY.fullmatch(name) else _as_toml(name)
        assignments.append(f"{key} = {_as_toml(value)}")
    return assignments


def _as_toml(value: object) -> str:
    """Write a value on one line. TOML spells text, numbers, booleans and lists as JSON does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    return json.dumps(value, ensure_ascii=False)
