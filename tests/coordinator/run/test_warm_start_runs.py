"""Whole runs that reuse the calls of an earlier one."""

import itertools

import numpy as np
import pytest
from decision_problems import finish_by_hand
from helpers import BOWL, bits, bowl

from zoslide import Optimizer, ProblemError, RunWarning, load_calls, minimize, resume


def simulate(x, seed, shift=0):
    cost, excess = bowl(x, seed)
    return {"cost": cost + shift, "load": excess + 2, "lean": x[0] - x[1] + excess / 100}


def stated(limit=2, **changes):
    goals = {"objective": "cost", "constraints": {"load": {"max": limit}}}
    return {**BOWL, **goals, "names": ["a", "b"], "workers": 0, **changes}


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def old_run(tmp_path_factory):
    """The folder of a finished run, which no test may change."""
    folder = tmp_path_factory.mktemp("old")
    minimize(simulate, **stated(), run_dir=folder)
    before = contents(folder)
    yield folder
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"limit": 1.8}, [1.4, 0.4]),
        ({"constraints": ["load <= 2", "lean <= 0.8"]}, [1.4, 0.6]),
        ({"bounds": [(-5, 5), (-5, 0.25)]}, [1.75, 0.25]),
    ],
)
def test_a_warm_start_needs_a_quarter_of_the_calls(old_run, changes, answer):
    seeds = []

    def counting(x, seed):
        seeds.append(seed)
        return simulate(x, seed)

    result = minimize(counting, **stated(**changes, budget=100), warm_start=old_run)
    assert result.x == pytest.approx(answer, abs=0.04)
    assert result.reused_calls == 400
    assert len(seeds) == result.nfev <= 100
    after_the_spot_check = set(seeds[4:])
    assert not after_the_spot_check & set(load_calls(old_run)["seed"])


def test_a_warm_start_is_refused_if_no_stored_call_lies_within_the_bounds(old_run):
    seeds = []
    fixed = stated(bounds=[(-5, 5), (0.25, 0.25)], x0=[0, 0.25])
    with pytest.raises(ProblemError, match=r"no call .* lies within these bounds"):
        minimize(lambda x, seed: seeds.append(seed), **fixed, warm_start=old_run)
    assert not seeds


def test_a_warm_start_leaves_an_answer_that_was_known_exactly(tmp_path):
    def additive_noise(x, seed):
        noise = np.random.default_rng(seed).normal(0, 0.05, 2)
        return {"cost": (x - [2, 1]) @ (x - [2, 1]) + noise[0], "load": x.sum() + noise[1]}

    minimize(additive_noise, **stated(rounds=25), run_dir=tmp_path)
    result = minimize(additive_noise, **stated(limit=1, budget=100), warm_start=tmp_path)
    assert result.x == pytest.approx([1, 0], abs=0.02)


def test_a_warm_run_resumes_without_the_old_one_and_is_reused_in_turn(old_run, tmp_path):
    calls = itertools.count()

    def interrupted(x, seed):
        if next(calls) == 40:
            raise KeyboardInterrupt
        return simulate(x, seed)

    tighter = stated(limit=1.8, budget=100)
    link = tmp_path / "link"
    link.symlink_to(old_run)
    with pytest.raises(KeyboardInterrupt):
        minimize(interrupted, **tighter, warm_start=link, run_dir=tmp_path / "new")
    link.unlink()

    expected = bits(minimize(simulate, **tighter, warm_start=old_run))
    assert bits(resume(tmp_path / "new", simulate)) == expected
    assert bits(finish_by_hand(Optimizer(**tighter, warm_start=old_run), simulate)) == expected
    assert minimize(simulate, **tighter, warm_start=tmp_path / "new").reused_calls == 496


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"args": (0.001,)}, "the simulator is not the one that"),
        ({"names": ["a", "c"]}, "has the variables a, b"),
    ],
)
def test_a_warm_start_from_another_simulator_is_refused(old_run, changes, message):
    with pytest.raises(ProblemError, match=message):
        minimize(simulate, **stated(**changes), warm_start=old_run)


def test_a_warm_start_checks_a_simulator_that_ignores_its_seed_by_its_means(tmp_path):
    own_seeds = np.random.default_rng(0)

    def unseeded(x, seed, shift=0):
        return simulate(x, own_seeds.integers(2**31), shift)

    minimize(unseeded, **stated(), run_dir=tmp_path)
    with pytest.warns(RunWarning, match="only a large change"):
        minimize(unseeded, **stated(budget=50), warm_start=tmp_path)
    with pytest.raises(ProblemError, match="not the one"):
        minimize(unseeded, **stated(args=(3,)), warm_start=tmp_path)
