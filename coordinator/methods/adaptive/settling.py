"""Whether more calls would help, and whether the answer has stopped moving."""

import numpy as np

from coordinator.methods.adaptive.noise import ratio
from coordinator.methods.adaptive.proposal import Proposal
from protocol import Floats

PRECISION = 1e-6
VISIBLE = 0.01
"""Movement below this share of a variable's size is not worth a warning."""
NOISE_MULTIPLE = 10.0


def exhausted(proposal: Proposal, size: Floats, reach: tuple[Floats, Floats]) -> bool:
    """Whether the move is negligible, and no noise is left that could change that."""
    model, tolerance, error = proposal.model, PRECISION * size, proposal.slope_error
    slope = model.slopes @ proposal.prices
    pinned = ((reach[0] == 0) & (slope > 4 * error)) | ((reach[1] == 0) & (slope < -4 * error))
    lever = np.abs(model.slopes[:, 1:])
    close = model.levels[1:] > -4 * model.level_errors[1:]
    blurred = close & lever.any(axis=0) & (model.level_errors[1:] > tolerance @ lever)
    sharp = pinned | (error <= tolerance * proposal.diagonal)
    return bool(
        np.all(np.abs(proposal.step.move) <= tolerance) and sharp.all() and not blurred.any()
    )


def still_moving(proposal: Proposal, drift: Floats, size: Floats) -> bool:
    """Whether `drift`, over the last rounds, is worth more than noise could explain."""
    model, prices = proposal.model, proposal.prices
    gain = drift @ proposal.metric @ drift / 2 + np.abs(drift @ model.slopes) @ prices / 2
    noise = (
        ratio(proposal.slope_error**2, np.diag(proposal.metric)).sum()
        + model.level_errors[1:] @ prices[1:]
    )
    return bool(np.any(np.abs(drift) > VISIBLE * size) and gain > NOISE_MULTIPLE * noise)
