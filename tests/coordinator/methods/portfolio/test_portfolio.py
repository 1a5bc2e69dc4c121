"""The portfolio, around a local search that shares no code with the default method."""

import numpy as np
import pytest

from coordinator.geometry import Region
from coordinator.methods.allowance import Allowance, RoundPlan
from coordinator.methods.base import Expect
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate, Reply
from coordinator.methods.portfolio import LocalSearch, Portfolio, Position, Standing
from coordinator.methods.seeds import SeedStream
from coordinator.methods.task import Task, Variant
from protocol import Banks, QueryBatch

LINE = Region(np.array([-5.0]), np.array([5.0]))
ROUNDS = 20


class CompassSearch(LocalSearch):
    """Moves to the better of two neighbours on a line, or else halves its step."""

    def __init__(self, task):
        self.point = task.start
        self.step = 0.25
        self.cost = None

    @staticmethod
    def least_calls(dimension):
        return 3

    def ask(self, calls):
        points = self.point + np.array([[0], [-self.step], [self.step]])
        order = np.arange(calls)
        return QueryBatch.among(points, order % 3, order // 3)

    def tell(self, batch, values, context):
        costs = values[:3, 0]
        if np.isnan(costs).all():
            return
        best = np.nanargmin(costs)
        self.point = batch.points_of(np.array([best]))[0]
        self.cost = costs[best]
        if best == 0:
            self.step /= 2

    def best(self, calls):
        return Iterate(self.point, np.empty(0), calls, 0, 0)

    def position(self):
        return None if self.cost is None else Position(self.point, self.point, np.ones(1))

    def standing(self):
        return Standing(self.cost, 0.0, np.empty(0), np.empty(0), is_stuck=False)


def two_wells(x):
    """A shallow well at -3, and a deep one at 3."""
    return np.minimum((x + 3) ** 2, (x - 3) ** 2 - 1)


def new_portfolio(seed=0, **more):
    rng = np.random.default_rng(seed)
    task = Task(np.array([-2.0]), LINE, SeedStream(seed), rng, names=("x",), **more)
    return Portfolio(task, CompassSearch)


def run(portfolio, simulate, calls):
    """Play the driver, and return each round as it was asked for."""
    allowance = Allowance(ROUNDS * calls, ROUNDS, validation=10)
    portfolio.begin([calls] * ROUNDS)
    rounds = []
    for done in range(ROUNDS):
        asked = portfolio.ask(calls)
        values = simulate(asked.batch.points_of(np.arange(calls)))
        reply = Reply(Banks(asked.batch, values), (GoalLayout(),) * values.shape[1])
        portfolio.tell(asked, reply, RoundPlan(calls, (done + 1) / ROUNDS, allowance))
        rounds.append(asked)
    return rounds


def test_one_start_stays_in_its_own_well():
    portfolio = new_portfolio()
    run(portfolio, two_wells, calls=3)
    assert portfolio.best(3).x == pytest.approx([-3], abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_several_starts_find_the_deep_well_and_report_the_other(seed):
    portfolio = new_portfolio(seed, starts=4)
    rounds = run(portfolio, two_wells, calls=12)
    answers = [outcome.last.x[0] for outcome in portfolio.outcomes()]
    assert answers[0] == pytest.approx(3, abs=0.01)
    assert min(answers) == pytest.approx(-3, abs=0.01)
    assert len(rounds[0].shares) == 4
    assert len(rounds[-1].shares) == 1


def test_rivals_share_their_seeds_and_every_call_of_a_round():
    first, *_ = run(new_portfolio(starts=3), two_wells, calls=11)
    assert [share.batch.size for share in first.shares] == [4, 4, 3]
    assert len({share.batch.seeds[0] for share in first.shares}) == 1


def test_searches_take_turns_if_a_round_cannot_serve_them_all():
    first, second, *_ = run(new_portfolio(starts=4), two_wells, calls=6)
    served = [share.entrant for asked in (first, second) for share in asked.shares]
    assert len(served) == len(set(served)) == 4


def test_a_search_whose_calls_all_fail_is_dropped_and_reported():
    portfolio = new_portfolio(starts=4)
    run(portfolio, lambda x: np.where(x < 0, two_wells(x), np.nan), calls=12)
    winner = portfolio.outcomes()[0]
    assert winner.last.x == pytest.approx([-3], abs=0.01)
    assert any("no call succeeded" in finding for finding in winner.findings)


def test_each_variant_is_solved_on_its_own_columns_and_seeds():
    portfolio = new_portfolio(variants=(Variant(np.array([-2.0]), LINE),))
    first, *_ = run(portfolio, lambda x: np.hstack([(x + 1) ** 2, (x + 4) ** 2]), calls=6)
    answers = {outcome.variant: outcome.last.x[0] for outcome in portfolio.outcomes()}
    assert answers == pytest.approx({0: -1, 1: -4}, abs=0.01)
    assert first.shares[0].batch.seeds[0] != first.shares[1].batch.seeds[0]


def test_only_calls_at_a_point_that_has_worked_are_expected_to_work():
    portfolio = new_portfolio()
    assert not portfolio.expectation(portfolio.ask(3).batch).any()
    run(portfolio, two_wells, calls=3)
    assert portfolio.expectation(portfolio.ask(3).batch).tolist() == [True, False, False]
    elsewhere = QueryBatch.at(np.array([[4.0]]), np.array([0]))
    assert portfolio.expectation(elsewhere) is Expect.ALL_MAY_FAIL
