"""Whole runs under a time limit, on a clock that only the simulator moves."""

import time

import numpy as np
import pytest
from helpers import BOWL, bowl

from coordinator.journal import History
from zoslide import RunWarning, minimize, resume

WITHOUT_BUDGET = {**BOWL, "budget": None, "rounds": None, "workers": 0}
CLOCK_START = 1e6


class SlowSimulator:
    """Each call adds `call_seconds(seed)` to `elapsed`. The first past `interrupt_at` is cut."""

    def __init__(self):
        self.elapsed = 0.0
        self.call_seconds = lambda seed: 1
        self.interrupt_at = np.inf

    def __call__(self, x, seed):
        self.elapsed += self.call_seconds(seed)
        if self.elapsed > self.interrupt_at:
            self.interrupt_at = np.inf
            raise KeyboardInterrupt
        return bowl(x, seed)


@pytest.fixture
def simulator(monkeypatch):
    slow = SlowSimulator()
    for clock in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, clock, lambda: CLOCK_START + slow.elapsed)
    return slow


def round_sizes(folder):
    return [stored.size for stored in History.read(folder).rounds]


@pytest.mark.parametrize(
    ("call_seconds", "limit"),
    [(lambda seed: 60, 28_800), (lambda seed: 100, 3600), (lambda seed: 1 + seed % 20, 3600)],
    ids=["many calls", "few calls", "uneven calls"],
)
def test_a_time_limit_is_used_and_kept(simulator, call_seconds, limit):
    simulator.call_seconds = call_seconds
    result = minimize(simulator, **WITHOUT_BUDGET, time_limit=limit)
    assert simulator.elapsed == pytest.approx(limit, rel=0.05)
    assert result.n_validation >= 10
    assert result.x == pytest.approx([1.5, 0.5], abs=0.3)
    assert "time limit" in result.ending


def test_a_resume_replays_the_round_sizes_though_calls_became_slower(simulator, tmp_path):
    simulator.call_seconds = lambda seed: 10
    simulator.interrupt_at = 2000
    with pytest.raises(KeyboardInterrupt):
        minimize(simulator, **WITHOUT_BUDGET, time_limit="1h", run_dir=tmp_path)
    stored_sizes = round_sizes(tmp_path)

    simulator.call_seconds = lambda seed: 20
    result = resume(tmp_path, simulator, trust_simulator=True)
    assert round_sizes(tmp_path)[: len(stored_sizes)] == stored_sizes
    assert simulator.elapsed == pytest.approx(3600, rel=0.05)
    assert "Replaying" not in result.message

    extended = resume(tmp_path, simulator, time_limit="2h", trust_simulator=True)
    assert extended.nfev > result.nfev
    assert simulator.elapsed == pytest.approx(7200, rel=0.05)


def test_a_time_limit_too_short_for_the_least_run_is_reported(simulator):
    simulator.call_seconds = lambda seed: 60
    with pytest.warns(RunWarning, match="past the time limit of 5 min"):
        result = minimize(simulator, **WITHOUT_BUDGET, time_limit=300)
    assert result.nfev == 17
