"""`zoslide check`: try the simulator with a few calls, and say what they showed."""

import math
import textwrap
from typing import Annotated

from typer import Exit, Option

from coordinator.cli import flags
from coordinator.cli.terminal import print_paragraph, print_table, stdout_to_stderr
from coordinator.formatting import counted, duration
from coordinator.measure.check import (
    DEFAULT_CALLS,
    CheckReport,
    FirstCall,
    OutputSummary,
    check_problem,
)
from coordinator.problem.file import load_problem
from coordinator.results.result import to_json

MAX_SHOWN_NUMBERS = 50
"""How many numbers read from the first call are printed, so that they fit on a screen."""


@flags.with_settings(*flags.SEARCH_SETTINGS, *flags.EXECUTION_SETTINGS)
def check(
    file: flags.File,
    settings: flags.SettingValues,
    calls: Annotated[int, Option(min=1, help="How many calls to spend.")] = DEFAULT_CALLS,
    json: flags.Json = False,
) -> None:
    """Try the simulator with a few calls before the budget is spent."""
    problem, execution = load_problem(file, **settings)
    with stdout_to_stderr():
        report = check_problem(problem, execution, calls)

    if json:
        print(to_json(report), end="")
    else:
        _print_report(report, has_wave=bool(problem.search.wave))
    if report["failures"]:
        raise Exit(code=1)


def _print_report(report: CheckReport, has_wave: bool) -> None:
    """Print the report for a reader. `has_wave` says whether the problem sets `wave` already."""
    _print_first_call(report["first_call"])
    _print_outputs(report["outputs"])

    seed_finding = _describe_seeds(report["honours_seed"])
    print_paragraph(f"A call takes about {duration(report['call_seconds'])}. {seed_finding}")

    run = report["run"]
    print_paragraph(
        f"The run would make up to {run['calls']:,} calls in {run['rounds']} rounds, and take "
        f"about {duration(run['seconds'])} on {counted(report['slots'], 'slot')}."
    )
    _print_advice_on_slots(report, has_wave)

    for warning in report["warnings"]:
        print_paragraph(f"Warning: {warning}")
    failures = report["failures"]
    if failures:
        print_paragraph(
            f"{len(failures)} of {report['calls']} calls failed, the first {failures[0]}"
        )


def _print_first_call(call: FirstCall) -> None:
    _print_quotation("The first call was given:", call["input"])
    _print_quotation("The first call gave:", call.get("output", ""))
    lines = [f"{name} = {number!r}" for name, number in call["read"].items()]
    _print_quotation("The first call was read as:", "\n".join(lines[:MAX_SHOWN_NUMBERS]))


def _print_quotation(introduction: str, text: str) -> None:
    """Print text indented under its introduction, or nothing at all if there is no text."""
    if text:
        indented = textwrap.indent(text.rstrip(), "    ")
        print_paragraph(f"{introduction}\n{indented}\n")


def _print_outputs(outputs: list[OutputSummary]) -> None:
    rows = []
    for output in outputs:
        noise = "unknown" if output["noise"] is None else f"{output['noise']:.3g}"
        rows.append([output["name"], f"{output['mean']:.6g}", noise])
    print_table(["output", "mean at the start", "noise of one call"], rows)


def _describe_seeds(honours_seed: bool | None) -> str:
    if honours_seed is None:
        return (
            "It is not known whether seeds are honoured: the calls were too few, or had no noise."
        )
    if honours_seed:
        return "Seeds are honoured: the same seed gave the same values."
    return (
        "Seeds are ignored: the same seed gave other values. A run still works, but needs "
        "far more calls than if every random number came from the seed."
    )


def _print_advice_on_slots(report: CheckReport, has_wave: bool) -> None:
    """Say how the run could make better use of the slots, if it could."""
    run = report["run"]
    wave = report["suggested_wave"]
    if wave:
        full_waves = math.ceil(run["calls"] / wave)
        print_paragraph(
            f"Set wave = {wave} under [run] to keep every slot busy. The run then takes at "
            f"most {full_waves:,} waves of calls. As it stands, it takes {run['waves']:,}."
        )
    elif report["slots"] == 1 and not has_wave:
        print_paragraph("If several calls can run at once, set wave under [run] to their number.")
    elif report["slots"] > run["largest_round"]:
        print_paragraph(
            f"The largest round has {run['largest_round']:,} calls, so some slots would idle. "
            "A larger budget would use them, and take no longer."
        )
