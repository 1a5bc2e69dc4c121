"""Find the best staffing by trying every one, cheapest first: python staffing_enumeration.py"""

import itertools

import numpy as np
from staffing import WAGES, one_day

STAFF = itertools.product(range(1, 7), range(2, 9), range(1, 7))
QUEUES, LIMIT = ("first_come", "shortest_first", "latest_first"), 15
SCREENS = (1, 6), (4, 3), (30, 1.5), (300, 1)
"""So many days, after which a staffing is dropped if it waits that many times the limit."""


def percentile(staff, queue, days):
    return np.quantile([one_day(staff, queue, seed).mean() for seed in range(days)], 0.9)


def best():
    for staff, queue in itertools.product(sorted(STAFF, key=WAGES.dot), QUEUES):
        if all(percentile(staff, queue, days) <= slack * LIMIT for days, slack in SCREENS):
            return staff, queue


if __name__ == "__main__":
    staff, queue = best()
    print(*staff, queue, f"costs {WAGES @ staff:g}, and waits {percentile(staff, queue, 300):.1f}")
