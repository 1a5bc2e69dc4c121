"""How good a search's incumbent is, for the race against its rivals."""

import numpy as np

from coordinator.methods.adaptive.archive import Archive
from coordinator.methods.adaptive.indices import CONSTRAINTS, CONSTRAINTS_AND_FAILURE
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.portfolio import Standing

MENDABLE_VIOLATION = 0.1
"""A violation after the step, below this share of the constraint's slope, will soon be mended."""


def standing_of(archive: Archive, step: ProposedStep) -> Standing:
    """The incumbent's standing by the latest model, which `step` came from."""
    model = step.model
    values = model.natural_center_values
    multipliers = model.natural_multipliers(step.multipliers)
    recent_change = np.sum([entry.change for entry in archive.recent], axis=0)
    least_values = values - SIGNIFICANT_ERRORS * model.natural_scale * model.errors.value

    priced_values = values
    if step.is_coarse.any():
        # Slack is worth its multiplier only where a small move can spend it, so not on a grid.
        slack = np.append(0, values[CONSTRAINTS_AND_FAILURE].clip(max=0))
        priced_values = values - slack

    least_after_step = model.values_at(step.local_move) - SIGNIFICANT_ERRORS * model.errors.value
    stays_broken = least_after_step > MENDABLE_VIOLATION * model.steepness_bound
    return Standing(
        cost=float(priced_values @ multipliers),
        recent_change=float(recent_change @ multipliers),
        violations=least_values[CONSTRAINTS_AND_FAILURE].clip(0),
        penalties=archive.penalties,
        is_stuck=bool(stays_broken[CONSTRAINTS].any()),
    )
