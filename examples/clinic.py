"""A walk-in clinic, as a SimPy model: choose how fast each station works.

Every patient sees triage and then a doctor, and some go on to the lab. Faster stations cost
more. The outputs are the hourly cost and the mean minutes that patients queue.
"""

import numpy as np
import simpy

ARRIVALS_AN_HOUR = 6.0
LAB_SHARE = 0.4
COST_OF_RATE = np.array([8.0, 30.0, 15.0])  # an hour, for each patient an hour of capacity
WARM_UP, PATIENTS = 60, 300


def simulate(rates, seed):
    # Drawing everything first gives each patient the same needs at any rates, so that two
    # calls with one seed differ by the rates alone.
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(1 / ARRIVALS_AN_HOUR, WARM_UP + PATIENTS)
    service_times = rng.exponential(size=(len(gaps), 3)) / rates
    needs_lab = rng.random(len(gaps)) < LAB_SHARE

    env = simpy.Environment()
    stations = [simpy.Resource(env) for _ in rates]
    waits = np.zeros((len(gaps), 3))

    def patient(i):
        for k in range(3 if needs_lab[i] else 2):
            arrived = env.now
            with stations[k].request() as turn:
                yield turn
                waits[i, k] = 60 * (env.now - arrived)
                yield env.timeout(service_times[i, k])

    def arrivals():
        for i, gap in enumerate(gaps):
            yield env.timeout(gap)
            env.process(patient(i))

    env.process(arrivals())
    env.run()
    return {
        "cost": COST_OF_RATE @ rates,
        "triage_wait": waits[WARM_UP:, 0].mean(),
        "total_wait": waits[WARM_UP:].sum(axis=1).mean(),
    }
