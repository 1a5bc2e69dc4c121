"""The commands for the paper's parameter rules and experiments: `plan` and `reproduce`."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from coordinator.cli import flags
from coordinator.cli.running import start_run
from coordinator.cli.terminal import print_paragraph, print_table, stdout_to_stderr
from coordinator.methods.allowance import USUAL_VALIDATION
from coordinator.paper import planning
from coordinator.paper.from_problem import estimate_constants, known_constants
from coordinator.problem import Problem
from coordinator.problem.execution_settings import adjust
from coordinator.problem.file import load_problem
from coordinator.report.progress import terminal_progress
from coordinator.report.text import say
from coordinator.results.result import to_json
from protocol import Execution, ProblemError, RunWarning
from protocol.errors import suggest

PAPER_SEEDS = 30
"""How often the paper repeats each experiment."""
QUICK_SEEDS = 2
"""The fewest repeats that give an interval."""
LEAST_ABBREVIATED_COUNT = 10**7
"""A count from this up is shown with an exponent, so that the table's columns stay narrow."""

_LOWER_BOUND_LABELS = {
    "objective_calls": "N_f, for the objective's gradient",
    "constraint_calls": "N_g, for the constraints' gradients",
    "level_calls": "N_g, for the constraints' levels",
    "scalar_level_calls": "the same if a call gave one constraint",
    "rounds_order": "N_seq, up to a constant",
}


