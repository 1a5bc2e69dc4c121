"""The interval of each kind of goal covers its true value as often as it claims."""

import numpy as np
import pytest
from scipy import special, stats

from coordinator import minimize

Z90 = special.ndtri(0.9)


def draws(_, seeds):
    a, b = np.random.default_rng(seeds).normal(size=(2, len(seeds)))
    return {"a": 5 + a, "b": np.exp(0.4 * b + 0.3 * a - 0.125)}


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("std(a + 2 * log(b))", np.hypot(1.6, 0.8)),
        ("quantile(b, 0.9)", np.exp(0.5 * Z90 - 0.125)),
        ("cvar(a, 0.8)", 5 + stats.norm.pdf(special.ndtri(0.8)) / 0.2),
        ("prob(a > 6)", special.ndtr(-1)),
        pytest.param("b / a", 0.2, marks=pytest.mark.slow),
        pytest.param("(a - 5.1)**2 + (b - 1.05)**2", 0.0125, marks=pytest.mark.slow),
    ],
)
def test_an_interval_covers_about_95_percent(text, truth):
    def covers(seed):
        low, high = minimize(
            draws, [0], [(0, 0)], objective=text, budget=200, seed=seed, vectorized=True, workers=0
        ).fun_interval
        return low <= truth <= high

    assert 0.91 <= np.mean(list(map(covers, range(250)))) <= 0.985
