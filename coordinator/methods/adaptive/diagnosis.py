"""What a search tells the user when it ends, beside its answer."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.answer import Answer
from coordinator.methods.adaptive.archive import Archive
from coordinator.methods.adaptive.indices import OBJECTIVE, Noise
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS
from coordinator.methods.adaptive.observations import Observations
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.stopping import Shortfall, find_shortfall
from coordinator.methods.adaptive.trust_region import TrustRegion
from coordinator.methods.arrays import Bools
from protocol import Ints

MAX_NAMES = 8
"""The variables that a sentence names before it trails off."""
EARLY_CALLS_DIVISOR = 3
"""A variable is named if it still showed no effect after the calls over this had been made."""
UNSHARED_NOISE_SHARE = 0.1
"""If more of the objective's variance than this ignores the seed, it can hide a plateau."""

ADVICE = {
    Shortfall.STILL_MOVING: (
        "the answer was still moving, so give it more rounds, and the budget for them"
    ),
    Shortfall.HIDDEN_BY_NOISE: "the noise could still hide a better answer, so give it more budget",
}


@dataclass(frozen=True)
class Ending:
    """The state in which a search ended.

    Attributes:
        names: The user's name for each free variable.
        free: Their coordinates.
        answer: The point that it gives.
        archive: Its path.
        step: Its last step, with the last model.
        trust_region: Its last region.
        observations: Its calls.
        failure_slope: The most standard errors by which the chance of failure sloped while it
            steered a step.
        has_converged: Whether it stopped because its steps were negligible.
    """

    names: list[str]
    free: Ints
    answer: Answer
    archive: Archive
    step: ProposedStep
    trust_region: TrustRegion
    observations: Observations
    failure_slope: float
    has_converged: bool

    def obstacle(self) -> str | None:
        """What kept the search from settling, and the cure, if anything did."""
        early_calls = self.observations.samples.call_count / EARLY_CALLS_DIVISOR
        stayed_flat = self.trust_region.plateaus.calls_when_widened > early_calls
        if stayed_flat.any():
            return self._no_effect(stayed_flat)
        if self.step.model.has_flat_violation:
            return "a broken constraint never changed, so start where it sometimes holds"
        if self.answer.fell_back:
            return (
                "it went back to a point that had seemed to pass a 0/1 limit, "
                "so give it more budget"
            )
        if self.answer.is_near_hazard:
            return (
                "large losses or failures came near where the search ended, and their chance is "
                "known only roughly. State it as a constraint, or give the run more budget"
            )
        return None

    def shortfall(self) -> str | None:
        """What would help if much may be left to gain, or None if the search has settled."""
        if self.has_converged:
            return None
        region = self.trust_region
        calls_made = self.observations.samples.call_count
        cause = find_shortfall(self.archive, self.step, self.free, region.length_scale, calls_made)
        if cause:
            return ADVICE[cause]

        model = self.step.model
        unshared_variance = model.noise[Noise.WHITE, OBJECTIVE]
        if unshared_variance > UNSHARED_NOISE_SHARE * model.outputs.variance[OBJECTIVE]:
            hidden = region.plateaus.is_lost_in_noise & region.is_off_bounds(self.answer.point)
            if hidden.any():
                return self._no_effect(hidden)
        return None

    def findings(self) -> list[str]:
        """Sentences on the failures and penalties that the search steered around."""
        samples = self.observations.samples
        # Failures that also come at random may slope by chance, so they need clear evidence.
        least_slope = SIGNIFICANT_ERRORS if samples.fails_by_chance else 0.0
        if not self.failure_slope > least_slope:
            return []
        findings = []
        if any(np.isnan(stored.values[:, OBJECTIVE]).any() for stored in samples.rounds):
            findings.append(
                "Calls fail in part of the space. The run treated that as a constraint, and ended "
                "where they had succeeded."
            )
        if self.observations.jump_threshold < np.inf:
            findings.append(
                "The objective jumps in part of the space, as a penalty does. The run treated that "
                "as a constraint."
            )
        return findings

    def ceiling(self) -> float:
        """The most that the start may cost, if the search believes that it has done better.

        A restated goal differs from the one that is validated, so it gives no ceiling.
        """
        if self.archive.gain > 0 and not self.observations.modeller.layout.composites:
            return self.archive.start_ceiling
        return np.inf

    def _no_effect(self, variables: Bools) -> str:
        # A variable with choices has several coordinates, and is named once.
        names = list(dict.fromkeys(self.names[i] for i in np.flatnonzero(variables)))
        listed = ", ".join(names[:MAX_NAMES])
        if len(names) > MAX_NAMES:
            listed += ", ..."
        return (
            f"at times no output changed when {listed} moved, or too little to tell, so the "
            "simulator may ignore or round it, or be flat there"
        )
