# BRIDGE: the whole file.
from coordinator.methods.adaptive.indices import INCUMBENT, PROPOSAL
from coordinator.methods.adaptive.samples import contrasts, sampled_round, stencils, tally

CENTER, ANCHOR, BACKS = PROPOSAL, INCUMBENT, contrasts.PARTNER_POSITIONS
Evidence = sampled_round.SampledRound
Tally = tally.Tally
hubs_of = stencils.stencil_center_calls
