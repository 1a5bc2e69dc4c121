# BRIDGE: the whole file.
from coordinator.methods.adaptive.model.bridge import Means

Composites = Means
