"""Round latency against the ideal, as ratios within one run: python benchmarks/rounds.py"""

import contextlib
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np
import ray
from sleepers import SEEDS, duration, greedy, one_round, oracle_file, pool, rounds, sleep, typical

from coordinator.backend import open_oracle
from coordinator.measure.capacity import full_capacity
from oracle_workers.cluster.runtime import connected
from protocol import Execution, SimulatorSpec


def in_turns(actions, repeats):
    """The median time of each. They take turns, so that a busy spell of the machine hits all."""
    times = {name: [] for name in actions}
    for _ in range(repeats):
        for name, action in actions.items():
            began = time.perf_counter()
            action()
            times[name].append(time.perf_counter() - began)
    return {name: median(each) for name, each in times.items()}


def ours(oracle, calls, seconds):
    return lambda: one_round(oracle, [seconds, 0, 0], SEEDS.take(calls))


def beside_peers(workers, calls, seconds, repeats):
    """Each pool's time for the same round, in the chunks that suit it best."""
    from distributed import Client
    from ray.util.multiprocessing import Pool

    def nap(x, seed):
        return time.sleep(x[0]) if x[0] else 0.0

    def naps(chunk):
        return [nap(*call) for call in chunk]

    @ray.remote(num_cpus=0, enable_task_events=False)
    class Bare:
        """The least that Ray allows: a message with no points, and a reply with no values."""

        def run(self, count):
            for _ in range(count if seconds else 0):
                time.sleep(seconds)

    work, share = [(np.array([seconds, 0, 0]), seed) for seed in range(calls)], calls // workers
    with contextlib.ExitStack() as stack:
        processes = stack.enter_context(multiprocessing.get_context("forkserver").Pool(workers))
        # It refuses more workers than the cluster has cores, though they claim none.
        with mock.patch("ray._private.state.cluster_resources", lambda: {"CPU": workers}):
            actors = stack.enter_context(Pool(workers, ray_remote_args={"num_cpus": 0}))
        bare = [Bare.remote() for _ in range(workers)]
        actions = {
            "bare Ray actors": lambda: ray.get([each.run.remote(share) for each in bare]),
            "multiprocessing.Pool": lambda: processes.starmap(sleep, work),
            "ray.util.multiprocessing": lambda: actors.starmap(nap, work, share),
        }
        in_turns(actions, 1)
        actions["zoslide"] = ours(stack.enter_context(pool(workers)), calls, seconds)
        times = in_turns(actions, repeats)
    # Dask's idle workers keep the cores busy, so it runs alone.
    chunks = [work[i::workers] for i in range(workers)]
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(n_workers=workers, threads_per_worker=1, **quiet) as dask:
        return times | in_turns(
            {"Dask": lambda: dask.gather(dask.map(naps, chunks, pure=False))}, 15
        )


def sixteen_actors():
    with pool(16) as oracle:
        healthy = typical(oracle, 256, 0.02)
        print(f"16 actors, 256 calls of 20 ms: efficiency {0.32 / healthy:.3f}")
        larger = typical(oracle, 1024, 0.02, repeats=5)
        print(f"16 actors, 1,024 calls of 20 ms: efficiency {1.28 / larger:.3f}")
        pid = one_round(oracle, [0, 0, -1], SEEDS.take(1))[1][0].values[0, 0]
        hindered = typical(oracle, 256, 0.02, slow=pid)
        print(f"one actor ten times slower: {hindered / healthy:.3f} of the healthy round")
        ratios = [
            wall / greedy([duration(0.05, 1.0, s) for s in seeds.tolist()], 16)
            for wall, seeds in rounds(oracle, 512, 0.05, sigma=1.0, repeats=5)
        ]
        print(f"lognormal calls: {np.mean(ratios):.3f} of a greedy schedule")


def sixteen_peers():
    for name, seconds in beside_peers(16, 256, 0.02, 15).items():
        print(f"{name}, 256 calls of 20 ms on 16: efficiency {0.32 / seconds:.3f}")


def through_http():
    with tempfile.TemporaryDirectory() as folder:
        words = "serve-oracle", oracle_file(Path(folder)), "--port=0", "--workers=16"
        command = [sys.executable, "-m", "coordinator", *words]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                url = server.stderr.readline().split()[-1]
                with open_oracle(SimulatorSpec(url=url), Execution()) as oracle:
                    assert full_capacity(oracle, 16) == 16
                    print(f"through HTTP: efficiency {0.32 / typical(oracle, 256, 0.02):.3f}")
            finally:
                server.terminate()


def many_slots():
    with pool(4, 256) as oracle, ThreadPoolExecutor(1024) as threads:
        actions = {
            "zoslide": ours(oracle, 1024, 1.0),
            "threads in this process": lambda: list(threads.map(time.sleep, [1] * 1024)),
        }
        for name, seconds in in_turns(actions, 7).items():
            print(f"{name}, 1,024 slots, 1 s calls: efficiency {1 / seconds:.3f}")


def instant_calls():
    times = beside_peers(2, 1000, 0.0, 61)
    for name, seconds in times.items():
        ratio = seconds / times["multiprocessing.Pool"]
        print(f"{name}, 1,000 instant calls: {1000 * seconds:.1f} ms, {ratio:.2f} times the pool's")


if __name__ == "__main__":
    with connected(Execution()):
        for measure in (sixteen_actors, through_http, many_slots, instant_calls, sixteen_peers):
            if measure.__name__ in sys.argv or not sys.argv[1:]:
                measure()
