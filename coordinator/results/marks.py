# BRIDGE: this whole module.
from coordinator.results.failure_marks import FailureMarkDetector

Marks = FailureMarkDetector
