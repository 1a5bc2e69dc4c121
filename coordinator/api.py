"""The functions that users call: `minimize`, `frontier`, `evaluate` and `resume`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ParamSpec, Unpack

from coordinator.keywords import (
    BoundsArgument,
    CallbackArgument,
    ConstraintsArgument,
    Deadline,
    DomainArgument,
    Duration,
    ExecutionKeywords,
    Flag,
    Integer,
    LimitValues,
    LinearArgument,
    Names,
    PathLike,
    PointLike,
    PointsLike,
    Real,
    SharedKeywords,
    Simulator,
    Tables,
    Vector,
)
from coordinator.notebook import run_with_progress
from coordinator.plain_dicts import accepts_plain_dicts
from coordinator.problem import Problem
from coordinator.problem.arguments import as_simulator
from coordinator.problem.execution_settings import adjust
from coordinator.problem.points import implied_variables
from coordinator.problem.scipy_callback import as_callback
from coordinator.problem.settings import SearchSettings
from coordinator.results.result import Result, Results, UsuallyResult, each_answer, split_answers
from coordinator.run.budget import evaluation
from coordinator.run.header import reopen
from coordinator.run.progress import Observer
from coordinator.run.session import solve
from coordinator.stating import absolute_folder, refuse_unknown_keywords, state_problem
from protocol import Execution, ProblemError

Parameters = ParamSpec("Parameters")


def _with_hints_for_unknown_keywords(
    function: Callable[Parameters, Result],
) -> Callable[Parameters, Result]:
    """Make an unknown keyword raise a `ProblemError` with a hint, and not a bare `TypeError`.

    A `**keywords` parameter would do that too, but type checkers would then accept any keyword.
    """
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        refuse_unknown_keywords([name for name in keywords if name not in known])
        return function(*args, **keywords)

    return checked


@accepts_plain_dicts
@_with_hints_for_unknown_keywords
def minimize(
    simulate: Simulator,
    x0: Vector | None = None,
    bounds: BoundsArgument | None = None,
    *,
    # The problem
    variables: Tables | None = None,
    integrality: Vector | None = None,
    names: Names | None = None,
    domain: DomainArgument | None = None,
    linear: LinearArgument | None = None,
    objective: str | Mapping[str, str] | None = None,
    constraints: ConstraintsArgument | None = None,
    # The simulator
    outputs: Names | Mapping[str, Integer] | None = None,
    failure_values: Iterable[Real] | Real = (),
    env: Mapping[str, object] | None = None,
    args: object = (),
    vectorized: Flag | None = False,
    # The search
    method: str | None = "adaptive",
    options: Mapping[str, object] | None = {},
    budget: Real | None = None,
    rounds: Integer | None = None,
    wave: Integer | None = None,
    seed: Integer | None = 0,
    safe: Flag | None = False,
    validation_calls: Integer | None = None,
    baseline: Flag | PointLike | None = False,
    starts: Integer | None = 1,
    time_limit: Duration | None = None,
    until: Deadline | None = None,
    warm_start: PathLike | None = None,
    vary: LimitValues | None = None,
    points: PointsLike | None = None,
    # Where and how calls run
    workers: Integer | None = None,
    max_workers: Integer | None = None,
    threads: Integer | None = 1,
    address: str | None = None,
    oracle: str | None = None,
    timeout: Real | None = None,
    retries: Integer | None = 2,
    max_failure_rate: Real | None = None,
    duplicate_stragglers: Flag | None = True,
    cpus_per_worker: Real | None = None,
    gpus_per_worker: Real | None = 0.0,
    resources: Mapping[str, Real] | None = None,
    patience: Real | None = 60.0,
    # What is stored and shown
    run_dir: PathLike | None = None,
    units: Mapping[str, str] | None = {},
    progress: Flag | None = None,
    callback: CallbackArgument | None = None,
) -> Result:
    """Minimise a simulator's expected cost, while its expected constraints hold.

    In the simplest form, `simulate(x, seed)` returns one sample of (cost, g1, g2, ...), and the
    problem is to minimise E[cost] subject to E[g] <= 0 for each g. The search makes its calls in a
    few parallel rounds. A last round, on fresh seeds, validates the answer.

    For the arguments from `method` on, None means the default, except for `seed`.

    Args:
        simulate: A callable, "file.py:name", "module:name", or the URL of an HTTP oracle. It
            returns a number, a sequence of numbers, or outputs by name. The same seed should give
            the same sample.
        x0: The start, with a number for each variable. Give this or `variables`.
        bounds: A pair (lower, upper) for each variable, or a SciPy `Bounds`. None stands for no
            bound. No call crosses them, and equal bounds hold a variable fixed.
        variables: A table for each variable, by name, with some of the keys lower, upper, start,
            integer, step, log and choices. It replaces `x0`, `bounds`, `names` and `integrality`.
        integrality: Which entries of `x0` are whole numbers, as in SciPy.
        names: The names of the entries of `x0`. By default they are x[0], x[1] and so on.
        domain: A `Ball`, a `Simplex`, or a function that projects onto a convex set. The answer
            lies in it, though probes may leave it by their radius.
        linear: A SciPy `LinearConstraint`, or a list of them. It costs no calls. Probes may leave
            it by their radius, unless it has `keep_feasible`.
        objective: An output or an expression to minimise, such as "cost", or a table such as
            {"maximize": "profit"}. By default it is the simulator's first output.
        constraints: Comparisons such as ["quantile(wait, 0.9) <= 30"], or a table such as
            {"wait": {"max": 15}}. SciPy's constraints on x work too, if they are cheap and exact.
        outputs: The names of the outputs that come as a sequence, or a table of each name's
            position. By default they come in the order in which the goals name them.
        failure_values: Numbers by which the simulator marks a failed call, such as 1e20.
        env: Environment variables to set for the simulator. The journal stores them.
        args: Further arguments for the simulator, which come after the point, as in SciPy.
        vectorized: Whether `simulate(points, seeds)` takes many calls, and returns a row for each.
        method: The search method. Default: "adaptive". The paper's methods are "sliding",
            "sliding-affine", "mirror-prox", "restarted-sliding" and "restarted-mirror-prox".
        options: The method's own settings, by name.
        budget: The most calls, validation included. It is a whole number, such as 2000 or 1e4. By
            default "adaptive" takes about 300 for each variable, and at least 2,000.
        rounds: The most rounds. By default "adaptive" takes up to 25. For the paper's methods it
            is N_seq, which leaves out validation.
        wave: How many calls can run at once. Rounds are then multiples of it. "adaptive" only.
        seed: The master seed, below 2**64. Default: 0. None draws one, or takes that of the run
            in `run_dir`.
        safe: Whether to aim inside the limits by the measured noise, so that `feasible` is
            usually "yes". Default: False.
        validation_calls: The size of the last round. By default "adaptive" takes 5% of the
            budget, or 20% with `safe`, and the paper's methods take up to 200 calls.
        baseline: A point to compare the answer with, or True for the start. Default: False.
        starts: How many searches to spread over the bounds. They share the rounds and the
            budget. Default: 1.
        time_limit: The running time in all, as seconds, a timedelta or text such as "90m". The
            answer then depends on the machine's speed.
        until: When the answer is due, such as "08:00" or a datetime.
        warm_start: The folder of an earlier run of the same simulator, whose calls are reused.
        vary: One limit, and the values of it to solve for. `frontier` sets this.
        points: Points to compare, with no search. `evaluate` sets this.
        workers: How many Ray actors make the calls. 0 makes them in this process. By default, or
            with -1, there is one for each core.
        max_workers: The most actors to ask of a cluster that can grow.
        threads: How many calls run at once in each worker. Default: 1.
        address: A Ray cluster to join. By default Ray is started on this machine.
        oracle: The URL of an HTTP oracle, to use in place of the simulator.
        timeout: The seconds that one call may take. By default there is no limit.
        retries: Further attempts at a call that raises, hangs or kills its worker. Default: 2.
        max_failure_rate: The share of a round's calls that may fail before the run stops. By
            default the method decides.
        duplicate_stragglers: Whether idle slots repeat late calls. Default: True.
        cpus_per_worker: The CPUs reserved for each actor. By default that is one on a cluster,
            and none on this machine alone.
        gpus_per_worker: The GPUs reserved for each actor. Default: 0.0, with which a simulator
            sees them all.
        resources: The Ray resources that each actor claims, such as {"licence": 1}.
        patience: The seconds to wait for a cluster to place a worker, or for an oracle to come
            back. Default: 60.0.
        run_dir: The folder for the journal. If it holds a run of this problem, that run goes on.
            By default nothing is written.
        units: Text to show beside the variables and outputs of these names.
        progress: Whether to show a progress bar. By default one is shown in a notebook.
        callback: Called after each round with an `IntermediateResult`. If it returns True or
            raises StopIteration, the answer so far is validated and the run stops. If its
            parameter is called `x` or `xk`, it gets the point as an array, as from SciPy.

    Returns:
        A `Result`: a SciPy `OptimizeResult` with the answer `x`, its objective `fun`, their
        confidence intervals, a verdict on feasibility and the multipliers.

    Raises:
        ProblemError: An argument is wrong or unknown.
        SimulatorError: The simulator cannot be built, or fails too often.
        OracleError: The cluster or the HTTP oracle cannot answer.
        JournalError: `run_dir` cannot be written, or holds another problem's run.

    Example:
        >>> import numpy as np
        >>> def simulate(x, seed):
        ...     noise = np.random.default_rng(seed).normal(0, 0.1)
        ...     return (x[0] - 3) ** 2, x[0] - 2 + noise
        >>> result = minimize(simulate, [0.0], bounds=[(0, 5)], budget=2000, workers=0)
        >>> result.x.round(1), result.multipliers.round(1)
        (array([2.]), array([2.]))
    """
    keywords = dict(locals())  # It comes first, so it holds the arguments and nothing else.
    for name in ("simulate", "x0", "bounds", "run_dir", "progress", "callback"):
        del keywords[name]

    folder = absolute_folder(run_dir)
    problem, execution = state_problem(simulate, x0, bounds, folder, **keywords)
    return _solve(problem, execution, folder, callback=callback, progress=progress)


@accepts_plain_dicts
def frontier(
    simulate: Simulator,
    x0: Vector | None = None,
    bounds: BoundsArgument | None = None,
    *,
    vary: LimitValues,
    progress: Flag | None = None,
    callback: CallbackArgument | None = None,
    **keywords: Unpack[SharedKeywords],
) -> Results:
    """Solve for each value of one limit, in the same rounds and from one budget.

    `minimize` describes the other arguments, and the errors.

    Args:
        vary: The limit, by its key or its text, with its values: {"wait": [10, 15, 20]}.

    Returns:
        A result for each value, in order. Each has its `improvement` over the first.
    """
    # To `minimize` None would mean no frontier, whereas it refuses an empty table.
    limit_values = vary if vary else {}
    result = minimize(
        simulate, x0, bounds, vary=limit_values, progress=progress, callback=callback, **keywords
    )
    return each_answer(result)


@accepts_plain_dicts
def evaluate(
    simulate: Simulator,
    points: PointsLike,
    bounds: BoundsArgument | None = None,
    *,
    x0: Vector | None = None,
    calls: Integer | None = None,
    progress: Flag | None = None,
    **keywords: Unpack[SharedKeywords],
) -> Results:
    """Estimate the goals at some points, on common seeds, and compare each with the first.

    `minimize` describes the other arguments, and the errors. Without `variables` or `x0`, the
    variables are inferred from the points.

    Args:
        points: Each is a mapping by the variables' names, or a sequence like `x0`. The rows of an
            array or of a pandas DataFrame work too.
        calls: How many calls to make at each point. By default it is 200, or an equal share of
            `budget` or `validation_calls` if one is given.

    Returns:
        A result for each point, in order. Each has its `improvement` over the first, or over the
        `baseline` if there is one.
    """
    checked_points = _checked_points(points, keywords)
    calls_per_point = _calls_per_point(calls, len(checked_points), keywords)

    if x0 is None and keywords.get("variables") is None:
        first_point = checked_points[0]
        names: Any = keywords.get("names")
        if isinstance(first_point, Mapping) and names:
            x0 = [first_point.get(name, 0) for name in names]
        elif all(isinstance(point, Mapping) for point in checked_points):
            keywords["variables"] = implied_variables(checked_points)
        else:
            x0 = first_point

    folder = absolute_folder(keywords.pop("run_dir", None))
    problem, execution = state_problem(simulate, x0, bounds, folder, **keywords)
    without_search = evaluation(problem, checked_points, calls_per_point)
    result = _solve(without_search, execution, folder, callback=None, progress=progress)
    return each_answer(result)


def _checked_points(points: object, keywords: Mapping[str, Any]) -> list[Any]:
    """Check the points along with the search's settings, and return them as lists and dicts."""
    search_settings = {
        name: value
        for name, value in keywords.items()
        if name in SearchSettings.model_fields and value is not None
    }
    checked_points = SearchSettings.checked(search_settings | {"points": points}).points
    if checked_points is None:
        raise ProblemError("points must be a list of points")
    return checked_points


