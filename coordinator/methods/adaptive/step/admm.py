"""Solve a quadratic program within a convex domain that is known only by its projection.

A ball, or a domain that the user gave as a projection, cannot be written as rows. So the move u is
split in two copies, one for the program and one for the domain, and ADMM makes them agree (Boyd et
al., "Distributed optimization and statistical learning via the alternating direction method of
multipliers", 2011). With the scaled dual variable y, each iteration is

    u      <- the program's minimiser, with (rho / 2) |u - inside + y|^2 added to its objective
    inside <- the projection of u + y on the domain
    y      <- y + u - inside

The norm is the Euclidean one of the box coordinates, since the projection is made in those.
"""

from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.qp import QPSolution
from coordinator.methods.adaptive.step.program import QuadraticProgram
from protocol import Floats

MAX_ADMM_ITERATIONS = 150
"""ADMM converges only linearly, so it needs many."""
ADMM_TOLERANCE = 1e-4
"""It stops when its residuals are this share of the move. The model is far less exact than that."""
ABSOLUTE_TOLERANCE = 1e-9
"""A distance that counts as 0, in units of the trust region's scale."""
RESIDUAL_IMBALANCE = 5
"""If one residual is this many times the other, rho is changed to even them out."""
PENALTY_CHANGE = 2.0
"""The factor by which it is then changed."""


def solve_within_domain(
    program: QuadraticProgram, relaxed: QPSolution, point: Floats, scale: Floats, region: Region
) -> QPSolution:
    """Solve the program with the region's domain as one more constraint.

    Args:
        program: Its first d variables are the move of the free variables, divided by `scale`.
        relaxed: Its solution without the domain.
        point: The point from which the move starts, with all its variables.
        scale: The unit of each free variable's move.
        region: Has the domain.
    """
    dimension = len(scale)
    slack_count = len(program.gradient) - dimension

    def project(move: Floats) -> Floats:
        target = region.moved(point, move * scale)
        return (region.project_without_linear(target) - point)[region.free] / scale

    move = relaxed.x[:dimension]
    if np.allclose(project(move), move, rtol=0, atol=ABSOLUTE_TOLERANCE):
        return relaxed

    norm_weights = np.pad(scale**2 / np.mean(scale**2), (0, slack_count))
    # The penalty rho starts at about the objective's own curvature and slope.
    mean_curvature = np.trace(program.hessian) / dimension
    penalty = mean_curvature + np.linalg.norm(program.gradient[:dimension]) / np.sqrt(dimension)
    inside = np.zeros(dimension)
    dual = np.zeros(dimension)
    iterations = relaxed.iterations
    for _ in range(MAX_ADMM_ITERATIONS):
        penalties = penalty * norm_weights
        solution = replace(
            program,
            hessian=program.hessian + np.diag(penalties),
            gradient=program.gradient - penalties * np.pad(inside - dual, (0, slack_count)),
        ).solve()
        iterations += solution.iterations
        move = solution.x[:dimension]
        previous_inside = inside
        inside = project(move + dual)
        dual += move - inside

        primal_residual = np.linalg.norm(move - inside)
        dual_residual = np.linalg.norm(inside - previous_inside)
        tolerance = ADMM_TOLERANCE * np.linalg.norm(move) + ABSOLUTE_TOLERANCE
        if primal_residual + dual_residual < tolerance:
            break
        change = _penalty_change(float(primal_residual), float(dual_residual))
        penalty = penalty * change
        dual = dual / change
    return replace(solution, iterations=iterations)


def _penalty_change(primal_residual: float, dual_residual: float) -> float:
    """The factor on rho. A larger rho draws the copies together, and a smaller lets them move."""
    if primal_residual > RESIDUAL_IMBALANCE * dual_residual:
        return PENALTY_CHANGE
    if dual_residual > RESIDUAL_IMBALANCE * primal_residual:
        return 1 / PENALTY_CHANGE
    return 1.0
