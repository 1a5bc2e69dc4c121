"""A model behind one or more UM-Bridge 1.0 servers."""

import contextlib
import itertools
import json
import queue
import re
import threading
from typing import Any

from oracle_workers.simulators.connections import FAULTS, Connections, Reply, never_arrived
from oracle_workers.simulators.numbers import quote
from oracle_workers.simulators.servers import Servers, Turn
from protocol import Execution, Floats, OracleError, OutputError, SimulatorError, SimulatorSpec
from protocol.network import FIRST_CONTACT_SECONDS, proxy_hint
from protocol.outputs import Reading, read_outputs

_PYTHON_SPELLING = re.compile(r'("(?:[^"\\]|\\.)*")|\b(nan|inf)\b')
MOST_DROPS = 3
"""A call whose server dies this many times is taken to be what kills it."""


class ModelFailed(Exception):
    """One evaluation failed. Another attempt, perhaps on another server, may succeed."""


class UMBridgeModel:
    """Sends each call to a server with a free place; each has `threads` places."""

    def __init__(self, spec: SimulatorSpec, execution: Execution) -> None:
        assert spec.umbridge
        self._spec, self._execution = spec, execution
        self._servers = Servers(list(spec.umbridge), execution.threads)
        # A server may take all of its places in turn.
        limit = execution.timeout and execution.threads * (execution.timeout + execution.patience)
        self._pools: dict[str, Connections] = {}
        for url in spec.umbridge:
            try:
                self._pools[url] = Connections(url, execution.threads, limit)
            except FAULTS as error:
                raise SimulatorError(f"{_bare(url)}: {error}.{proxy_hint(url)}") from None
        patience = min(execution.patience, FIRST_CONTACT_SECONDS)
        try:
            models = self._request("Info", None, patience)[0]["models"]
            if spec.model not in models and (spec.model or len(models) != 1):
                raise ModelFailed(f"model is {spec.model!r}, but the server offers {models}")
            self._name = spec.model or models[0]
            sizes = self._request("InputSizes", self._body(0), patience)[0]["inputSizes"]
            if sum(sizes) != len(spec.variables):
                raise ModelFailed(f"it takes {sum(sizes)} inputs, not {len(spec.variables)}")
        except (ModelFailed, OracleError, KeyError, TypeError) as error:
            self.close()
            raise SimulatorError(f"the UM-Bridge model cannot be used: {error}") from None
        self._inputs = list(itertools.pairwise([0, *itertools.accumulate(sizes)]))

    def _body(self, seed: int, **more: Any) -> str:
        config = {**(self._spec.config or {}), "seed": seed}
        return json.dumps({"name": self._name, "config": config, **more})

    def __call__(self, x: Floats, seed: int) -> Reading:
        body = self._body(seed, input=[x[first:end].tolist() for first, end in self._inputs])
        answer, text = self._request("Evaluate", body, self._execution.patience)
        try:
            reading = read_outputs([value for row in answer["output"] for value in row], self._spec)
        except (KeyError, TypeError, ValueError) as error:
            raise OutputError(f"the model answered {quote(text)}: {error}") from None
        reading.given, reading.raw = body, text
        return reading

    def _request(self, route: str, body: str | None, patience: float) -> tuple[dict[str, Any], str]:
        """A server that is down costs a call none of its attempts."""
        drops, turn = 0, self._servers.take(patience)
        while isinstance(reply := self._await(turn, route, body), Exception):
            drops += not never_arrived(reply)
            if drops == MOST_DROPS:
                raise ModelFailed(f"its server went away in {drops} attempts: {reply!r}")
            turn = self._servers.take(patience)
        text = reply.data.decode(errors="replace")
        # The Python server prints nan and inf bare, which no JSON parser takes.
        spelt = _PYTHON_SPELLING.sub(
            lambda m: m[1] or {"nan": "NaN", "inf": "Infinity"}[m[2]], text
        )
        with contextlib.suppress(ValueError):
            answer = json.loads(spelt)
            if isinstance(answer, dict) and "error" not in answer and reply.status < 300:
                return answer, text
        raise ModelFailed(
            f"{_bare(turn.server.url)}/{route} answered {reply.status}: {quote(text)}"
        )

    def _await(self, turn: Turn, route: str, body: str | None) -> Reply | Exception:
        """A call that times out keeps its place until the server is done with it."""
        if not (timeout := self._execution.timeout):
            return self._send(turn, route, body)
        inbox: queue.SimpleQueue[Reply | Exception] = queue.SimpleQueue()
        threading.Thread(
            target=lambda: inbox.put(self._send(turn, route, body)), daemon=True
        ).start()
        reply = None
        while reply is None:
            with contextlib.suppress(queue.Empty):
                reply = inbox.get(timeout=min(timeout / 10, 0.2))
            if self._servers.is_late(turn, timeout, self._execution.patience):
                raise ModelFailed(f"the call timed out after {timeout:g} s")
        return reply

    def _send(self, turn: Turn, route: str, body: str | None) -> Reply | Exception:
        url, fault = turn.server.url, None
        try:
            reply = self._pools[url].request(f"/{route}", body.encode() if body else None)
            if reply.status in (502, 503):
                raise ConnectionError(f"it answered {reply.status}")
            return reply
        except FAULTS as error:
            fault = f"{_bare(url)}: {getattr(error, 'reason', None) or error}{proxy_hint(url)}"
            return error
        finally:
            self._servers.end(turn, fault)

    def close(self) -> None:
        self._servers.closed = True
        for pool in self._pools.values():
            pool.close()


def _bare(url: str) -> str:
    """Without its password and query, which may be secrets."""
    return re.sub(r"(?<=//)[^/]*@|/*[?#].*|/+$", "", url)
