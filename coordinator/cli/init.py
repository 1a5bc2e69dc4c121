"""`zoslide init`: write a problem file to begin from."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coordinator.cli.draft import draft_problem_file
from coordinator.report.text import say
from protocol import ProblemError


def init(
    target: Annotated[
        list[str],
        Argument(help="model.py:function, a URL, or a program and its arguments after --."),
    ],
    template: Annotated[
        list[Path] | None, Option(help="An input file with {{name}} in it; may be repeated.")
    ] = None,
    out: Annotated[Path, Option(help="The file to write.")] = Path("problem.toml"),
) -> None:
    """Write a commented problem file for a Python function, a program or a URL."""
    if os.path.lexists(out):  # A link to nowhere counts too, or it would be written through.
        raise ProblemError(f"{out} exists already; name another file with --out")
    templates = [] if template is None else template
    text = draft_problem_file(target, templates, out.parent)
    out.write_text(text, encoding="utf-8")
    say(f"Wrote {out}. Set its bounds and its goal, then try: zoslide check {out}")
