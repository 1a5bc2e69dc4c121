"""The default method, which needs no constants. docs/adaptive.md explains its ideas."""

from coordinator.methods.adaptive.method import Adaptive
from coordinator.methods.adaptive.surrogates import fit_surrogate

__all__ = ["Adaptive", "fit_surrogate"]
