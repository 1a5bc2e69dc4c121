"""The paper's methods with no constants to supply: a short pilot, then the method as published."""

from coordinator.methods.unaided.method import Unaided

__all__ = ["Unaided"]
