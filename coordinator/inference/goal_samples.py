"""Turn the outputs of the calls at one point into a sample of every goal."""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.inference.goal_estimator import GoalEstimator
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.terms import Term
from protocol import Floats


@dataclass(frozen=True)
class GoalSamples:
    """The goals at one point, in standard form. The objective is goal 0.

    Attributes:
        values: Shape (calls, goals). A column's mean estimates its goal. For a goal that is no
            plain mean, the column holds pseudo-values.
        estimators: By the goal's index, an estimator for each goal whose interval does not follow
            from its column alone: one that is not linear in means, or holds a probability.
    """

    values: Floats
    estimators: dict[int, GoalEstimator]


def sample_goals(goals: CompiledGoals, outputs: Floats, x: Floats) -> GoalSamples:
    """Return the goals' samples from some calls that succeeded, at `x` or near it.

    Args:
        goals: The objective and the constraints.
        outputs: The simulator's own outputs, of shape (calls, outputs).
        x: The point, in the user's values, for the goals that name a variable.
    """
    calls = len(outputs)
    leaves = goals.leaves(outputs, lambda: x)
    columns = goals.columns(outputs, lambda: np.tile(x, (calls, 1)))
    values = columns[:, : len(goals.terms)]

    estimators = {}
    for index, term in enumerate(goals.terms):
        if _is_rate_without_exception(term, values[:, index]):
            term = replace(term, tree=replace(term.tree, op="prob"))
        has_probability = any(node.op == "prob" for node in term.tree.statistics)
        if has_probability or not term.tree.is_linear:
            estimators[index] = GoalEstimator(term, leaves, calls)
            values[:, index] = estimators[index].samples
    return GoalSamples(values, estimators)


def _is_rate_without_exception(term: Term, column: Floats) -> bool:
    """Tell whether a mean was 0 in every call, or 1 in every call, under a limit between the two.

    Such a mean is read as a probability, since the other value may yet come up. `column` has its
    value in each call, in standard form.
    """
    if term.tree.op != "mean" or not 0 < term.limit < 1:
        return False
    standard_zero = (0 - term.limit) * term.sign
    standard_one = (1 - term.limit) * term.sign
    return bool((column == standard_zero).all() or (column == standard_one).all())
