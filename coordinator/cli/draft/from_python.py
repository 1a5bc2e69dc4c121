"""Draft a problem from the source of a Python function or class, which is read but never run."""

import ast
import contextlib
import re
from pathlib import Path

from coordinator.cli.draft.contents import (
    Draft,
    DraftVariable,
    guessed_variable,
    guessed_variables,
    path_from,
)
from protocol import ProblemError
from protocol.errors import suggest

USUAL_NAME = "simulate"
"""The definition that is taken for the simulator if the user names none."""

GUESSED_VECTOR_LENGTH = 2
"""The length of a vector `x` that the code never indexes: the least that shows it as a vector."""

DEFAULT_TO_BOUND = 2
"""A variable with a default ranges from 0 to this multiple of it, which puts it in the middle."""

_LITERAL_ANNOTATION = re.compile(r"(?:\w+\.)?Literal(?P<choices>\[.*\])")
"""An annotation such as `Literal['a', 'b']` or `typing.Literal[1, 2]`."""

_Definition = ast.FunctionDef | ast.ClassDef


def draft_from_python(path: Path, name: str | None, folder: Path) -> Draft:
    """Find the variables in a simulator's parameters, and the outputs in its `return` statements.

    Args:
        path: The Python file.
        name: The function or class. With None, it is `simulate`, or else the file's last one.
        folder: Where the problem file will lie.

    Raises:
        ProblemError: If the file cannot be parsed, or has no such definition.
    """
    definitions = _read_definitions(path)
    if name is None:
        name = USUAL_NAME
        if definitions and name not in definitions:
            name = list(definitions)[-1]
    if name not in definitions:
        raise ProblemError(f"{path} defines no {name!r}; {suggest(name, definitions)}")

    definition = definitions[name]
    function = _function_given_the_point(definition)
    return Draft(
        simulator={"python": f"{path_from(folder, path)}:{name}"},
        variables={} if function is None else _variables(function),
        outputs=_output_names(definition),
    )


def _read_definitions(path: Path) -> dict[str, _Definition]:
    """Return a file's top-level functions and classes by name."""
    try:
        module = ast.parse(path.expanduser().read_bytes())
    except (OSError, SyntaxError, ValueError) as error:
        raise ProblemError(f"{path} cannot be read: {error}") from None
    return {node.name: node for node in module.body if isinstance(node, _Definition)}


def _function_given_the_point(definition: _Definition) -> ast.FunctionDef | None:
    """Return a class's `__call__`, or else the outermost function that has parameters.

    That may be an inner function, if the definition is a factory without any of its own.
    """
    functions = [node for node in ast.walk(definition) if isinstance(node, ast.FunctionDef)]
    call_methods = [function for function in functions if function.name == "__call__"]
    candidates = call_methods if call_methods else functions
    for function in candidates:
        if function.args.args or function.args.kwonlyargs:
            return function
    return None


def _variables(function: ast.FunctionDef) -> dict[str, DraftVariable]:
    """Return a variable for each parameter, or for each element of the first if it is a vector."""
    variables = {}
    for parameter, default in _parameters_with_defaults(function.args):
        if _is_variable(parameter, default):
            variables[parameter.arg] = _variable(parameter, default)

    source = ast.unparse(function)
    first_name = next(iter(variables), "")
    escaped_name = re.escape(first_name)

    # A line such as `staff, stock = x` names the elements.
    unpacking = re.search(rf"(?m)^\s*\(?(?P<names>\w+(?:, \w+)+)\)? = {escaped_name}$", source)
    if unpacking:
        return guessed_variables(unpacking["names"].split(", "))

    # Otherwise, uses such as `x[2]` tell how many there are.
    indices = [int(index) for index in re.findall(rf"\b{escaped_name}\[(\d+)\]", source)]
    if indices:
        length = max(indices) + 1
    elif list(variables) == ["x"]:
        length = GUESSED_VECTOR_LENGTH
    else:
        return variables
    return guessed_variables(f"{first_name}{index}" for index in range(length))


def _parameters_with_defaults(arguments: ast.arguments) -> list[tuple[ast.arg, ast.expr | None]]:
    """Pair each parameter that can be passed by name with its default, or with None."""
    required_count = len(arguments.args) - len(arguments.defaults)
    no_defaults = [None] * required_count
    defaults = [*no_defaults, *arguments.defaults, *arguments.kw_defaults]
    parameters = [*arguments.args, *arguments.kwonlyargs]
    return list(zip(parameters, defaults, strict=True))


def _is_variable(parameter: ast.arg, default: ast.expr | None) -> bool:
    """Whether a parameter is one to optimise, unlike `self`, a seed or `verbose=False`."""
    if parameter.arg == "self" or "seed" in parameter.arg:
        return False
    has_boolean_default = isinstance(default, ast.Constant) and isinstance(default.value, bool)
    is_switch = has_boolean_default and parameter.annotation is None
    return not is_switch


def _variable(parameter: ast.arg, default: ast.expr | None) -> DraftVariable:
    """Guess a variable's kind and range from its parameter's annotation and default."""
    annotation = ""
    if parameter.annotation is not None:
        annotation = ast.unparse(parameter.annotation)

    start = None
    with contextlib.suppress(ValueError):  # What is not a literal could be known only by running.
        if default is not None:
            start = ast.literal_eval(default)
        literal = _LITERAL_ANNOTATION.fullmatch(annotation)
        if literal:
            return DraftVariable(choices=ast.literal_eval(literal["choices"]))

    if annotation == "bool" or isinstance(start, bool):
        return DraftVariable(choices=[False, True])
    if annotation == "str" or isinstance(start, str):
        first_choice = start if start else "first"
        return DraftVariable(choices=[first_choice, "another"])
    return _numeric_variable(annotation, start)


def _numeric_variable(annotation: str, start: object) -> DraftVariable:
    """Return a number's range: around its default, or guessed if that is 0 or no number."""
    if isinstance(start, int | float) and start != 0:
        far_bound = DEFAULT_TO_BOUND * start
        variable = DraftVariable(lower=min(0, far_bound), upper=max(0, far_bound), start=start)
    else:
        variable = guessed_variable()

    if annotation == "int" or (not annotation and isinstance(start, int)):
        variable["integer"] = True
    return variable


def _output_names(definition: _Definition) -> list[str]:
    """Return the names in each `return {"cost": ...}` or `return Outputs(cost=...)`."""
    names = []
    for node in ast.walk(definition):
        if not isinstance(node, ast.Return):
            continue
        returned = node.value
        if isinstance(returned, ast.Dict):
            names += [str(key.value) for key in returned.keys if isinstance(key, ast.Constant)]
        elif isinstance(returned, ast.Call):
            names += [keyword.arg for keyword in returned.keywords if keyword.arg]
    return names
