"""Operating policies with open bounds and much noise.

They are modelled on two problems of the SimOpt library (Eckman, Henderson and Shashaani), RMITD-1
and IRONORE-1, and are restated so that their expected costs are exact.
"""

import functools
import math

import numpy as np
from scipy.optimize import LinearConstraint

from benchmarks.scoreboard.problem import Problem, Variable, integers, reals


def seat_reservations():
    """Buy seats at 80, and sell them at 300 and then at 400, keeping some back each time.

    The two demands are exponential, with means of 20 and 30 times a shared exponential factor.
    """

    def simulate(x, seed):
        seats, kept_early, kept_late = x
        factor, early_draw, late_draw = np.random.default_rng(seed).exponential(size=3)
        sold_early = min(max(seats - kept_early, 0), 20 * factor * early_draw)
        sold_late = min(max(seats - sold_early - kept_late, 0), 30 * factor * late_draw)
        return 80 * seats - 300 * sold_early - 400 * sold_late

    # Given the factor, the mean sales have a closed form. The trapezoid rule in the factor's
    # logarithm then integrates over it to rounding level.
    log_factors, spacing = np.linspace(-16, 4, 201, retstep=True)
    factors = np.exp(log_factors)
    weights = spacing * factors * np.exp(-factors)
    early_mean = 20 * factors
    late_mean = 30 * factors

    def cost(x):
        seats, kept_early, kept_late = x
        early_offer = max(seats - kept_early, 0)
        whole_offer = max(seats - kept_late, 0)
        sold_early = early_mean * -np.expm1(-early_offer / early_mean)

        # The chance that the late demand takes all that is left, which is the mean over the early
        # sales of exp(-left / late_mean). The 3 and the 2 come from the ratio of the two means.
        shared_offer = min(early_offer, whole_offer)
        after_no_sale = np.exp(-whole_offer / late_mean)
        after_full_sale = np.exp(
            -shared_offer / early_mean - (whole_offer - shared_offer) / late_mean
        )
        sells_out = 3 * after_no_sale - 2 * after_full_sale
        sold_late = late_mean * (1 - sells_out)
        return 80 * seats - weights @ (300 * sold_early + 400 * sold_late)

    ordered = LinearConstraint([[1, -1, 0], [0, 1, -1]], lb=0, keep_feasible=True)
    return Problem(
        name="seat-reservations",
        budgets=(1000,),
        simulate=simulate,
        variables=integers([100, 50, 30], 0, math.inf),
        cost=cost,
        constraints=np.diff,
        best=[70, 17, 0],
        settings={"linear": ordered},
    )


PRICE_HISTORIES = 1000
"""A seed picks one of this many years of prices, so their mean is the exact expected cost."""


@functools.cache
def ore_prices():
    """Return daily prices, of shape (365, PRICE_HISTORIES): random walks drawn back toward 100."""
    random = np.random.default_rng(0)
    prices = np.full((365, PRICE_HISTORIES), 100.0)
    for day in range(1, len(prices)):
        shortfall = 100 - prices[day - 1]
        pull = np.sign(shortfall) * abs(shortfall) ** 0.25
        prices[day] = np.clip(prices[day - 1] + random.normal(pull, 7.5), 0, 200)
    return prices


def ore_loss(x, daily_prices):
    """Return a year's loss. Each day's price is a number, or an array with one for each history.

    A day's production is 100 units at 100 each, and a unit in store costs 1 a day. Conditions are
    multiplied in, so that the same lines serve one history and all of them.
    """
    start_price, stop_stock, stop_price, sell_price = x.tolist()
    producing = False
    stock = 0
    loss = 0.0
    for price in daily_prices:
        goes_on = producing & (price > stop_price)
        starts = (producing ^ True) & (price >= start_price)
        producing = (goes_on | starts) & (stock < min(stop_stock, 10_000))
        made = 100 * producing
        sold = (stock + made) * (price >= sell_price)
        stock = stock + made - sold
        loss = loss + 100 * made - price * sold + stock
    return loss


def iron_ore():
    """When to start and stop a mine, and when to sell. Two variables are idle at the start.

    Its optimum is the best known, and is not proved.
    """
    return Problem(
        name="iron-ore",
        budgets=(1000,),
        simulate=lambda x, seed: ore_loss(x, ore_prices()[:, seed % PRICE_HISTORIES].tolist()),
        variables=[
            Variable(80, 0, math.inf),
            *integers([7000], 0, math.inf),
            *reals([40, 100], 0, math.inf),
        ],
        cost=lambda x: ore_loss(x, ore_prices()).mean(),
        best=[98.0288206, 7002, 97.6575486, 100.3970115],
    )


PROBLEMS = [seat_reservations(), iron_ore()]
