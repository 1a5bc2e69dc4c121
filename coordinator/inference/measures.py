# BRIDGE: this whole module.
from typing import Any

from coordinator.inference.goal_samples import sample_goals


def measure(*arguments: Any) -> tuple[Any, Any]:
    samples = sample_goals(*arguments)
    return samples.values, samples.estimators
