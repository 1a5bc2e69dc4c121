"""Work out from a journal which goals its stored estimates belong to."""

from coordinator.journal import History
from coordinator.problem import Problem
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.limits import variants


def stored_goals(problem: Problem, history: History) -> CompiledGoals | None:
    """Return the objective and the constraints that a run's steps hold estimates of.

    The steps of a frontier follow its first value.

    Returns:
        The goals, or None if no call has yet shown which outputs the simulator has.
    """
    first_variant = variants(problem)[0]
    if first_variant.names_outputs:
        if not history.outputs:
            return None
        return first_variant.goals(history.outputs)

    # The simulator returns a bare [F, G_1, ...], whose length the journal shows only indirectly:
    # the stored goals are those outputs, and the constraints that the problem states itself.
    goal_count = _stored_goal_count(history)
    if goal_count == 0:
        return None
    stated_constraints = len(first_variant.goals(1).terms) - 1
    return first_variant.goals(goal_count - stated_constraints)


def _stored_goal_count(history: History) -> int:
    if history.steps:
        return len(history.steps[0].estimates)
    if history.result:  # An evaluation has a result, but no steps.
        return len(history.result["outputs"])
    return 0
