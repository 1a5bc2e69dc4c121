"""A first problem file, with the names that a signature, a template or a server gives away."""

import ast
import contextlib
import json
import os
import re
from pathlib import Path
from typing import Any

from coordinator.client.link import Link
from protocol import Execution, OracleError, ProblemError
from protocol.errors import suggest
from protocol.network import is_url
from protocol.placeholders import IN_ARGUMENT, IN_FILE, read_template

Table = dict[str, Any]
GUESS = {"lower": 0, "upper": 10}
TEXT = """\
# Paths start at this file. `zoslide check` tries it with a few calls.
[simulator]
{simulator}
# timeout = 600                  # seconds for one call
# failure_values = [1e20]        # outputs that mark a failed call

[variables]                      # set the bounds; also integer, step, log, choices and start
{variables}

{objective}

[constraints]                    # an output's name stands for its mean
# limit = "{other} <= 10"
# tail = "quantile({other}, 0.9) <= 30"

[run]
budget = {budget:<23} # calls in all
# wave = 8                       # how many can run at once
"""


def draft(target: list[str], templates: list[Path], folder: Path) -> str:
    """`folder` is where the file will lie."""
    source, _, function = (
        target[0].partition(".py:") if ".py:" in target[0] else (target[0], "", "")
    )
    python = len(target) == 1 and not templates and (function or source.endswith(".py"))
    if is_url(target[0]):
        simulator, variables, outputs = _of_server(target[0])
    elif python:
        simulator, variables, outputs = _of_python(
            Path(source + ".py" * bool(function)), function, folder
        )
    else:
        simulator, variables, outputs = _of_program(target, templates, folder)
    variables = variables or dict.fromkeys(("x1", "x2"), GUESS)
    first = "cost" if "cost" in outputs or not outputs else outputs[0]
    objective = (
        f"[objective]\nminimize = {_toml(first):<21} # or maximize; an output, or an expression"
    )
    if not outputs and "templates" not in simulator:
        objective = re.sub("^", "# ", objective, flags=re.MULTILINE)
        objective = f"# Without this, the outputs are the cost and then each G <= 0.\n{objective}"
    return TEXT.format(
        simulator=_lines(simulator), variables=_lines(variables), objective=objective,
        other=next((n for n in outputs if n != first and n.isidentifier()), "wait"),
        budget=100 * (len(variables) + 1),
    )  # fmt: skip


def _of_python(path: Path, name: str, folder: Path) -> tuple[Table, Table, list[str]]:
    """The file is read, and never run."""
    try:
        body = ast.parse(path.expanduser().read_bytes()).body
    except (OSError, SyntaxError, ValueError) as error:
        raise ProblemError(f"{path} cannot be read: {error}") from None
    found = {each.name: each for each in body if isinstance(each, ast.FunctionDef | ast.ClassDef)}
    name = name or ("simulate" if "simulate" in found or not found else [*found][-1])
    if name not in found:
        raise ProblemError(f"{path} defines no {name!r}; {suggest(name, found)}")
    functions = [each for each in ast.walk(found[name]) if isinstance(each, ast.FunctionDef)]
    called = [each for each in functions if each.name == "__call__"] or functions
    function = next((each for each in called if each.args.args or each.args.kwonlyargs), None)
    variables: Table = {}
    if function:
        given = function.args
        defaults = (
            [None] * (len(given.args) - len(given.defaults)) + given.defaults + given.kw_defaults
        )
        for each, default in zip([*given.args, *given.kwonlyargs], defaults, strict=True):
            switch = not each.annotation and isinstance(getattr(default, "value", None), bool)
            if each.arg != "self" and "seed" not in each.arg and not switch:
                variables[each.arg] = _variable(each.annotation, default)
        vector = next(iter(variables), "")
        places = re.findall(rf"\b{re.escape(vector)}\[(\d+)\]", ast.unparse(function))
        unpacked = re.search(
            rf"(?m)^\s*\(?(\w+(?:, \w+)+)\)? = {re.escape(vector)}$", ast.unparse(function)
        )
        if unpacked:
            variables = dict.fromkeys(unpacked[1].split(", "), GUESS)
        elif places or ([*variables] == ["x"]):
            count = max(map(int, places), default=1) + 1
            variables = {f"{vector}{i}": GUESS for i in range(count)}
    tables = (each.value for each in ast.walk(found[name]) if isinstance(each, ast.Return))
    outputs = [key for table in tables for key in _keys(table)]
    return {"python": f"{_relative(path, folder)}:{name}"}, variables, outputs


