"""Ask and tell, warm starts and time limits: runs that reach past one sitting."""

import itertools
import subprocess
import sys
import time

import numpy as np
import pandas
import pytest
from helpers import BOWL, bits, bowl

from coordinator.journal import History
from zoslide import Optimizer, ProblemError, RunWarning, load_calls, minimize, resume


def finish(optimizer, simulate=bowl):
    while not optimizer.done:
        optimizer.tell(map(simulate, *optimizer.ask()))
    return optimizer.result


def flaky(x, seed):
    return None if seed % 23 == 0 else bowl(x, seed)


def test_ask_and_tell_give_the_bits_of_minimize_with_failed_calls():
    told = finish(Optimizer(**BOWL), flaky)
    called = minimize(lambda *call: flaky(*call) or np.nan, **BOWL, workers=0)
    assert bits(told) == bits(called) and told.failed_calls


def test_it_outlives_its_process_between_the_two(tmp_path, clean):
    code = f"import os, numpy, zoslide; o = zoslide.Optimizer(**{BOWL}, run_dir='run');"
    code += "numpy.savez('asked', *o.ask()); os._exit(0)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    with np.load(tmp_path / "asked.npz") as asked:
        rows = list(map(bowl, *asked.values()))
    first = Optimizer(**BOWL, run_dir=tmp_path / "run")
    first.tell(rows)
    second = Optimizer(**BOWL, run_dir=tmp_path / "run")
    with pytest.raises(ProblemError, match="told once"):
        second.tell(rows)
    with pytest.raises(ProblemError, match="closed"):
        first.ask()
    assert bits(finish(second)) == clean
    with pytest.raises(ProblemError, match="the run is done"):
        Optimizer(**BOWL, run_dir=tmp_path / "run").ask()


def test_a_refused_tell_changes_nothing(clean):
    optimizer = Optimizer(**BOWL, objective="cost", constraints=["excess <= 0"])
    while not optimizer.done:
        rows = list(map(bowl, *optimizer.ask()))
        wrong = {
            "tell needs": rows[1:],
            "a row for each": 7,
            "row 0 is 'high'": ["high", *rows[1:]],
            "hold 2 or 3 outputs": [(1, 2, 3), *rows[1:]],
            "no output named 'excess'": [{"cost": 1, "exess": 2}] * len(rows),
        }
        for message, given in wrong.items():
            with pytest.raises(ProblemError, match=message):
                optimizer.tell(given)
        optimizer.tell(pandas.DataFrame(rows, columns=["cost", "excess"])[["excess", "cost"]])
    assert bits(optimizer.result) == clean


def named(x, seed, shift=0):
    cost, excess = bowl(x, seed)
    return {"cost": cost + shift, "load": excess + 2, "lean": x[0] - x[1] + excess / 100}


def stated(limit=2, **more):
    limits = {"objective": "cost", "constraints": {"load": {"max": limit}}, "names": ["a", "b"]}
    return {**BOWL, **limits, "workers": 0, **more}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    minimize(named, **stated(), run_dir=(folder := tmp_path_factory.mktemp("old")))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    yield folder
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"limit": 1.8}, [1.4, 0.4]),
        ({"constraints": ["load <= 2", "lean <= 0.8"]}, [1.4, 0.6]),
        ({"bounds": [(-5, 5), (0.25, 0.25)], "x0": [0, 0.25]}, [1.75, 0.25]),
    ],
)
def test_a_warm_start_needs_a_quarter_of_the_calls(old, changes, answer):
    def counting(x, seed):
        seeds.append(seed)
        return named(x, seed)

    seeds = []
    if "bounds" in changes:  # No stored call has the fixed value, so none can be repeated.
        with pytest.raises(ProblemError, match=r"no call .* lies within these bounds"):
            minimize(counting, **stated(**changes), warm_start=old)
        changes = {"bounds": [(-5, 5), (-5, 0.25)]}
    result = minimize(counting, **stated(**changes, budget=100), warm_start=old)
    assert result.x == pytest.approx(answer, abs=0.04) and result.reused_calls == 400
    assert len(seeds) == result.nfev <= 100 and not {*seeds[4:]} & {*load_calls(old)["seed"]}


