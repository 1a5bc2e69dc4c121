"""One search, driven through `ask` and `tell` with no driver and no portfolio."""

from dataclasses import replace

import numpy as np
import pytest
from search_parts import ORIGIN, SQUARE

from coordinator.methods.adaptive import TrustRegionSearch
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.portfolio import RoundContext
from coordinator.methods.seeds import SeedStream
from coordinator.methods.task import Task

CALLS = 10


class Rounds:
    """Plays the portfolio's part for one search."""

    def __init__(self, seed=0):
        self.seeds = SeedStream(seed)
        rng = np.random.default_rng(seed)
        self.search = TrustRegionSearch(Task(ORIGIN, SQUARE, self.seeds, rng, names=("a", "b")))

    def run(self, simulate, rounds):
        context = RoundContext(GoalLayout(), 24 * CALLS, 24, validation_calls=10, is_last=False)
        for _ in range(rounds):
            batch = self.search.ask(CALLS)
            batch = replace(batch, seeds=self.seeds.take(CALLS)[batch.seeds])
            points = batch.points_of(np.arange(CALLS))
            values = np.array(list(map(simulate, points, batch.seeds)), float)
            self.search.tell(batch, values, context)
        return self.search


def limited_bowl(x, seed):
    """Its optimum is (1.5, 0.5), with a multiplier of 1."""
    return ((x - [2, 1]) ** 2).sum(), x.sum() - 2


def always_fails(x, seed):
    return np.nan, np.nan


@pytest.mark.parametrize("seed", range(3))
def test_without_noise_a_search_converges_to_the_optimum_and_its_multiplier(seed):
    search = Rounds(seed).run(limited_bowl, rounds=12)
    report = search.finish()
    assert report.last.x == pytest.approx([1.5, 0.5], abs=1e-4)
    assert report.last.multipliers == pytest.approx([1], abs=1e-3)
    assert search.has_converged
    assert report.obstacle is None and report.shortfall() is None
    search.reopen()
    assert not search.has_converged


def test_a_search_that_is_cut_short_says_that_it_was_still_moving():
    search = Rounds().run(lambda x, seed: [((x - 4.5) ** 2).sum()], rounds=2)
    assert not search.has_converged
    assert "still moving" in search.finish().shortfall()


def test_noise_in_a_binding_constraint_keeps_the_search_going():
    def simulate(x, seed):
        cost, load = limited_bowl(x, seed)
        return cost, load + np.random.default_rng(seed).normal(0, 0.1)

    assert not Rounds().run(simulate, rounds=12).has_converged


def test_a_search_has_no_position_until_a_call_succeeds():
    rounds = Rounds()
    search = rounds.run(always_fails, rounds=2)
    assert search.position() is None
    assert search.best(CALLS).x.tolist() == [0, 0]
    assert rounds.run(limited_bowl, rounds=1).position().incumbent.tolist() == [0, 0]


def test_an_outage_leaves_the_incumbent_where_it_was():
    rounds = Rounds()
    before = rounds.run(limited_bowl, rounds=3).position()
    after = rounds.run(always_fails, rounds=1).position()
    assert after.incumbent is before.incumbent
    assert after.working_point is not before.working_point
    assert rounds.run(limited_bowl, rounds=10).best(CALLS).x == pytest.approx([1.5, 0.5], abs=1e-3)


def test_a_repeated_call_shows_whether_the_seed_is_honoured():
    own_noise = np.random.default_rng(0)
    ignoring = Rounds().run(lambda x, seed: [x @ x + own_noise.normal()], rounds=1)
    honouring = Rounds().run(lambda x, seed: [x @ x + seed % 7], rounds=1)
    assert (ignoring.repeatable, honouring.repeatable) == (False, True)


def test_a_variable_with_no_effect_is_named():
    search = Rounds().run(lambda x, seed: [(x[0] - 1) ** 2], rounds=8)
    assert "no output changed when b moved" in search.finish().obstacle
