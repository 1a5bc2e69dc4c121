"""From a target accuracy and a problem's constants to runs that the theorems guarantee."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Unpack, overload

from coordinator.api import minimize
from coordinator.keywords import Flag, Real, Simulator, Vector
from coordinator.paper import rules
from coordinator.paper.constants import ProblemConstants
from coordinator.paper.keywords import ConstantKeywords, RunKeywords, UncheckedConstants
from coordinator.paper.lower_bounds import lower_bounds
from coordinator.plain_dicts import UncheckedKeywords
from coordinator.results.result import Result
from protocol import ProblemError

MAX_CALLS = 10**9
"""A plan with more calls runs only if forced. The theorems easily ask for that many."""
MAX_ROUNDS = 10**6
"""The same for its rounds, which no number of machines can shorten."""
MAX_ROUND_BYTES = 2**32
"""The same for the points of one round, which must all be in memory at once."""
BYTES_PER_FLOAT = 8
BYTES_PER_GIB = 2**30

_BASE_RULES: dict[str, rules.Rule] = {"sliding": rules.sliding, "mirror-prox": rules.mirror_prox}
"""The rules of the methods that apply to every problem, and that can be restarted."""


@dataclass(frozen=True)
class Plan:
    """One method's parameters from the theorems, with their cost and their guarantee.

    Attributes:
        method: The method's name, as `minimize` takes it.
        options: Its options, as `minimize` takes them.
        counts: The run's rounds `n_seq`, its calls `n_orc`, those of them that are used for the
            objective `n_f` and for the constraints `n_g`, and its inner operations `n_inner`.
            Validation is not counted.
        bound: The guarantee on both the expected gap and the expected violation.
        objection: Why running it would be absurd, or None if it would not.
        lower_bounds: What any method needs on the worst problem with these constants, or None
            where the paper's theorem does not apply. `objective_calls` and `constraint_calls` are
            the calls for the gradients, and `level_calls` those for the constraints' values.
            `scalar_level_calls` is the same if a call gave only one constraint. `rounds_order` is
            the rounds, up to a constant factor.
    """

    method: str
    options: dict[str, Any]
    counts: dict[str, int]
    bound: float
    objection: str | None
    lower_bounds: dict[str, float | None]

    def arguments(self, force: Flag = False) -> dict[str, Any]:
        """The keywords `method`, `options` and `rounds` with which `minimize` runs this plan.

        Raises:
            ProblemError: If the plan has an `objection`, and `force` is not set.
        """
        if self.objection and not force:
            raise ProblemError(
                f"the plan for {self.method} {self.objection}. The theorems cover the worst "
                "case: ask for less accuracy, use adaptive, or force the run"
            )
        return {"method": self.method, "options": self.options, "rounds": self.counts["n_seq"]}

    @overload
    def run(
        self, simulate: Simulator, x0: Vector, force: Flag = False, **more: Unpack[RunKeywords]
    ) -> Result: ...

    @overload  # For a call that unpacks a plain dict, as `coordinator.plain_dicts` explains.
    def run(
        self,
        *positional: object,
        force: object = False,
        _from_dict: object,
        **more: Unpack[UncheckedKeywords],
    ) -> Result: ...

    def run(  # type: ignore[misc]
        self, simulate: Simulator, x0: Vector, force: Flag = False, **more: Any
    ) -> Result:
        """Run this plan with `minimize`, which describes the arguments and the errors.

        Args:
            simulate: The simulator.
            x0: The start.
            force: Whether to run the plan even if it has an `objection`.
            **more: Further keywords for `minimize`, such as `domain` or `workers`. The plan itself
                gives `method`, `options` and `rounds`.
        """
        return minimize(simulate, x0, **self.arguments(force), **more)


@overload
def plan(accuracy: Real, **constants: Unpack[ConstantKeywords]) -> dict[str, Plan]: ...


@overload  # For a call that unpacks a plain dict, as `coordinator.plain_dicts` explains.
def plan(
    accuracy: object, *, _from_dict: object, **constants: Unpack[UncheckedConstants]
) -> dict[str, Plan]: ...


def plan(accuracy: object, **constants: object) -> dict[str, Plan]:
    """Give the theorems' parameters, cost and guarantee for each of the paper's methods.

    The guarantees need convex means, Lipschitz samples that honour their seed, a strictly feasible
    point and a bounded domain. They cover the worst case, so the budgets are often vast.

    Args:
        accuracy: eps, the target for both the expected gap and the expected violation.
        dimension: d, the number of free variables. It is required.
        diameter: D, the greatest distance between two points of the domain. It is required.
        objective_lipschitz: M_0, a bound on the root mean square, over seeds, of the Lipschitz
            constant of the objective's samples. It is required.
        constraints: m, the number of constraints. An equality counts twice. Default: 0.
        constraint_lipschitz: M_g, as `objective_lipschitz` but for the steepest constraint. It is
            required if there are constraints.
        level_noise: sigma_g, a bound on the root mean square of the largest error among one call's
            constraint values. Default: 0.0.
        multiplier_bound: R, at least 1 more than the sum of the optimal multipliers. If there are
            constraints, this or `slater_margin` is required.
        slater_margin: The margin by which some point meets all the constraints. It gives R.
        objective_smoothness: L_0, the Lipschitz constant of the objective's gradient. Leave it out
            if the objective is nonsmooth.
        constraint_smoothness: L_g, the same for the constraints.
        strong_convexity: mu, that of the objective. It adds plans for the restarted methods.
        max_radius: A cap on the smoothing radius. By default it is the diameter.
        affine: Whether the constraints are known and affine. It adds a plan for "sliding-affine".
            Default: False.
        two_radii: Whether the objective and the constraints are smoothed with radii of their own.
            That can save rounds, but the two then share no calls. Default: False.

    Returns:
        A `Plan` for each method that applies, by the method's name.

    Raises:
        ProblemError: A constant is wrong, missing or unknown, or the counts overflow.

    Example:
        >>> plans = plan(
        ...     0.5, dimension=2, diameter=2, objective_lipschitz=1, objective_smoothness=1
        ... )
        >>> {method: planned.counts["n_seq"] for method, planned in plans.items()}
        {'sliding': 10, 'mirror-prox': 112}
    """
    checked = ProblemConstants.checked({"accuracy": accuracy, **constants})
    try:
        plans = _all_plans(checked)
    except (OverflowError, ZeroDivisionError):
        raise ProblemError(
            "these constants give counts beyond the range of floating point"
        ) from None
    return {planned.method: planned for planned in plans}


def _all_plans(constants: ProblemConstants) -> list[Plan]:
    prox_radius = constants.diameter**2 / 2  # eq:radii
    target = constants.smoothed_accuracy

    plans = []
    for method, rule in _BASE_RULES.items():
        run = rule(constants, prox_radius, target)
        options = _options(constants, run, constants.constraint_radius)
        plans.append(_assemble_plan(constants, method, options, [run]))

    if constants.affine:
        # Its radius need not suit the constraints, which it never samples.
        separate = constants.model_copy(update={"two_radii": True})
        run = rules.affine_sliding(separate, prox_radius, target)
        options = _options(separate, run, separate.objective_radius)
        plans.append(_assemble_plan(separate, "sliding-affine", options, [run]))

    if constants.strong_convexity is not None:
        for method, rule in _BASE_RULES.items():
            stages = _restart_stages(constants, constants.strong_convexity, rule)
            options = _options(constants, stages[0], constants.constraint_radius)
            options["schedule"] = [
                {"rounds": stage.counts.n_seq, **stage.options} for stage in stages
            ]
            plans.append(_assemble_plan(constants, f"restarted-{method}", options, stages))
    return plans


def _restart_stages(
    constants: ProblemConstants, mu: float, rule: rules.Rule
) -> list[rules.PlannedRun]:
    """The stages of alg:restart. Each halves the error, and with it the squared distance."""
    first_error = mu * constants.diameter**2 / 2  # eps_0
    halvings = math.ceil(math.log2(first_error / constants.smoothed_accuracy))  # K
    stages = []
    for k in range(1, max(1, halvings) + 1):
        target = first_error / 2**k  # eps_k
        prox_radius = 2 * target / mu  # eps_{k-1} / mu
        stages.append(rule(constants, prox_radius, target))
    return stages


def _options(constants: ProblemConstants, run: rules.PlannedRun, radius: float) -> dict[str, Any]:
    """A run's own options, with those of smoothing at this radius."""
    options = {
        "radius": radius,
        "shifts": constants.smoothed_constraints.bias,
        "multiplier_bound": constants.dual_bound,
        **run.options,
    }
    if radius != constants.objective_radius:
        options["objective_radius"] = constants.objective_radius
    return options


def _assemble_plan(
    constants: ProblemConstants,
    method: str,
    options: dict[str, Any],
    stages: list[rules.PlannedRun],
) -> Plan:
    """The plan that runs these stages in turn. A method without restarts has just one."""
    counts: Counter[str] = Counter()
    for stage in stages:
        counts.update(asdict(stage.counts))
    largest_round = max(stage.largest_round for stage in stages)
    round_bytes = BYTES_PER_FLOAT * constants.dimension * largest_round
    return Plan(
        method=method,
        options=options,
        counts=dict(counts),
        bound=stages[-1].certificate + constants.bias,
        objection=_objection(counts["n_orc"], counts["n_seq"], round_bytes),
        lower_bounds=lower_bounds(constants),
    )


def _objection(calls: int, rounds: int, round_bytes: int) -> str | None:
    """Why a run of this size would be absurd, or None if it would not."""
    if calls > MAX_CALLS or rounds > MAX_ROUNDS:
        return f"needs an absurd budget: {calls:.3g} calls in {rounds:,} rounds"
    if round_bytes > MAX_ROUND_BYTES:
        gibibytes = round_bytes / BYTES_PER_GIB
        return f"needs an absurd amount of memory: {gibibytes:.0f} GiB for one round"
    return None
