"""The calls that a search has made, in the form that a model is fitted to.

`sample_set` holds the recent rounds, and `sampled_round` is one of them. `stencils` finds the calls
that share a seed, `contrasts` combines them so that the seed's effect cancels, and `tally` sums up
repeats.
"""
