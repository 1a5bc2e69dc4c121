"""From calls to one Bayesian polynomial for each output."""

from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.knowledge import Knowledge
from coordinator.methods.adaptive.model.limits import Model

__all__ = ["Frame", "Knowledge", "Model"]
