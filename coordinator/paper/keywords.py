"""The types of the keywords of `plan` and `Plan.run`, for type checkers and editors.

Nothing here checks a value at run time: `ProblemConstants` does that.
tests/coordinator/paper/test_plan.py holds these lists to its fields.
"""

from typing import Required, TypedDict

from coordinator.keywords import (
    BoundsArgument,
    CallbackArgument,
    Flag,
    Integer,
    Real,
    SharedKeywords,
)


class ConstantKeywords(TypedDict, total=False):
    """The keywords of `plan`, which describes them."""

    dimension: Required[Integer]
    diameter: Required[Real]
    objective_lipschitz: Required[Real]
    constraints: Integer
    constraint_lipschitz: Real
    level_noise: Real
    multiplier_bound: Real | None
    slater_margin: Real | None
    objective_smoothness: Real | None
    constraint_smoothness: Real | None
    strong_convexity: Real | None
    max_radius: Real | None
    affine: Flag
    two_radii: Flag


class UncheckedConstants(TypedDict, total=False):
    """The same names, for a call that unpacks a plain dict. `coordinator.plain_dicts` says why."""

    dimension: object
    diameter: object
    objective_lipschitz: object
    constraints: object
    constraint_lipschitz: object
    level_noise: object
    multiplier_bound: object
    slater_margin: object
    objective_smoothness: object
    constraint_smoothness: object
    strong_convexity: object
    max_radius: object
    affine: object
    two_radii: object


class RunKeywords(SharedKeywords, total=False):
    """The keywords that `Plan.run` passes on to `minimize`."""

    bounds: BoundsArgument | None
    progress: Flag | None
    callback: CallbackArgument | None