def _calls_per_point(calls: Any, point_count: int, keywords: Mapping[str, Any]) -> int | None:
    """Return `calls` if it is given, or else each point's share of a total, or else None."""
    for total in (keywords.get("budget"), keywords.get("validation_calls")):
        if total and not calls:
            sharing_points = point_count + 1 if keywords.get("baseline") else point_count
            calls = int(total) // sharing_points
    return calls


@accepts_plain_dicts
def resume(
    run_dir: PathLike,
    simulate: Simulator | None = None,
    *,
    budget: Real | None = None,
    rounds: Integer | None = None,
    time_limit: Duration | None = None,
    until: Deadline | None = None,
    callback: CallbackArgument | None = None,
    progress: Flag | None = None,
    trust_simulator: Flag = False,
    args: object = (),
    **execution: Unpack[ExecutionKeywords],
) -> UsuallyResult:
    """Go on with a stored run, on any backend, or give a finished one more budget.

    A setting that is left out stays as the run had it. `minimize` describes `callback`,
    `progress`, `args`, the keywords from `workers` to `patience`, and the errors.

    Args:
        run_dir: The folder that holds the run's journal.
        simulate: The simulator. It is needed if the run began with a callable, since a journal
            holds no code.
        budget: A new total of calls for the whole run. It can only be raised.
        rounds: A new total of rounds.
        time_limit: A new total of running time.
        until: A new deadline.
        trust_simulator: Whether to go on with a simulator whose code has changed, without first
            repeating a few stored calls to see that they agree.

    Returns:
        A `Result`, or `Results` if the run is a frontier or an evaluation.
    """
    folder = Path(run_dir).expanduser().absolute()
    problem, stored_execution = reopen(
        folder, budget=budget, rounds=rounds, time_limit=time_limit, until=until
    )
    if simulate is not None:
        simulator = as_simulator(simulate, args, problem.simulator)
        problem = replace(problem, simulator=simulator)
    result = _solve(
        problem,
        adjust(stored_execution, **execution),
        folder,
        callback=callback,
        progress=progress,
        trust_simulator=trust_simulator,
    )
    return split_answers(result)


def _solve(
    problem: Problem,
    execution: Execution,
    folder: Path | None,
    *,
    callback: CallbackArgument | None,
    progress: Flag | None,
    trust_simulator: Flag = False,
) -> Result:
    """Run a problem to its result, with a progress bar if one is wanted."""
    round_callback = as_callback(callback)

    def run(run_folder: Path | None, observer: Observer) -> Result:
        return solve(
            problem,
            execution,
            run_folder,
            observer=observer,
            callback=round_callback,
            trust_simulator=trust_simulator,
        )

    show_progress = None if progress is None else bool(progress)
    return run_with_progress(run, folder, show_progress)
