"""The contract that every kind of oracle keeps: in this process, on Ray, and over HTTP."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOWL, bits, collect, sample_batch, serve_oracle, write
from scipy.optimize import LinearConstraint

from coordinator import SimulatorError, minimize
from coordinator.backend import open_oracle
from protocol import Execution, SimulatorSpec

pytestmark = pytest.mark.slow

# Some seeds make it fail, answer in the wrong form, or take its time.
MODEL = """
import time
import numpy as np

def simulate(x, seed):
    if seed == 1001:
        raise ValueError("no such luck")
    if seed == 1002:
        return np.nan, 0
    if seed == 2000:
        return "high"
    if 3000 <= seed < 4000:
        time.sleep(0.3)
    noise = np.random.default_rng(seed).normal(0, 0.1)
    x -= [2, 1]
    return x @ x * (1 + noise), x.sum() + 1 + noise

def objective(x, seed):
    return simulate(x, seed)[0]
"""
VARIABLES = "[variables]\na = { lower = -5, upper = 5 }\nb = { lower = -5, upper = 5 }\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contract")
    write(folder / "model.py", MODEL)
    for name in ("simulate", "objective"):
        write(folder / f"{name}.toml", f'[simulator]\npython = "model.py:{name}"\n{VARIABLES}')
    return folder


@pytest.fixture(scope="module")
def url(folder):
    with serve_oracle(folder / "simulate.toml", "--workers=2") as server:
        yield server.url


@pytest.fixture(scope="module", params=["in-process", "threads", "ray", "ray threads", "http"])
def oracle(request, folder, url, embedded_ray):
    execution = {
        "in-process": Execution(workers=0),
        "threads": Execution(workers=0, threads=3),
        "ray": Execution(workers=2),
        "ray threads": Execution(workers=1, threads=3),
        "http": Execution(oracle=url),
    }[request.param]
    spec = SimulatorSpec(python="model.py:simulate", folder=str(folder))
    with open_oracle(spec, execution) as oracle:
        assert oracle.info().slots >= 1
        yield oracle


def expected(batch, calls):
    """Return each call's row, from calling the model directly."""
    namespace = {}
    exec(MODEL, namespace)
    calls = np.array(calls)
    rows = map(namespace["simulate"], batch.points_of(calls), batch.seeds_of(calls))
    return dict(zip(calls.tolist(), map(list, rows), strict=True))


def test_every_call_is_answered_once(oracle):
    batch = sample_batch(200, 50)
    assert collect(oracle.evaluate(batch)) == (expected(batch, range(450)), {})


def test_only_the_chosen_calls_are_answered(oracle):
    batch = sample_batch()
    assert collect(oracle.evaluate(batch, np.array([1, 14]))) == (expected(batch, [1, 14]), {})
    assert collect(oracle.evaluate(batch, np.array([], int))) == ({}, {})


def test_a_failure_takes_no_other_call_along(oracle):
    values, failures = collect(oracle.evaluate(sample_batch(first_seed=1000)))
    assert len(values) == 11
    assert sorted(failures) == [2, 3, 4, 5]
    assert "Traceback" in failures[2]
    assert "no such luck" in failures[2]
    assert "nan" in failures[4]


def test_a_wrong_output_is_an_error_and_the_oracle_lives_on(oracle):
    with pytest.raises(SimulatorError, match=r"returned 'high' at x = \[.*seed = 2000"):
        collect(oracle.evaluate(sample_batch(first_seed=2000)))
    assert len(collect(oracle.evaluate(sample_batch()))[0]) == 15


def test_answers_come_before_the_round_ends_and_it_can_be_abandoned(oracle):
    collect(oracle.evaluate(sample_batch(0, 3, first_seed=3000)))
    slow_batch = sample_batch(0, 900, first_seed=3100)
    cancel = threading.Event()
    call_seconds = []
    with contextlib.closing(oracle.evaluate(slow_batch, cancel=cancel)) as stream:
        for answers in stream:
            call_seconds += answers.seconds.tolist()
            cancel.set()
    assert 0 < len(call_seconds) < 900
    assert min(call_seconds) >= 0.3
    assert len(collect(oracle.evaluate(sample_batch(first_seed=50)))[0]) == 15


def test_rounds_may_overlap(oracle):
    batches = [sample_batch(40, first_seed=100 * k) for k in range(3)]
    with ThreadPoolExecutor() as pool:
        values = list(pool.map(lambda batch: collect(oracle.evaluate(batch))[0], batches))
    assert values == [expected(batch, range(83)) for batch in batches]


SMOOTHING = {"radius": 0.1, "multiplier_bound": 3}
SLIDING = {**SMOOTHING, "smoothness": 2, "constraint_lipschitz": 1}
METHODS = {
    "adaptive": {},
    "sliding": SLIDING,
    "mirror-prox": {**SMOOTHING, "step": 0.1},
    "restarted-sliding": {**SLIDING, "stages": 2},
    "restarted-mirror-prox": {**SMOOTHING, "step": 0.1, "stages": 2},
}


@pytest.mark.parametrize(("method", "options"), [*METHODS.items(), ("sliding", {})])
def test_one_seed_gives_the_same_bits_everywhere(method, options, folder, url, embedded_ray):
    def run(target, **where):
        arguments = {**BOWL, "budget": 2000, "rounds": 8, "seed": 7, "options": options}
        return bits(minimize(target, method=method, **arguments, **where))

    model = f"{folder}/model.py:simulate"
    assert run(model, workers=0) == run(model, workers=1) == run(model, workers=3) == run(url)


def test_affine_sliding_gives_the_same_bits_everywhere(folder, embedded_ray):
    def run(target, **where):
        arguments = {**BOWL, "linear": LinearConstraint([[1, 1]], ub=2), "options": SLIDING}
        return bits(minimize(target, method="sliding-affine", **arguments, **where))

    model = f"{folder}/model.py:objective"
    with serve_oracle(folder / "objective.toml") as server:
        assert run(model, workers=0) == run(model, workers=2) == run(server.url)
