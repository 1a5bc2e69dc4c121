"""The walk-in clinic again, with whole staff and a rule for the doctors' queue.

Every patient sees a triage nurse and then a doctor, and some go on to the lab. One call is one
day, and its `wait` is the mean minutes that patients queued on it.
"""

import numpy as np
import simpy

ARRIVALS_AN_HOUR, PATIENTS = 12.0, 100
LAB_SHARE = 0.4
MINUTES = np.array([8.0, 15.0, 20.0])  # the mean service at each station
WAGES = np.array([40.0, 120.0, 50.0])  # an hour


def simulate(nurses, doctors, technicians, queue, seed):
    staff = [nurses, doctors, technicians]
    waits = one_day(staff, queue, seed)
    return {"cost": WAGES @ staff, "wait": waits.mean(), "longest_wait": waits.max()}


def one_day(staff, queue, seed):
    """The minutes that each patient queues."""
    # Drawing everything first gives each patient the same needs under any staffing.
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(60 / ARRIVALS_AN_HOUR, PATIENTS)
    service = rng.exponential(size=(PATIENTS, 3)) * MINUTES
    needs_lab = rng.random(PATIENTS) < LAB_SHARE

    env = simpy.Environment()
    stations = [simpy.PriorityResource(env, count) for count in staff]
    waits = np.zeros(PATIENTS)

    def patient(i):
        for k in range(3 if needs_lab[i] else 2):
            arrived = env.now
            rank = {"first_come": 0, "shortest_first": service[i, k], "latest_first": -arrived}
            with stations[k].request(rank[queue] if k == 1 else 0) as turn:
                yield turn
                waits[i] += env.now - arrived
                yield env.timeout(service[i, k])

    def arrivals():
        for i, gap in enumerate(gaps):
            yield env.timeout(gap)
            env.process(patient(i))

    env.process(arrivals())
    env.run()
    return waits
