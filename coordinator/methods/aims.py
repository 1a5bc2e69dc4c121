# BRIDGE
from coordinator.methods.goal_layout import Composite, GoalLayout, Statistic

Aims = GoalLayout
__all__ = ["Aims", "Composite", "Statistic"]
