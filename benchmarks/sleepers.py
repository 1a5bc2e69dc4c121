"""Simulators that sleep, to stand in for more cores than a machine has."""

import heapq
import os
import random
import time
from statistics import median

import numpy as np

from coordinator.backend import open_oracle
from coordinator.measure.capacity import full_capacity
from coordinator.methods.seeds import SeedStream
from protocol import Execution, QueryBatch, SimulatorSpec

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


def oracle_file(folder):
    file, variables = folder / "sleep.toml", "".join(f"{name}.start = 0\n" for name in "abc")
    source = os.path.abspath(__file__)
    file.write_text(f"[simulator]\npython = '{source}:sleep'\n[variables]\n{variables}")
    return file


def one_round(oracle, x, seeds):
    """Its wall-clock time, and its answers."""
    batch, began = QueryBatch.at(np.array([x], float), seeds), time.perf_counter()
    answers = list(oracle.evaluate(batch))
    return time.perf_counter() - began, answers


def rounds(oracle, calls, seconds, sigma=0.0, slow=0.0, repeats=15):
    """The wall-clock time and the seeds of each round, after one to warm up."""
    found = []
    for _ in range(repeats + 1):
        seeds = SEEDS.take(calls)
        found.append((one_round(oracle, [seconds, sigma, slow], seeds)[0], seeds))
    return found[1:]


def typical(*arguments, **options):
    return median(wall for wall, _ in rounds(*arguments, **options))


def greedy(durations, slots):
    """The makespan if each call went, at no cost, to the first free slot."""
    free = [0.0] * slots
    for each in durations:
        heapq.heapreplace(free, free[0] + each)
    return max(free)
