"""How requests reach a UM-Bridge server and are timed, against a stand-in for one."""

import contextlib
import threading
import time

import numpy as np
import pytest
from helpers import collect
from http_stubs import StubHandler, clear_proxies, serving

from coordinator import SimulatorError
from coordinator.backend import open_oracle
from protocol import Execution, QueryBatch, SimulatorSpec


def stand_in(evaluate):
    """Serve a model of one input, whose /Evaluate redirects to `evaluate(handler, seed)`."""

    class Handler(StubHandler):
        def do_POST(self):
            request = self.read_json()
            if "/Evaluate" in self.path:
                self.reply(307, headers={"Location": self.path.replace("/Evaluate", "/moved")})
            elif "/moved" in self.path:
                self.reply(200, {"output": [[evaluate(self, request["config"]["seed"])]]})
            else:
                self.reply(200, {"models": ["m"], "inputSizes": [1]})

        do_GET = do_POST

    return serving(Handler)


def make_calls(url, count, **execution):
    """Return the values and failures of calls with the seeds 0, 1, ..."""
    spec = SimulatorSpec(umbridge=(url,), variables=("a",))
    with open_oracle(spec, Execution(retries=0, **execution)) as oracle:
        return collect(oracle.evaluate(QueryBatch.at(np.zeros((1, 1)), np.arange(count))))


def test_the_query_and_password_survive_a_redirect_and_a_proxy_is_used(monkeypatch):
    requests = []

    def evaluate(handler, seed):
        requests.append((handler.path, handler.headers["Authorization"]))
        return 7

    clear_proxies(monkeypatch)
    with stand_in(evaluate) as url:
        with_secrets = url.replace("//", "//me:a%40b@") + "/?code=abc"
        assert make_calls(with_secrets, 1) == ({0: [7]}, {})
        monkeypatch.setenv("HTTP_PROXY", url)
        assert make_calls("http://model.invalid", 1) == ({0: [7]}, {})
    assert requests == [("/moved?code=abc", "Basic bWU6YUBi"), ("http://model.invalid/moved", None)]

    with pytest.raises(SimulatorError, match=r"HTTP_PROXY.*add model\.invalid to NO_PROXY"):
        make_calls("http://model.invalid", 1, patience=0.1)


@pytest.mark.parametrize("one_by_one", [True, False])
def test_a_slow_call_is_blamed_though_it_was_not_sent_first(one_by_one):
    slow_seed = 2
    server_lock = threading.Lock() if one_by_one else contextlib.nullcontext()

    def evaluate(handler, seed):
        if seed != slow_seed:
            time.sleep(0.3)  # The slow call reaches the head of the queue meanwhile.
        with server_lock:
            time.sleep(2.5 if seed == slow_seed else 0.3)
        return seed

    with stand_in(evaluate) as url:
        values, failures = make_calls(url, 3, threads=3, timeout=1.2)
    assert values == {0: [0], 1: [1]}
    assert "timed out after 1.2 s" in failures[slow_seed]
