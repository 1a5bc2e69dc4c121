"""The Lagrangian's curvature: a measured diagonal, turned by the secants that beat the noise."""

import numpy as np

from coordinator.methods.adaptive.noise import Sample, noise_ceiling, ratio
from protocol import Floats

SECANTS = 24
LAGS = (4, 1)
"""How many rounds a secant spans. Long ones show the flat directions that noise hides."""
LEAST_SHRINK = 0.05
"""No secant may cut the curvature along it to less than this share."""


def build_metric(samples: list[Sample], prices: Floats, diagonal: Floats, floor: Floats) -> Floats:
    """`floor` is curvature added for safety, which the secants are not to take back."""
    recent = samples[-SECANTS - 1 :]
    pairs = [(recent[i - lag], new) for i, new in enumerate(recent) for lag in LAGS if i >= lag]
    secants = [
        _secant(old, new, prices, diagonal, floor)
        for old, new in pairs
        if old.count.all() and new.count.all()
    ]
    matrix, root = np.eye(len(diagonal)), np.sqrt(diagonal + floor)
    if secants:  # The updates stay within the span of the secants, which may be small.
        basis = np.linalg.qr(np.column_stack([vector for s, y, _ in secants for vector in (s, y)]))[
            0
        ]
        small = identity = np.eye(basis.shape[1])
        for s, y, noise in secants:
            small = _update(small, s @ basis, y @ basis, noise)
        matrix += basis @ (small - identity) @ basis.T
    return matrix * root * root[:, None]


def _secant(
    old: Sample, new: Sample, prices: Floats, diagonal: Floats, floor: Floats
) -> tuple[Floats, Floats, float]:
    """A step, the change of gradient and its noise, in units in which the diagonal was 1 then."""
    moved = new.center != old.center  # An axis held at a bound has only noise to add.
    step = moved * (new.center + new.offset - old.center - old.offset)
    change = moved * ((new.slopes - old.slopes) @ prices) + floor * step
    gap = np.maximum((old.bends + new.bends) @ prices / 2, 0) - diagonal
    doubt = sum(ratio(each.bend_noise @ prices**2, each.bend_count, np.inf) for each in (old, new))
    then = np.maximum(diagonal + floor + gap * ratio(gap**2, gap**2 + doubt), floor)
    noise = noise_ceiling(moved * (old.slope_error(prices) + new.slope_error(prices)) / then)
    return step * np.sqrt(then), change / np.sqrt(then), float(noise)


def _update(matrix: Floats, s: Floats, y: Floats, noise: float) -> Floats:
    """SR1, which is exact on a quadratic after d steps, or BFGS where that would be indefinite."""
    predicted = matrix @ s
    surprise, curvature = y - predicted, s @ predicted
    if not (surprise @ surprise > noise and curvature > 0):
        return matrix
    surprise *= 1 - noise / (surprise @ surprise)
    if s @ surprise < (least := (LEAST_SHRINK - 1) * curvature):
        surprise *= least / (s @ surprise)
    along, y = s @ surprise, predicted + surprise
    steady = abs(along) > 0.01 * np.linalg.norm(s) * np.linalg.norm(surprise)
    if steady and (along > 0 or 1 + surprise @ np.linalg.solve(matrix, surprise) / along > 0.02):
        updated = matrix + np.outer(surprise, surprise / along)
    else:
        updated = matrix + np.outer(y, y / (s @ y)) - np.outer(predicted, predicted / curvature)
    sound = np.isfinite(updated).all() and np.linalg.eigvalsh(updated)[0] > 1e-10 * np.trace(
        updated
    )
    return updated if sound else matrix