@flags.with_settings("workers")
def plan(
    settings: dict[str, Any],
    accuracy: Annotated[float, Option(help="Target for the expected gap and violation (eps).")],
    file: Annotated[Path | None, Argument(help="A problem file, for its sizes or to run.")] = None,
    dimension: Annotated[int | None, Option(help="d.")] = None,
    constraints: Annotated[int | None, Option(help="m.")] = None,
    diameter: Annotated[float | None, Option(help="D.")] = None,
    objective_lipschitz: Annotated[float | None, Option(help="M_0.")] = None,
    constraint_lipschitz: Annotated[float | None, Option(help="M_g.")] = None,
    level_noise: Annotated[float | None, Option(help="sigma_g.")] = None,
    multiplier_bound: Annotated[float | None, Option(help="R.")] = None,
    slater_margin: Annotated[float | None, Option(help="Gives R if that is not known.")] = None,
    objective_smoothness: Annotated[float | None, Option(help="L_0; omit if nonsmooth.")] = None,
    constraint_smoothness: Annotated[float | None, Option(help="L_g; omit if nonsmooth.")] = None,
    strong_convexity: Annotated[
        float | None, Option(help="mu; adds the restarted methods.")
    ] = None,
    max_radius: Annotated[float | None, Option(help="A cap on the smoothing radius.")] = None,
    affine: Annotated[
        bool | None, Option("--affine", help="The constraints are known and affine.")
    ] = None,
    two_radii: Annotated[bool | None, Option("--two-radii", help="Smooth f and g apart.")] = None,
    estimate: Annotated[
        bool, Option("--estimate", help="Measure the constants not given, by a pilot on FILE.")
    ] = False,
    run: Annotated[
        str | None, Option(metavar="METHOD", help="Run this method's plan on FILE.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Run it even if its budget is absurd.")] = False,
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Show the theorems' parameters and costs for a target accuracy."""
    constant_flags = {
        "dimension": dimension,
        "constraints": constraints,
        "diameter": diameter,
        "objective_lipschitz": objective_lipschitz,
        "constraint_lipschitz": constraint_lipschitz,
        "level_noise": level_noise,
        "multiplier_bound": multiplier_bound,
        "slater_margin": slater_margin,
        "objective_smoothness": objective_smoothness,
        "constraint_smoothness": constraint_smoothness,
        "strong_convexity": strong_convexity,
        "max_radius": max_radius,
        "affine": affine,
        "two_radii": two_radii,
    }
    given = {name: value for name, value in constant_flags.items() if value is not None}

    if file is None:
        if estimate:
            raise ProblemError("--estimate needs a problem file")
        plans = planning.plan(accuracy, **given)
        if run:
            raise ProblemError("--run needs a problem file")
        _print_plans(plans, json)
        return

    problem, execution = load_problem(file)
    from_problem = known_constants(problem)
    if estimate:
        _check_accuracy(accuracy)
        from_problem = _with_estimates(from_problem, given, problem, adjust(execution, **settings))
    plans = planning.plan(accuracy, **(from_problem | given))
    if run:
        planned_problem = _with_plan(problem, plans, run, force)
        start_run(planned_problem, adjust(execution, **settings), file, out, json)
    else:
        _print_plans(plans, json)


def _check_accuracy(accuracy: float) -> None:
    """Refuse a wrong accuracy before the pilot makes any call, by planning a trivial problem."""
    planning.plan(accuracy, dimension=1, diameter=1, objective_lipschitz=1)


def _with_estimates(
    known: dict[str, float], given: dict[str, float], problem: Problem, execution: Execution
) -> dict[str, float]:
    """Add a pilot's estimates of the constants that are neither known nor given, and print them."""
    with stdout_to_stderr(), warnings.catch_warnings(action="ignore", category=RunWarning):
        measured = estimate_constants(problem, execution)
    if "constraints" in measured:
        # The simulator has constraints, so what is known of those in `linear` does not apply.
        known = {name: known[name] for name in ("dimension", "diameter") if name in known}
    if "slater_margin" in given:
        measured.pop("multiplier_bound", None)  # It would take precedence over the margin.

    settled = known | given
    used = {name: value for name, value in measured.items() if name not in settled}
    as_flags = " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in used.items())
    say(f"Estimated near the pilot's answer, so they carry no guarantee: {as_flags}")
    return used | known


def _with_plan(
    problem: Problem, plans: dict[str, planning.Plan], method: str, force: bool
) -> Problem:
    """The problem, with the method, options, rounds and budget of one of the plans."""
    if method not in plans:
        raise ProblemError(f"these constants give no plan for {method!r}; {suggest(method, plans)}")
    chosen = plans[method]
    validation_calls = problem.search.validation_calls or USUAL_VALIDATION
    budget = chosen.counts["n_orc"] + validation_calls
    return problem.with_search(**chosen.arguments(force), budget=budget)


def _print_plans(plans: dict[str, planning.Plan], json: bool) -> None:
    """Print the plans as JSON, or else as tables followed by any objections."""
    if json:
        print(to_json({method: asdict(planned) for method, planned in plans.items()}), end="")
        return

    _print_parameters(plans)
    lower_bounds = next(iter(plans.values())).lower_bounds  # Every plan has the same.
    rows = [(label, _as_cell(lower_bounds[key])) for key, label in _LOWER_BOUND_LABELS.items()]
    print_table(["lower bound on", "any method"], rows)
    print_paragraph(
        "A restarted method shows its last stage; --json has all. A dash: does not apply."
    )
    for planned in plans.values():
        if planned.objection:
            print_paragraph(f"The plan for {planned.method} {planned.objection}.")


def _print_parameters(plans: dict[str, planning.Plan]) -> None:
    """Print a table with a column for each plan, and a row for whatever any of them has."""
    columns = [_plan_column(planned) for planned in plans.values()]
    labels: list[str] = []
    for column in columns:
        labels += [label for label in column if label not in labels]

    rows = []
    for label in labels:
        cells = [_as_cell(column.get(label)) for column in columns]
        rows.append([label, *cells])
    print_table(["", *plans], rows)


def _plan_column(planned: planning.Plan) -> dict[str, float]:
    """A plan's numbers, by their labels. A restarted method shows its last stage's options."""
    options = dict(planned.options)
    stages = 1
    if "schedule" in options:
        schedule = options.pop("schedule")
        stages = len(schedule)
        options.update(schedule[-1])
        del options["rounds"]
    return {**planned.counts, "guaranteed error": planned.bound, "stages": stages, **options}


def _as_cell(value: float | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, int) and value < LEAST_ABBREVIATED_COUNT:
        return f"{value:,}"
    return f"{value:.3g}"


def reproduce(
    out: Annotated[Path, Option(help="Where the CSV files and figures go.")] = Path("reproduction"),
    quick: Annotated[bool, Option("--quick", help="Two seeds, and smaller diagnostics.")] = False,
    seeds: Annotated[int | None, Option(min=1, help="Default: 30, as in the paper.")] = None,
    workers: Annotated[int | None, Option(min=1, help="Processes. Default: one a core.")] = None,
) -> None:
    """Run the paper's experiments."""
    # It imports matplotlib, which would slow the start of every other command.
    from coordinator.paper.reproduce import reproduce as run_experiments

    if seeds is None:
        seeds = QUICK_SEEDS if quick else PAPER_SEEDS
    with terminal_progress("starting") as show:

        def show_run(done: int, total: int) -> None:
            show(f"run {done} of {total}", done, total)

        results = run_experiments(out, seeds, quick, processes=workers, on_run=show_run)

    headings = ["instance", "method", "N_orc", "N_f", "N_seq", "J", "95% interval", "paper's J"]
    rows = [
        (
            row["instance"],
            row["method"],
            f"{row['n_orc']:,}",
            f"{row['n_f']:,}",
            f"{row['n_seq']:,}",
            f"{row['J']:.3g}",
            f"{row['J_low']:.3g} to {row['J_high']:.3g}",
            "-" if row["paper_J"] is None else str(row["paper_J"]),
        )
        for row in results
    ]
    print_table(headings, rows, left=2)
    print_paragraph(f"The raw rows and the figures are in {out}")
