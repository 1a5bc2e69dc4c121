"""The default method, which needs no constants. docs/adaptive.md explains its ideas."""

from coordinator.methods.adaptive.method import Adaptive

__all__ = ["Adaptive"]