def test_a_warm_start_leaves_an_answer_that_was_known_exactly(tmp_path):
    def simulate(x, seed):
        noise = np.random.default_rng(seed).normal(0, 0.05, 2)
        return {"cost": (x - [2, 1]) @ (x - [2, 1]) + noise[0], "load": x.sum() + noise[1]}

    minimize(simulate, **stated(rounds=25), run_dir=tmp_path)
    result = minimize(simulate, **stated(1, budget=100), warm_start=tmp_path)
    assert result.x == pytest.approx([1, 0], abs=0.02)


def test_a_warm_run_resumes_without_the_old_one_and_is_reused_in_turn(old, tmp_path):
    def stopping(x, seed):
        if next(count) == 40:
            raise KeyboardInterrupt
        return named(x, seed)

    count, warm, link = itertools.count(), stated(1.8, budget=100), tmp_path / "link"
    link.symlink_to(old)
    with pytest.raises(KeyboardInterrupt):
        minimize(stopping, **warm, warm_start=link, run_dir=tmp_path / "new")
    link.unlink()
    expected = bits(minimize(named, **warm, warm_start=old))
    assert bits(resume(tmp_path / "new", named)) == expected
    assert bits(finish(Optimizer(**warm, warm_start=old), named)) == expected
    assert minimize(named, **warm, warm_start=tmp_path / "new").reused_calls == 496


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"args": (0.001,)}, "the simulator is not the one that"),
        ({"names": ["a", "c"]}, "has the variables a, b"),
    ],
)
def test_a_warm_start_from_another_simulator_is_refused(old, changes, message):
    with pytest.raises(ProblemError, match=message):
        minimize(named, **stated(**changes), warm_start=old)


def test_a_simulator_that_ignores_its_seed_is_checked_by_its_means(tmp_path):
    def unseeded(x, seed, shift=0):
        return named(x, own.integers(2**31), shift)

    own = np.random.default_rng(0)
    minimize(unseeded, **stated(), run_dir=tmp_path)
    with pytest.warns(RunWarning, match="only a large change"):
        minimize(unseeded, **stated(budget=50), warm_start=tmp_path)
    with pytest.raises(ProblemError, match="not the one"):
        minimize(unseeded, **stated(args=(3,)), warm_start=tmp_path)


@pytest.fixture
def timed(monkeypatch):
    """A simulator whose calls take seconds of a clock that only it moves."""

    def simulate(x, seed):
        now[0] += simulate.seconds(seed)
        if now[0] > simulate.crash:
            simulate.crash = np.inf
            raise KeyboardInterrupt
        return bowl(x, seed)

    now, simulate.crash, simulate.now = [1e6], np.inf, lambda: now[0] - 1e6
    for name in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: now[0])
    return simulate


TIMED = {**BOWL, "budget": None, "rounds": None, "workers": 0}


@pytest.mark.parametrize(
    ("seconds", "limit"),
    [(lambda _: 60, 28_800), (lambda _: 100, 3600), (lambda seed: 1 + seed % 20, 3600)],
)
def test_a_time_limit_is_used_and_kept(timed, seconds, limit):
    timed.seconds = seconds
    result = minimize(timed, **TIMED, time_limit=limit)
    assert timed.now() == pytest.approx(limit, rel=0.05) and result.n_validation >= 10
    assert result.x == pytest.approx([1.5, 0.5], abs=0.3) and "time limit" in result.ending


def test_a_resume_replays_the_sizes_though_calls_became_slower(timed, tmp_path):
    timed.seconds, timed.crash = lambda _: 10, 2000
    with pytest.raises(KeyboardInterrupt):
        minimize(timed, **TIMED, time_limit="1h", run_dir=tmp_path)
    sizes, timed.seconds = [each.size for each in History.read(tmp_path).rounds], lambda _: 20
    result = resume(tmp_path, timed, trust_simulator=True)
    assert [each.size for each in History.read(tmp_path).rounds][: len(sizes)] == sizes
    assert timed.now() == pytest.approx(3600, rel=0.05) and "Replaying" not in result.message
    assert resume(tmp_path, timed, time_limit="2h", trust_simulator=True).nfev > result.nfev
    assert timed.now() == pytest.approx(7200, rel=0.05)


def test_a_limit_too_short_for_the_least_run_is_reported(timed):
    timed.seconds = lambda _: 60
    with pytest.warns(RunWarning, match="past the time limit of 5 min"):
        assert minimize(timed, **TIMED, time_limit=300).nfev == 17
