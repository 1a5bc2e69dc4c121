"""The warning that a run is waiting for one call."""

from helpers import BOWL, bowl, wait_until

from coordinator import minimize
from coordinator.run import hang_watch


def test_a_call_far_slower_than_the_others_is_reported(monkeypatch, recwarn):
    seeds = []

    def is_reported():
        return any("No call has finished" in str(warning.message) for warning in recwarn)

    def simulate(x, seed):
        seeds.append(seed)
        if len(seeds) == 100:  # Past the first round, so that some calls have been timed.
            wait_until(is_reported, 20)
        return bowl(x, seed)

    monkeypatch.setattr(hang_watch, "LEAST_SILENCE_SECONDS", 0.3)
    # One pause of a busy machine must not set the wait.
    monkeypatch.setattr(hang_watch, "SLOWEST_CALL_FACTOR", 1)
    assert minimize(simulate, **BOWL, workers=0, retries=0).failed_calls == 0
    assert is_reported()
