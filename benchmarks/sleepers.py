"""Simulators that sleep, to stand in for more cores than a machine has."""

import heapq
import os
import random
import time
from statistics import median

import numpy as np

from coordinator.backend import open_oracle
from coordinator.measure.latency import full_capacity
from coordinator.measure.sample import timed_round
from coordinator.methods.seeds import SeedStream
from protocol import Execution, SimulatorSpec

SEEDS = SeedStream(0)


def duration(seconds, sigma, seed):
    return (
        seconds * random.Random(seed).lognormvariate(-(sigma**2) / 2, sigma) if sigma else seconds
    )


def sleep(x, seed):
    """x holds the mean time, its lognormal sigma, and the pid of a worker that is to be slow."""
    if x[0]:
        time.sleep(duration(x[0], x[1], seed) * (10 if os.getpid() == x[2] else 1))
    return os.getpid() if x[2] < 0 else 0.0


def pool(workers, threads=1, simulate="sleepers.py:sleep"):
    spec = SimulatorSpec(python=simulate, folder=os.path.dirname(os.path.abspath(__file__)))
    oracle = open_oracle(spec, Execution(workers=workers, threads=threads))
    assert full_capacity(oracle, workers * threads) == workers * threads
    return oracle


def rounds(oracle, calls, seconds, sigma=0.0, slow=0.0, repeats=15):
    """The wall-clock time and the seeds of each round, after one to warm up."""
    found = []
    for _ in range(repeats + 1):
        seeds = SEEDS.take(calls)
        found.append((timed_round(oracle, np.array([seconds, sigma, slow]), seeds).wall, seeds))
    return found[1:]


def typical(*arguments, **options):
    return median(wall for wall, _ in rounds(*arguments, **options))


def greedy(durations, slots):
    """The makespan if each call went, at no cost, to the first free slot."""
    free = [0.0] * slots
    for each in durations:
        heapq.heapreplace(free, free[0] + each)
    return max(free)
