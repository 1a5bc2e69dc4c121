# BRIDGE: the whole file.
from coordinator.methods.adaptive.step.bounds import StepBounds

Reach = StepBounds
