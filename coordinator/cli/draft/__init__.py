"""Draft a problem file, with the names that a function, a template or a server gives away.

`from_python`, `from_program` and `from_server` each examine one kind of simulator, and return a
`Draft`. `render` writes that out as commented TOML.
"""

from pathlib import Path

from coordinator.cli.draft.contents import Draft
from coordinator.cli.draft.from_program import draft_from_program
from coordinator.cli.draft.from_python import draft_from_python
from coordinator.cli.draft.from_server import draft_from_server
from coordinator.cli.draft.render import render_draft
from protocol.network import is_url

__all__ = ["draft_problem_file"]


def draft_problem_file(target: list[str], templates: list[Path], folder: Path) -> str:
    """Return the text of a first problem file for a simulator.

    Args:
        target: A URL, or "model.py" with or without ":function", or a program and its arguments.
        templates: A program's input files with placeholders, if the user named any.
        folder: Where the problem file will lie. The paths in it start there.

    Raises:
        ProblemError: If a file cannot be read, or does not define the function.
        OracleError: If the server cannot be reached.
    """
    return render_draft(_examine(target, templates, folder))


def _examine(target: list[str], templates: list[Path], folder: Path) -> Draft:
    """Tell which kind of simulator the target is, and find out what can be known of it."""
    first_word = target[0]
    if is_url(first_word):
        return draft_from_server(first_word)

    # With arguments or templates, even a Python file is a program to run.
    if len(target) == 1 and not templates:
        before_name, _, function_name = first_word.partition(".py:")
        if function_name:
            return draft_from_python(Path(f"{before_name}.py"), function_name, folder)
        if before_name.endswith(".py"):
            return draft_from_python(Path(before_name), None, folder)
    return draft_from_program(target, templates, folder)
