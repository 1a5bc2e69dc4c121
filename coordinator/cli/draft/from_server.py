"""Draft a problem from what a server says about itself."""

import contextlib
from collections.abc import Mapping
from typing import Any

from coordinator.cli.draft.contents import Draft, DraftVariable, guessed_variables
from coordinator.client import OracleConnection
from protocol import Execution, OracleError
from protocol.http_api import OracleDescription


def draft_from_server(url: str) -> Draft:
    """Ask a server what it offers, as a zoslide oracle and then as a UM-Bridge server.

    One that is neither is taken for a plain HTTP oracle, of which nothing more is known.

    Raises:
        OracleError: If the server cannot be reached, or refuses the token.
    """
    with contextlib.closing(OracleConnection(url, Execution.patience)) as connection:
        description = connection.describe()
        if description is not None:
            return _draft_from_oracle(url, description)

        # Another kind of server may answer UM-Bridge's routes with anything, or not at all.
        with contextlib.suppress(OracleError, ValueError, LookupError, TypeError):
            return _draft_from_umbridge(url, connection)
    return Draft(simulator={"url": url}, variables={}, outputs=[])


def _draft_from_oracle(url: str, description: OracleDescription) -> Draft:
    """Copy a zoslide oracle's variables and outputs."""
    kinds: list[Mapping[str, Any]] = [{}] * description["dimension"]
    if description.get("kinds"):  # An older oracle sends none.
        kinds = list(description["kinds"])

    tables = map(_oracle_variable, description["bounds"], description["start"], kinds)
    variables = dict(zip(description["variables"], tables, strict=True))
    outputs = description["outputs"]
    return Draft({"url": url}, variables, outputs if outputs else [])


def _oracle_variable(
    bounds: list[float | None], start: float | None, kind: Mapping[str, Any]
) -> DraftVariable:
    """Return one of an oracle's variables, without the keys that have their default values.

    Args:
        bounds: Its [lower, upper], with None for a side that is unbounded.
        start: Its starting value.
        kind: As much of its `KindRecord` as the oracle sent.
    """
    if kind.get("choices"):
        return DraftVariable(choices=kind["choices"])

    variable = DraftVariable()
    lower, upper = bounds
    if lower is not None:
        variable["lower"] = lower
    if upper is not None:
        variable["upper"] = upper
    if start is not None:
        variable["start"] = start

    if kind.get("integer"):
        variable["integer"] = kind["integer"]
    if kind.get("log"):
        variable["log"] = kind["log"]
    step = kind.get("step")
    is_step_implied = kind.get("integer") and step == 1
    if step and not is_step_implied:
        variable["step"] = step
    return variable


def _draft_from_umbridge(url: str, connection: OracleConnection) -> Draft:
    """Take a UM-Bridge server's first model. Its protocol tells only how many inputs there are."""
    model = connection.get("/Info").json()["models"][0]
    reply = connection.post_json("/InputSizes", {"name": model, "config": {}})
    input_count = sum(reply.json()["inputSizes"])
    names = [f"x{number}" for number in range(1, input_count + 1)]
    return Draft({"umbridge": [url], "model": model}, guessed_variables(names), outputs=[])
