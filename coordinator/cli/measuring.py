"""The commands that measure a simulator before a run."""

import itertools
import math
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from coordinator.cli import flags
from coordinator.cli.terminal import paragraph, stdout_to_stderr, table
from coordinator.measure.check import CALLS, check_problem
from coordinator.measure.latency import measure_latency, remote_problem
from coordinator.problem.file import load_problem
from coordinator.problem.settings import adjust
from coordinator.report.progress import progress
from coordinator.results.result import to_json
from coordinator.tables import counted, duration
from protocol import Execution
from protocol.network import is_url

_SEEDS = {
    True: "Seeds are honoured: the same seed gave the same values.",
    False: "Seeds are ignored: the same seed gave other values. A run still works, but needs "
    "far more calls than if every random number came from the seed.",
    None: "It is not known whether seeds are honoured: the calls were too few, or had no noise.",
}


@flags.with_settings(*flags.SEARCH, *flags.EXECUTION)
def check(
    file: flags.File,
    settings: dict[str, Any],
    calls: Annotated[int, Option(min=1, help="How many calls to spend.")] = CALLS,
    json: flags.Json = False,
) -> None:
    """Try the simulator with a few calls before the budget is spent."""
    problem, execution = load_problem(file, **settings)
    with stdout_to_stderr():
        found = check_problem(problem, execution, calls)
    if json:
        print(to_json(found), end="")
    else:
        first = found["first_call"]
        read = "\n".join(f"{name} = {value!r}" for name, value in list(first["read"].items())[:50])
        parts = {"was given": first["input"], "gave": first.get("output"), "was read as": read}
        for verb, text in parts.items():
            if text:
                paragraph(f"The first call {verb}:\n{textwrap.indent(text.rstrip(), '    ')}\n")
        rows = [
            (
                o["name"],
                f"{o['mean']:.6g}",
                "unknown" if o["noise"] is None else f"{o['noise']:.3g}",
            )
            for o in found["outputs"]
        ]
        table(["output", "mean at the start", "noise of one call"], rows)
        run = found["run"]
        paragraph(
            f"A call takes about {duration(found['call_seconds'])}. {_SEEDS[found['honours_seed']]}"
        )
        paragraph(
            f"The run would make up to {run['calls']:,} calls in {run['rounds']} rounds, and take "
            f"about {duration(run['seconds'])} on {counted(found['slots'], 'slot')}."
        )
        if slots := found["suggested_wave"]:
            paragraph(
                f"Set wave = {slots} under [run] to keep every slot busy. The run then takes at "
                f"most {math.ceil(run['calls'] / slots):,} waves of calls. As it stands, it takes "
                f"{run['waves']:,}."
            )
        elif found["slots"] == 1 and not problem.search.wave:
            paragraph("If several calls can run at once, set wave under [run] to their number.")
        elif found["slots"] > run["largest_round"]:
            paragraph(
                f"The largest round has {run['largest_round']:,} calls, so some slots would idle. "
                "A larger budget would use them, and take no longer."
            )
        for warning in found["warnings"]:
            paragraph(f"Warning: {warning}")
        if failures := found["failures"]:
            paragraph(f"{len(failures)} of {found['calls']} calls failed, the first {failures[0]}")
    if found["failures"]:
        raise Exit(1)


@flags.with_settings("budget", *flags.POOL)
def latency(
    target: Annotated[
        str, Argument(metavar="FILE_OR_URL", help="A problem file or a zoslide oracle.")
    ],
    settings: dict[str, Any],
    sizes: Annotated[
        str | None, Option(help="Calls a round, as 16,64. Default: 1, 4 and 16 a slot.")
    ] = None,
    repeats: Annotated[int, Option(min=1, help="Rounds of each size.")] = 20,
    seconds: Annotated[
        float, Option(min=0, help="Cut the repeats, to three, after this long.")
    ] = 60,
    slots: Annotated[str | None, Option(help="Slot counts to predict too, as 500,2000.")] = None,
    json: flags.Json = False,
) -> None:
    """Measure round latency, and predict a run's wall-clock time on more workers."""
    chosen, wanted = flags.whole_numbers(sizes, "--sizes"), flags.whole_numbers(slots, "--slots")
    problem, execution = (
        (remote_problem(target), Execution()) if is_url(target) else load_problem(Path(target))
    )
    problem = problem.with_search(budget=settings.pop("budget"))
    execution = adjust(execution, **settings)
    counter, total = itertools.count(1), repeats * (len(chosen) or 3)
    with stdout_to_stderr(), progress("starting workers") as show:
        found = measure_latency(
            problem, execution, chosen, repeats, seconds, wanted,
            lambda size: show(f"timing rounds of {size} calls", next(counter), total),
        )  # fmt: skip
    if json:
        print(to_json(found), end="")
    else:
        _print_latency(found, wanted)


def _print_latency(found: dict[str, Any], wanted: list[int]) -> None:
    times = ("p50", "p95", "p99")
    calls = ", ".join(f"{key} {duration(found['call_seconds'][key])}" for key in times)
    paragraph(f"Measured on {counted(found['slots'], 'slot')}. One call: {calls}.\n")
    rows = [
        (
            f"{b['calls']:,}",
            str(b["repeats"]),
            *(duration(b[k]) for k in (*times, "ideal")),
            f"{b['efficiency']:.2f}",
        )
        for b in found["batches"]
    ]
    table(["calls", "rounds", *times, "ideal", "efficiency"], rows, left=0)
    prediction = found["prediction"]
    runs, enough = prediction["runs"], prediction["enough_slots"]
    now = next(run["seconds"] for run in runs if run["slots"] == found["slots"])
    paragraph(
        f"Predicted for a run of {prediction['calls']:,} calls in {prediction['rounds']} rounds, "
        f"with {duration(prediction['start_up_seconds'])} to start and stop the workers, and "
        f"{duration(prediction['inner_seconds'])} in the inner loop:\n"
    )
    shown = [
        run
        for run in runs
        if run["slots"] <= 2 * enough or run["slots"] in wanted or run is runs[-1]
    ]
    rows = [
        (f"{run['slots']:,}", duration(run["seconds"]), f"{now / run['seconds']:.1f}")
        for run in shown
    ]
    table(["slots", "wall-clock", "speed-up"], rows, left=0)
    paragraph(
        f"More than {enough:,} slots gain under 10%. The largest round has "
        f"{prediction['largest_round']:,} calls; to use more slots than that, raise the budget "
        "and options.min_batch."
    )