def _keys(node: ast.expr | None) -> list[str]:
    if isinstance(node, ast.Dict):
        return [str(key.value) for key in node.keys if isinstance(key, ast.Constant)]
    return [each.arg for each in node.keywords if each.arg] if isinstance(node, ast.Call) else []


def _variable(annotation: ast.expr | None, default: ast.expr | None) -> Table:
    kind, start = ast.unparse(annotation) if annotation else "", None
    with contextlib.suppress(ValueError):
        start = ast.literal_eval(default) if default else None
        if listed := re.fullmatch(r"(?:\w+\.)?Literal(\[.*\])", kind):
            return {"choices": ast.literal_eval(listed[1])}
    if kind == "bool" or isinstance(start, bool):
        return {"choices": [False, True]}
    if kind == "str" or isinstance(start, str):
        return {"choices": [start or "first", "another"]}
    table: Table = dict(GUESS)
    if isinstance(start, int | float) and start:
        table = {"lower": min(0, 2 * start), "upper": max(0, 2 * start), "start": start}
    return table | ({"integer": True} if kind == "int" or (not kind and type(start) is int) else {})


def _of_program(
    command: list[str], templates: list[Path], folder: Path
) -> tuple[Table, Table, list[str]]:
    beside = [Path(word) for word in command[1:] if os.path.isfile(word) and not templates]
    templates = templates or [
        p for p in beside if b"\0" not in p.read_bytes() and IN_FILE.search(read_template(p))
    ]
    texts = list(map(read_template, templates))
    names = [found["name"] for text in texts for found in IN_FILE.finditer(text)]
    names += [found["name"] for word in command[1:] for found in IN_ARGUMENT.finditer(word)]
    whole = re.findall(r"\{\s*(\w+):\d*d\s*\}", " ".join([*texts, *command]))
    names = [name for name in names if name not in ("seed", "folder")]
    variables = {name: GUESS | ({"integer": True} if name in whole else {}) for name in names}
    first, *rest = (_relative(Path(w), folder) if os.path.isfile(w) else w for w in command)
    simulator: Table = {"command": [f"./{first}" if os.path.isfile(command[0]) else first, *rest]}
    simulator["protocol"] = "template" if variables else "line"
    if templates:
        simulator["templates"] = [_relative(path, folder) for path in templates]
    measured = re.findall(r"(?im)^\s*\.?meas\w*\s+\w+\s+(\w+)", "\n".join(texts))
    return simulator, variables, measured


def _of_server(url: str) -> tuple[Table, Table, list[str]]:
    with contextlib.closing(Link(url, Execution.patience)) as link:
        if info := link.describe():
            kinds = info.get("kinds") or [{}] * info["dimension"]
            variables = dict(
                zip(
                    info["variables"],
                    map(_served, info["bounds"], info["start"], kinds),
                    strict=True,
                )
            )
            return {"url": url}, variables, info["outputs"] or []
        with contextlib.suppress(OracleError, ValueError, LookupError, TypeError):
            model = link.client.get("/Info").json()["models"][0]
            sizes = link.client.post("/InputSizes", json={"name": model, "config": {}}).json()
            names = (f"x{i + 1}" for i in range(sum(sizes["inputSizes"])))
            return {"umbridge": [url], "model": model}, dict.fromkeys(names, GUESS), []
    return {"url": url}, {}, []


def _served(bounds: list[float | None], start: float, kind: Table) -> Table:
    if kind.get("choices"):
        return {"choices": kind["choices"]}
    table = dict(zip(("lower", "upper"), bounds, strict=True)) | {"start": start}
    table = {key: value for key, value in table.items() if value is not None}
    keys = ("integer", "log", *["step"] * (kind.get("step") != kind.get("integer")))
    return table | {key: kind[key] for key in keys if kind.get(key)}


def _relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path.expanduser(), folder)


def _lines(table: Table) -> str:
    return "\n".join(f"{_key(key)} = {_toml(value)}" for key, value in table.items())


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + _lines(value).replace("\n", ", ") + " }"
    return json.dumps(value, ensure_ascii=False)
