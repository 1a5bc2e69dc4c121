"""A limit's price in words."""

import numpy as np
import pytest
from decision_problems import goals_on_wait_and_work

from coordinator.report.prices import describe_prices


@pytest.mark.parametrize(
    ("limit", "price", "interval", "words"),
    [
        ("wait / work >= 0.95", 90, [68, 113], "One more point of fill costs 0.9 (0.7 to 1.1)."),
        (
            "prob(wait > 3) <= 0.005",
            900,
            [500, 1300],
            "0.1 point less of fill costs 0.9 (0.5 to 1.3).",
        ),
        ("wait <= 2500", 0.5, [0.4, 0.6], "from 2500 to 2400 costs 50 (40 to 60)."),
        ("wait == 20", 2, [1, 3], "from 20 to 21 gains 2 (1 to 3)."),
        ("wait <= 15", 0, [0, 0], "does not bind"),
    ],
)
def test_a_price_is_told_at_a_step_that_suits_its_limit(tmp_path, limit, price, interval, words):
    constraints = goals_on_wait_and_work(tmp_path, "wait", limit).terms[1:]
    prices = np.array([price], float)
    intervals = np.array([interval], float)
    spans = np.ones(1)

    (if_met,) = describe_prices(constraints, prices, intervals, spans, ["yes"])
    (if_broken,) = describe_prices(constraints, prices, intervals, spans, ["no"])
    assert words in if_met
    assert ("is broken" if words == "does not bind" else words) in if_broken
