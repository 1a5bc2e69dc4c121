"""Round latency against the ideal, as ratios within one run: python benchmarks/rounds.py"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import ray
from sleepers import SEEDS, duration, greedy, pool, rounds, sleep, typical

from coordinator.backend import open_oracle
from coordinator.measure.latency import full_capacity
from coordinator.measure.sample import timed_round
from protocol import Execution, SimulatorSpec


def clock(action, repeats=7):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times)


def sixteen_actors():
    with pool(16) as oracle:
        healthy = typical(oracle, 256, 0.02)
        print(f"16 actors, 256 calls of 20 ms: efficiency {0.32 / healthy:.3f}")
        print(
            f"16 actors, 1,024 calls of 20 ms: efficiency "
            f"{1.28 / typical(oracle, 1024, 0.02, repeats=5):.3f}"
        )
        pid = timed_round(oracle, np.array([0, 0, -1.0]), SEEDS.take(1)).values[0, 0]
        print(
            f"one actor ten times slower: {typical(oracle, 256, 0.02, slow=pid) / healthy:.3f} of "
            f"the healthy round"
        )
        uneven = rounds(oracle, 512, 0.05, sigma=1.0, repeats=9)
        ratios = [
            wall / greedy([duration(0.05, 1.0, s) for s in seeds.tolist()], 16)
            for wall, seeds in uneven
        ]
        print(
            f"lognormal calls: {np.mean(ratios):.3f} of a greedy schedule, at worst "
            f"{max(ratios):.3f}"
        )


def through_http():
    with tempfile.TemporaryDirectory() as folder:
        file, source = (
            Path(folder, "sleep.toml"),
            Path(__file__).with_name("sleepers.py").absolute(),
        )
        variables = "".join(f"{name} = {{ start = 0 }}\n" for name in "abc")
        file.write_text(f"[simulator]\npython = '{source}:sleep'\n[variables]\n{variables}")
        command = [
            sys.executable,
            "-m",
            "coordinator",
            "serve-oracle",
            file,
            "--port=0",
            "--workers=16",
        ]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                url = server.stderr.readline().split()[-1]
                with open_oracle(SimulatorSpec(url=url), Execution()) as oracle:
                    assert full_capacity(oracle, 16) == 16
                    print(
                        f"the same through HTTP: efficiency {0.32 / typical(oracle, 256, 0.02):.3f}"
                    )
            finally:
                server.terminate()


def many_slots():
    with pool(4, 256) as oracle:
        print(
            f"1,024 slots, 1 s calls: efficiency {1 / typical(oracle, 1024, 1.0, repeats=11):.3f}"
        )


def instant_calls():
    calls = [(np.zeros(3), seed) for seed in range(1000)]
    with multiprocessing.Pool(2) as processes:
        plain = clock(lambda: processes.starmap(sleep, calls))
    with pool(2) as oracle:
        ours = typical(oracle, 1000, 0.0)
        task = ray.remote(lambda x, seed: 0.0)
        tasks = clock(lambda: ray.get([task.remote(*call) for call in calls]), 5)
    print(
        f"1,000 instant calls: {1000 * ours:.1f} ms; a Ray task each takes {tasks / ours:.0f} "
        f"times "
        f"as long, and multiprocessing.Pool {plain / ours:.2f} times"
    )


if __name__ == "__main__":
    for measure in (instant_calls, sixteen_actors, through_http, many_slots):
        if measure.__name__ in sys.argv or not sys.argv[1:]:
            measure()
