"""From a target accuracy and a problem's constants to runs that the theorems guarantee."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from coordinator.api import Simulator, minimize
from coordinator.paper import rules
from coordinator.paper.constants import Constants
from protocol import ProblemError

MOST_CALLS = 10**9
MOST_ROUNDS = 10**6
MOST_ROUND_BYTES = 2**32


@dataclass(frozen=True)
class Plan:
    """One method's parameters and costs."""

    method: str
    options: dict[str, Any]
    counts: dict[str, int]
    bound: float
    """The guarantee on both the expected gap and the expected violation."""
    objection: str | None
    """Why running it would be absurd, if it would."""
    lower_bounds: dict[str, float | None]

    def arguments(self, force: bool = False) -> dict[str, Any]:
        """The keywords for `minimize`. An absurd plan is refused unless forced."""
        if self.objection and not force:
            raise ProblemError(
                f"the plan for {self.method} {self.objection}. The theorems cover the worst "
                "case: ask for less accuracy, use adaptive, or force the run"
            )
        return {"method": self.method, "options": self.options, "rounds": self.counts["n_seq"]}

    def run(
        self, simulate: Simulator, x0: ArrayLike, force: bool = False, **more: Any
    ) -> OptimizeResult:
        return minimize(simulate, x0, **self.arguments(force), **more)


def plan(accuracy: float, **constants: Any) -> dict[str, Plan]:
    """A plan for each method that applies. docs/methods.md lists the constants.

    >>> plans = plan(0.5, dimension=2, diameter=2, objective_lipschitz=1, objective_smoothness=1)
    >>> {name: each.counts["n_seq"] for name, each in plans.items()}
    {'sliding': 10, 'mirror-prox': 112}
    """
    c = Constants.checked({"accuracy": accuracy, **constants})
    try:
        return _plans(c)
    except (OverflowError, ZeroDivisionError):
        raise ProblemError(
            "these constants give counts beyond the range of floating point"
        ) from None


def _plans(c: Constants) -> dict[str, Plan]:
    whole = c.diameter**2 / 2, c.target
    base: dict[str, Callable[[Constants, float, float], rules.Stage]] = {
        "sliding": rules.sliding,
        "mirror-prox": rules.mirror_prox,
    }
    plans = [_plan(c, name, [rule(c, *whole)]) for name, rule in base.items()]
    if c.affine:  # Its radius need not suit the constraints, which it never samples.
        alone = c.model_copy(update={"two_radii": True})
        plans.append(_plan(alone, "sliding-affine", [rules.affine_sliding(alone, *whole)]))
    if mu := c.strong_convexity:  # alg:restart
        first = mu * c.diameter**2 / 2
        targets = [
            first / 2**k for k in range(1, max(1, math.ceil(math.log2(first / c.target))) + 1)
        ]
        for name, rule in base.items():
            stages = [rule(c, 2 * target / mu, target) for target in targets]
            plans.append(_plan(c, f"restarted-{name}", stages))
    return {each.method: each for each in plans}


def _plan(c: Constants, method: str, stages: list[rules.Stage]) -> Plan:
    objective_radius, radius = c.radii
    options = {
        "radius": objective_radius if method == "sliding-affine" else radius,
        "shifts": c.constraint[0],
        "multiplier_bound": c.bound,
        **stages[0].options,
    }
    if options["radius"] != objective_radius:
        options["objective_radius"] = objective_radius
    if method.startswith("restarted"):
        options["schedule"] = [{"rounds": s.counts["n_seq"], **s.options} for s in stages]
    counts = {key: sum(stage.counts[key] for stage in stages) for key in stages[0].counts}
    round_bytes = 8 * c.dimension * max(stage.largest_round for stage in stages)
    objection = None
    if counts["n_orc"] > MOST_CALLS or counts["n_seq"] > MOST_ROUNDS:
        objection = (
            f"needs an absurd budget: {counts['n_orc']:.3g} calls in {counts['n_seq']:,} rounds"
        )
    elif round_bytes > MOST_ROUND_BYTES:
        objection = f"needs an absurd amount of memory: {round_bytes / 2**30:.0f} GiB for one round"
    return Plan(
        method, options, counts, stages[-1].certificate + c.bias, objection, rules.lower_bounds(c)
    )
