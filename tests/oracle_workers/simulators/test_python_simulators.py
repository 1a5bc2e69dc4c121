"""Awkward Python simulators, in-process and on real actors."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import threadpoolctl
from helpers import BOWL, bits, bowl, is_gone, wait_until

from coordinator import OracleError, ProblemError, RunWarning, SimulatorError, load_calls, minimize
from coordinator.methods.seeds import SeedStream

pytestmark = pytest.mark.usefixtures("embedded_ray")
BACKENDS = pytest.mark.parametrize("workers", [0, 2])
# The bits of an undisturbed run, and a seed that it uses after its first rounds.
CLEAN = bits(minimize(bowl, **BOWL, workers=0))
LATE_SEED = int(SeedStream(0).take(100)[-1])


def calls_with(wanted):
    """How many calls of an undisturbed run have this seed."""
    seeds = []

    def recording(x, seed):
        seeds.append(seed)
        return bowl(x, seed)

    minimize(recording, **BOWL, workers=0)
    assert wanted in seeds
    return seeds.count(wanted)


def bowl_with_one(folder, mishap):
    """The bowl, with one mishap in the middle of the run."""

    def simulate(x, seed):
        if seed == LATE_SEED:
            try:
                (folder / "happened").touch(exist_ok=False)
            except FileExistsError:
                return bowl(x, seed)
            mishap()
        return bowl(x, seed)

    return simulate


@pytest.mark.parametrize(
    ("workers", "mishap"),
    [
        pytest.param(0, lambda: sys.exit(0), id="in-process exit"),
        pytest.param(0, lambda: 1 / 0, id="in-process exception"),
        pytest.param(2, lambda: sys.exit(0), id="exit"),
        pytest.param(2, lambda: os._exit(1), id="hard exit"),
        pytest.param(2, lambda: os.kill(os.getpid(), signal.SIGSEGV), id="segfault"),
        pytest.param(1, lambda: os.kill(os.getpid(), signal.SIGKILL), id="killed"),
        pytest.param(1, lambda: os.kill(os.getpid(), signal.SIGSTOP), id="frozen"),
    ],
)
def test_one_mishap_leaves_the_same_bits(workers, mishap, tmp_path):
    simulate = bowl_with_one(tmp_path, mishap)
    result = minimize(simulate, **BOWL, workers=workers, duplicate_stragglers=False)
    assert bits(result) == CLEAN
    assert result.retried_calls > 0


@pytest.mark.parametrize("new_session", [False, True])
@pytest.mark.slow
def test_a_hang_is_timed_out_and_its_child_ends(new_session, tmp_path):
    def hang():
        child = subprocess.Popen(["sleep", "300"], start_new_session=new_session)
        (tmp_path / "child").write_text(str(child.pid))
        child.wait()

    assert bits(minimize(bowl_with_one(tmp_path, hang), **BOWL, workers=1, timeout=1)) == CLEAN
    wait_until(lambda: is_gone(int((tmp_path / "child").read_text())), 20)


def test_a_hang_in_process_is_timed_out(tmp_path):
    simulate = bowl_with_one(tmp_path, lambda: time.sleep(300))
    assert bits(minimize(simulate, **BOWL, workers=0, timeout=0.5)) == CLEAN


def test_a_straggler_is_overtaken_and_holds_up_no_later_round(tmp_path):
    result = minimize(bowl_with_one(tmp_path, lambda: time.sleep(3000)), **BOWL, workers=2)
    assert bits(result) == CLEAN
    assert result.duplicated_calls > 0


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.slow
def test_a_call_that_always_kills_its_worker_is_isolated(threads):
    def deadly(x, seed):
        return os._exit(1) if seed == LATE_SEED else bowl(x, seed)

    def dropped(x, seed):
        return np.nan if seed == LATE_SEED else bowl(x, seed)

    result = minimize(deadly, **BOWL, workers=2, threads=threads, retries=0)
    assert bits(result) == bits(minimize(dropped, **BOWL, workers=0))
    assert result.failed_calls == calls_with(LATE_SEED)
    assert "crashed" in result.message


@BACKENDS
def test_always_raising_stops_the_first_round(workers):
    def broken(x, seed):
        raise KeyError("licence")

    with pytest.raises(SimulatorError, match=r"(?s)x = \[.*seed = \d+.*Traceback.*broken.*licence"):
        minimize(broken, **BOWL, workers=workers, callback=pytest.fail)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("method", ["adaptive", "mirror-prox"])
def test_one_seed_in_twenty_is_dropped_counted_and_reported(bad, method, tmp_path):
    options = {}
    if method == "mirror-prox":
        options = {"radius": 0.01, "multiplier_bound": 3, "step": 0.1, "batch": 1}
    with pytest.warns(RunWarning, match="calls failed.*bias"):
        result = minimize(
            lambda x, seed: bowl(x, seed) if seed % 20 else (0.0, bad),
            **{**BOWL, "budget": 2000, "rounds": None},
            method=method,
            options=options,
            workers=0,
            run_dir=tmp_path,
        )
    calls = load_calls(tmp_path)
    assert result.failed_calls == (calls["seed"] % 20 == 0).sum()
    assert result.failed_calls == np.isnan(calls["values"][:, 0]).sum()
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.08)


def test_the_error_names_the_region_in_which_calls_fail():
    def simulate(x, seed):
        return bowl(x, seed) if x[0] < 1 else np.nan

    with pytest.raises(SimulatorError, match=r"x\[0\] (>=|in \[)\s?[12]\."):
        minimize(simulate, **BOWL, workers=0, max_failure_rate=0.25)


@BACKENDS
@pytest.mark.parametrize(
    ("returned", "shown"),
    [("1.5", "'1.5'"), (None, "None"), ((1, 2, 3), "3 outputs where 2"), ({"cost": 1}, "'cost'")],
)
def test_a_return_value_of_the_wrong_form_is_shown_in_the_error(returned, shown, workers):
    with pytest.raises(SimulatorError, match=shown):
        minimize(
            lambda x, seed: returned if seed == LATE_SEED else bowl(x, seed),
            **BOWL,
            workers=workers,
        )


@BACKENDS
@pytest.mark.slow
def test_a_class_a_factory_rows_and_names_all_give_the_same_bits(workers, tmp_path):
    class Model:
        def __init__(self):
            self.lock = threading.Lock()
            (tmp_path / f"built-{os.getpid()}-{time.time_ns()}").touch()

        def __call__(self, x, seed):
            cost, excess = bowl(x, seed)
            x[:] = 99
            return cost, np.array([excess])

    def rows(points, seeds):
        return np.array(list(map(bowl, points, seeds)))

    def named(x, seed):
        cost, excess = bowl(x, seed)
        return {"spare": -excess, "note": "ignored", "profit": -cost}

    def run(simulate, **more):
        return minimize(simulate, **BOWL, workers=workers, **more)

    assert bits(run(Model)) == CLEAN
    builders = [path.name.split("-")[1] for path in tmp_path.iterdir()]
    assert len(builders) == len(set(builders))
    assert bits(run(lambda: Model())) == CLEAN
    assert bits(run(rows, vectorized=True)) == CLEAN
    result = run(named, objective={"maximize": "profit"}, constraints={"spare": {"min": 0}})
    assert (result.x.tolist(), result.fun) == (CLEAN["x"], -CLEAN["fun"])


def test_a_vectorized_failure_is_narrowed_to_its_call():
    def rows(points, seeds):
        assert LATE_SEED not in seeds
        return list(map(bowl, points, seeds))

    assert minimize(rows, **BOWL, workers=0, vectorized=True).failed_calls == calls_with(LATE_SEED)


@BACKENDS
def test_a_constructors_error_is_shown(workers):
    with pytest.raises(SimulatorError, match=r"(?s)could not be built.*ZeroDivisionError"):
        minimize(lambda: 1 / 0, **BOWL, workers=workers)


def test_an_unpicklable_simulator_is_told_what_to_do():
    lock = threading.Lock()
    with pytest.raises(ProblemError, match="class or a factory"):
        minimize(lambda x, seed: lock.locked(), **BOWL, workers=1)


@pytest.mark.parametrize(("chosen", "threads"), [(None, 1), ("2", 2)])
def test_a_worker_has_one_blas_thread_and_the_callers_environment(chosen, threads, monkeypatch):
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    seen = {name: os.environ.get(name) for name in ("HOME", "CUDA_VISIBLE_DEVICES")}

    def report(x, seed):
        assert {name: os.environ.get(name) for name in seen} == seen
        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    assert minimize(report, [0], [(0, 0)], budget=10, workers=1).fun == threads


def test_workers_that_cannot_be_placed_say_so():
    with pytest.raises(OracleError, match=r"could not place a worker.*4096 CPUs"):
        minimize(bowl, **BOWL, workers=1, cpus_per_worker=4096, patience=1)


def test_the_parts_of_a_rounds_timing_add_up_to_its_wall_time():
    def slow_bowl(x, seed):
        time.sleep(0.002)
        return bowl(x, seed)

    result = minimize(slow_bowl, **BOWL, workers=1, threads=4)
    for timing, wall in zip(result.round_timings, result.round_seconds, strict=True):
        parts = [timing[key] for key in ("planning", "transport", "simulation", "waiting", "inner")]
        assert min(parts) >= 0
        assert sum(parts) == pytest.approx(wall)
        assert timing["slots"] == 4
        assert 0 < timing["utilisation"] <= 1
        assert 0.002 <= timing["call_p50"] <= timing["call_p99"]
