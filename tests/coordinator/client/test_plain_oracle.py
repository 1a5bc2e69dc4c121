"""The client of a third party's oracle, against servers that misbehave."""

import itertools
import json
import threading

import pytest
from helpers import BOWL, bits, bowl, collect, sample_batch
from http_stubs import StubHandler, serving

from coordinator import SimulatorError, minimize
from coordinator.backend import open_oracle
from protocol import Execution, SimulatorSpec


def third_party(answer):
    """Serve `answer(points, seeds)`, which returns either the rows or a status."""

    class Handler(StubHandler):
        def do_POST(self):
            request = self.read_json()
            outcome = answer(request["points"], request["seeds"])
            # The reply states no length, and ends when its connection closes.
            self.send_response(outcome if isinstance(outcome, int) else 200)
            self.end_headers()
            self.wfile.write(json.dumps({"values": outcome}).encode())

    return serving(Handler)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_size_limit_and_passing_faults_do_not_change_the_answer(threads):
    request_numbers = itertools.count()
    faults = {5: 500, 9: 429}

    def answer(points, seeds):
        number = next(request_numbers)
        if number in faults:
            return faults[number]
        if len(points) > 12:
            return 413
        return list(map(bowl, points, seeds))

    with third_party(answer) as url:
        over_http = minimize(url, **BOWL, threads=threads)
    assert bits(over_http) == bits(minimize(bowl, **BOWL, workers=0))


def test_a_point_that_fails_its_whole_request_is_isolated():
    def answer(points, seeds):
        if 7 in seeds:
            return 500
        return [None if seed == 0 else [1.0] for seed in seeds]

    with (
        third_party(answer) as url,
        open_oracle(SimulatorSpec(url=url), Execution(retries=0)) as oracle,
    ):
        values, failures = collect(oracle.evaluate(sample_batch()))
    assert len(values) == 12
    assert sorted(failures) == [0, 1, 13]


def test_a_point_that_outlasts_the_timeout_is_isolated():
    test_is_over = threading.Event()

    def answer(points, seeds):
        if 1 in seeds:
            test_is_over.wait()
        return [[1.0]] * len(seeds)

    execution = Execution(retries=0, timeout=0.4)
    with third_party(answer) as url, open_oracle(SimulatorSpec(url=url), execution) as oracle:
        try:
            values, failures = collect(oracle.evaluate(sample_batch(pairs=0, singles=2)))
        finally:
            test_is_over.set()
    assert values == {0: [1.0]}
    assert failures == {1: "it timed out after 0.4 s"}


@pytest.mark.parametrize(
    "make_rows",
    [
        pytest.param(lambda count: [[1]], id="too few rows"),
        pytest.param(lambda count: [["1"]] * count, id="text"),
        pytest.param(lambda count: [[]] * count, id="empty rows"),
        pytest.param(lambda count: None, id="null"),
    ],
)
def test_a_reply_of_the_wrong_form_is_quoted(make_rows):
    with (
        third_party(lambda points, seeds: make_rows(len(seeds))) as url,
        pytest.raises(SimulatorError, match="but sent"),
    ):
        minimize(url, **BOWL)
