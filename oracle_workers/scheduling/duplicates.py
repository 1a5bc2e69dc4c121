"""Decide whether the duplicate of a late call may answer for the original.

Taking whichever of two runs ends first is harmless if both give the same outputs. If the simulator
ignores its seed they differ, and it would bias the samples toward those that are quick to compute.
So a duplicate counts only once the simulator is known to repeat itself.
"""

from enum import Enum, auto

from oracle_workers.scheduling.state import Chunk, Job


class Trust(Enum):
    """Whether a duplicate's outputs can stand for the original's."""

    UNTESTED = auto()
    """No two runs of one call have been compared yet."""
    TRUSTED = auto()
    """Two runs of one call have agreed, and none have differed."""
    REFUSED = auto()
    """Two runs of one call have differed, or the user turned duplicates off. This is final."""


class DuplicatePolicy:
    """Learns whether the simulator repeats itself, and accepts or holds back values accordingly."""

    def __init__(self, enabled: bool) -> None:
        self._trust = Trust.UNTESTED if enabled else Trust.REFUSED

    @property
    def refuses_all(self) -> bool:
        """Whether no job will ever have a duplicate accepted."""
        return self._trust is Trust.REFUSED

    def trust_for(self, job: Job) -> Trust:
        """Combine what the pool has seen with what the job's method has found out."""
        if self._trust is Trust.REFUSED or job.repeatable is False:
            return Trust.REFUSED
        if job.repeatable:
            return Trust.TRUSTED
        return self._trust

    def review(self, chunk: Chunk, call: int, sample: bytes) -> bool:
        """Compare a call's outputs with its previous run's, and return whether they settle it.

        A duplicate that cannot be trusted yet is queued once more, so that there will be two runs
        to compare even if the original never ends.

        Args:
            chunk: The chunk that ran the call.
            call: The call's number.
            sample: All that the call returned, as bytes.
        """
        job = chunk.job
        if call in job.last_samples and self._trust is not Trust.REFUSED:
            runs_agree = job.last_samples[call] == sample
            self._trust = Trust.TRUSTED if runs_agree else Trust.REFUSED
        job.last_samples[call] = sample

        if call not in job.unsettled:
            return False
        if not chunk.is_duplicate:
            return True
        trust = self.trust_for(job)
        if trust is Trust.UNTESTED:
            job.pending_duplicates.append(call)
        return trust is Trust.TRUSTED
