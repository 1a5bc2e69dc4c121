"""The set in which the answer must lie."""

from coordinator.geometry.domains import Ball, Domain, Projection, Simplex
from coordinator.geometry.region import Linear, Region
from coordinator.geometry.rules import Rules

__all__ = ["Ball", "Domain", "Linear", "Projection", "Region", "Rules", "Simplex"]
