"""Check a run of clinic.toml against queueing theory: python examples/clinic_theory.py DIR

The stations form a Jackson network, so in the long run each queues as an M/M/1 station does.
"""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
from clinic import ARRIVALS_AN_HOUR, COST_OF_RATE, LAB_SHARE
from scipy import optimize

VISITS = np.array([1, 1, LAB_SHARE])


def mean_waits(rates):
    """The triage wait and the total wait, in minutes."""
    arrivals = ARRIVALS_AN_HOUR * VISITS
    each = 60 * arrivals / (rates * (rates - arrivals))
    return np.array([each[0], each @ VISITS])


def optimum():
    problem = tomllib.loads(Path(__file__).with_name("clinic.toml").read_text())
    bounds = [(each["lower"], each["upper"]) for each in problem["variables"].values()]
    limits = [each["max"] for each in problem["constraints"].values()]
    return optimize.minimize(
        lambda rates: COST_OF_RATE @ rates,
        np.mean(bounds, axis=1),
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda rates: limits - mean_waits(rates)},
    ).x


if __name__ == "__main__":
    found = np.array(json.loads(Path(sys.argv[1], "result.json").read_text())["x"])
    for name, rates in (("theory", optimum()), ("zoslide", found)):
        cost, waits = COST_OF_RATE @ rates, mean_waits(rates)
        print(f"{name:8} rates {rates.round(2)}  cost {cost:.1f}  waits {waits.round(2)}")
