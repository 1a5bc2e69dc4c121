"""The commands for the paper's parameter rules and experiments."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from coordinator.cli import flags
from coordinator.cli.running import begin
from coordinator.cli.terminal import paragraph, stdout_to_stderr, table
from coordinator.geometry import Ball, Simplex
from coordinator.methods.affine import inequalities, longest_row
from coordinator.paper import planning
from coordinator.paper.estimate import estimate as estimate_constants
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.settings import adjust
from coordinator.report.progress import progress, say
from coordinator.results.result import to_json
from protocol import Execution, ProblemError, RunWarning
from protocol.errors import suggest

_LOWER_BOUNDS = {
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
    given = {
        k: v for k, v in locals().items() if k in planning.Constants.model_fields and v is not None
    }
    problem, execution = load_problem(file) if file else (None, None)
    known = _known_constants(problem) if problem else {}
    if estimate:
        if not (problem and execution):
            raise ProblemError("--estimate needs a problem file")
        planning.plan(accuracy, dimension=1, diameter=1, objective_lipschitz=1)  # Before any call.
        known = _with_estimates(known, given, problem, adjust(execution, **settings))
    plans = planning.plan(**{**known, **given})
    if not run:
        if json:
            print(to_json({name: asdict(each) for name, each in plans.items()}), end="")
        else:
            _print_plans(plans)
        return
    if not (file and problem and execution):
        raise ProblemError("--run needs a problem file")
    if run not in plans:
        raise ProblemError(f"these constants give no plan for {run!r}; {suggest(run, plans)}")
    budget = plans[run].counts["n_orc"] + (problem.search.validation_calls or 200)
    problem = problem.with_search(**plans[run].arguments(force), budget=budget)
    begin(problem, adjust(execution, **settings), file, out, json)


def _with_estimates(
    known: dict[str, Any], given: dict[str, Any], problem: Problem, execution: Execution
) -> dict[str, Any]:
    with stdout_to_stderr(), warnings.catch_warnings(action="ignore", category=RunWarning):
        measured = estimate_constants(problem, execution)
    if "constraints" in measured:  # The simulator's, so not those of `linear`.
        known = {name: known[name] for name in ("dimension", "diameter") if name in known}
    if "slater_margin" in given:
        measured.pop("multiplier_bound", None)
    used = {name: value for name, value in measured.items() if name not in known | given}
    words = " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in used.items())
    say(f"Estimated near the pilot's answer, so they carry no guarantee: {words}")
    return used | known


def _known_constants(problem: Problem) -> dict[str, Any]:
    region = problem.search_region
    lower, upper = region.extent()
    diameter = float(np.linalg.norm(upper - lower))
    if isinstance(region.domain, Ball):
        diameter = min(diameter, 2 * region.domain.radius)
    elif isinstance(region.domain, Simplex):
        diameter = min(diameter, 2**0.5 * region.domain.total)
    known: dict[str, Any] = {"dimension": len(region.free)}
    if np.isfinite(diameter):
        known["diameter"] = diameter
    if problem.goal and problem.goal.limits:
        known["constraints"] = len(problem.goal.limits)
    elif region.linear:
        matrix = inequalities(region.linear)[0]
        known |= {
            "constraints": matrix.shape[0],
            "constraint_lipschitz": longest_row(matrix),
            "affine": True,
        }
    return known


def _figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) and value < 10**7 else f"{value:.3g}"


def _print_plans(plans: dict[str, planning.Plan]) -> None:
    columns = [
        {
            **each.counts,
            "guaranteed error": each.bound,
            "stages": len(each.options.get("schedule", [None])),
            **each.options,
            **each.options.get("schedule", [{}])[-1],
        }
        for each in plans.values()
    ]
    keys = dict.fromkeys(
        key for column in columns for key in column if key not in ("schedule", "rounds")
    )
    table(["", *plans], [(key, *(_figure(column.get(key)) for column in columns)) for key in keys])
    lower = next(iter(plans.values())).lower_bounds
    table(
        ["lower bound on", "any method"],
        [(text, _figure(lower[key])) for key, text in _LOWER_BOUNDS.items()],
    )
    paragraph("A restarted method shows its last stage; --json has all. A dash: does not apply.")
    for each in plans.values():
        if each.objection:
            paragraph(f"The plan for {each.method} {each.objection}.")


def reproduce(
    out: Annotated[Path, Option(help="Where the CSV files and figures go.")] = Path("reproduction"),
    quick: Annotated[bool, Option("--quick", help="Two seeds, and smaller diagnostics.")] = False,
    seeds: Annotated[int | None, Option(min=1, help="Default: 30, as in the paper.")] = None,
    workers: Annotated[int | None, Option(min=1, help="Processes. Default: one a core.")] = None,
) -> None:
    """Run the paper's experiments."""
    from coordinator.paper.reproduce import reproduce as run_all

    with progress("starting") as show:
        results = run_all(
            out, seeds or (2 if quick else 30), quick, workers,
            lambda done, total: show(f"run {done} of {total}", done, total),
        )  # fmt: skip
    rows = [
        (
            *(row[key] for key in ("instance", "method")),
            *(f"{row[key]:,}" for key in ("n_orc", "n_f", "n_seq")),
            f"{row['J']:.3g}",
            f"{row['J_low']:.3g} to {row['J_high']:.3g}",
            str(row["paper_J"] or "-"),
        )
        for row in results
    ]
    table(
        ["instance", "method", "N_orc", "N_f", "N_seq", "J", "95% interval", "paper's J"],
        rows,
        left=2,
    )
    paragraph(f"The raw rows and the figures are in {out}")
