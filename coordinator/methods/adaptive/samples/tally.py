"""Sufficient statistics of samples that fall into groups."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coordinator.methods.arrays import ratio
from protocol import Floats, Ints


@dataclass(frozen=True, eq=False)
class Tally:
    """The count, mean and scatter of the samples in each of several groups."""

    counts: Floats
    """The number of samples in each group. Shape (groups,)."""
    means: Floats
    """Their mean, or 0 for an empty group. Shape (groups, outputs)."""
    scatter: Floats
    """The sum of their squared deviations from that mean. Shape (groups, outputs)."""

    @classmethod
    def of(cls, labels: Ints, values: Floats, size: int) -> "Tally":
        """Tally samples by group.

        Args:
            labels: The group of each sample, in [0, size).
            values: The samples. Shape (samples, outputs).
            size: The number of groups.
        """
        sample_count = len(labels)
        membership = sparse.csc_array(
            (np.ones(sample_count), labels, np.arange(sample_count + 1)), shape=(size, sample_count)
        )
        counts = np.bincount(labels, minlength=size).astype(float)

        # Each group is measured from one of its own samples, so that equal samples have exactly
        # their own value as the mean, and a scatter of exactly 0.
        references = np.zeros((size, values.shape[1]))
        references[labels] = values
        totals = membership @ (values - references[labels])
        means = references + ratio(totals, counts[:, None])
        scatter = membership @ (values - means[labels]) ** 2
        return cls(counts, means, scatter)

    @classmethod
    def joined(cls, parts: list["Tally"]) -> "Tally":
        """The groups of several tallies, one after another, in new arrays."""
        return cls(
            counts=np.concatenate([part.counts for part in parts]),
            means=np.concatenate([part.means for part in parts]),
            scatter=np.concatenate([part.scatter for part in parts]),
        )
