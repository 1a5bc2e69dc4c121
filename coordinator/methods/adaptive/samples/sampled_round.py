"""One round's calls, with their distinct points and their contrasts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive.indices import OBJECTIVE, PROPOSAL
from coordinator.methods.adaptive.samples.contrasts import (
    ContrastDesign,
    design_contrasts,
    is_value,
)
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.arrays import Bools, compact
from protocol import Floats, Ints, QueryBatch


@dataclass(frozen=True, eq=False)
class SampledRound:
    """What a search keeps of one round. Points have only free variables, in box coordinates."""

    center: Floats
    """The round's proposal. Shape (d,)."""
    offsets: sparse.csr_array
    """Each distinct point, less the center. Most probes move few variables. Shape (points, d)."""
    point_keys: Ints
    """A hash of each distinct point, by which it is recognised in other rounds."""
    point_of: Ints
    """The index of each call's point."""
    seeds: Ints
    """Each call's seed."""
    assumes_repeatable: bool
    """Whether calls on one seed were taken to share their noise when the round was made."""
    values: Floats
    """Each call's outputs, or NaN if it failed. Shape (calls, outputs)."""
    usable: Bools
    """Which calls the fields below are made from. The others count as failed."""
    design: ContrastDesign
    """The contrasts that the usable calls form."""
    contrasts: Tally
    """The samples of each distinct contrast."""
    points: Tally
    """The samples at each distinct point."""

    @classmethod
    def from_batch(
        cls, batch: QueryBatch, calls: Ints, values: Floats, free: Ints, assumes_repeatable: bool
    ) -> "SampledRound":
        """Read some calls of a batch.

        Args:
            batch: The round's batch.
            calls: The indices of the calls to read.
            values: Their outputs. Shape (calls, outputs).
            free: The indices of the free variables.
            assumes_repeatable: Whether calls on one seed share their noise.
        """
        center = batch.centers[PROPOSAL, free]
        point_keys, first_calls, point_of = _distinct_points(batch, calls)
        offsets = _offsets(batch, calls[first_calls], free, center)
        seeds = batch.seeds_of(calls)
        usable = np.isfinite(values[:, OBJECTIVE])
        design = design_contrasts(offsets, point_of[usable], seeds[usable], assumes_repeatable)
        usable_values = values[usable]
        return cls(
            center=center,
            offsets=offsets,
            point_keys=point_keys,
            point_of=point_of,
            seeds=seeds,
            assumes_repeatable=assumes_repeatable,
            values=values,
            usable=usable,
            design=design,
            contrasts=design.tally(usable_values),
            points=Tally.of(point_of[usable], usable_values, len(point_keys)),
        )

    def with_values(self, values: Floats) -> "SampledRound":
        """The same calls with other outputs."""
        usable_values = values[self.usable]
        contrasts = self.design.tally(usable_values)
        points = Tally.of(self.point_of[self.usable], usable_values, len(self.point_keys))
        return replace(self, values=values, contrasts=contrasts, points=points)

    def with_usable(self, usable: Bools) -> "SampledRound":
        """The same calls, of which all but the `usable` ones count as failed."""
        design = design_contrasts(
            self.offsets, self.point_of[usable], self.seeds[usable], self.assumes_repeatable
        )
        return replace(self, usable=usable, design=design).with_values(self.values)

    def calls_per_point(self) -> Ints:
        """How many calls were made at each distinct point, failed ones included."""
        return np.bincount(self.point_of)

    def median_differences(self) -> Floats:
        """The median size of each output's differences within a stencil, or 0 without any."""
        differences = abs(self.contrasts.means[~is_value(self.design.weights)])
        if len(differences) == 0:
            return np.zeros(self.values.shape[1])
        return np.median(differences, axis=0)


def _distinct_points(batch: QueryBatch, calls: Ints) -> tuple[Ints, Ints, Ints]:
    """Find the distinct points among some calls.

    Returns:
        Each point's hash, the position in `calls` of its first call, and each call's point.
    """
    # All calls that lie exactly on one of the batch's centers share a negative label, so that the
    # center is built and hashed only once. Any other call is labelled with its own index.
    queries = batch.query_of(calls)
    on_center = batch.radii[queries] == 0
    labels = np.where(on_center, -1 - batch.center_of[queries], calls)
    _, representatives, representative_of = np.unique(
        labels, return_index=True, return_inverse=True
    )
    keys = _hash_points(batch, calls[representatives])
    return np.unique(keys[representative_of], return_index=True, return_inverse=True)


def _hash_points(batch: QueryBatch, calls: Ints) -> Ints:
    """A 64-bit hash of each call's point: its coordinates' bits times fixed odd numbers, summed."""
    rng = np.random.default_rng(0)
    odd_factors = rng.integers(2**63, size=batch.dimension, dtype=np.uint64) | 1
    keys = []
    for chunk in batch.blocks(calls):
        bits = batch.points_of(chunk).view(np.uint64)
        # A round number has zeros in its low bits, so the high ones are folded onto them.
        keys.append(np.dot(bits ^ (bits >> 32), odd_factors))
    return np.concatenate(keys)


def _offsets(batch: QueryBatch, calls: Ints, free: Ints, center: Floats) -> sparse.csr_array:
    """The calls' points less the center. They are built in chunks, and never all dense at once."""
    chunks = [compact(batch.points_of(chunk)[:, free] - center) for chunk in batch.blocks(calls)]
    return sparse.vstack(chunks, "csr")
