"""A model behind one or more UM-Bridge 1.0 servers."""

import contextlib
import json
import queue
import re
import threading
from typing import Any

import httpx
import numpy as np

from oracle_workers.simulators.numbers import quote
from oracle_workers.simulators.servers import Servers, Turn
from protocol import Execution, Floats, OracleError, OutputError, SimulatorError, SimulatorSpec
from protocol.network import FIRST_CONTACT_SECONDS, is_loopback_url, proxy_hint, with_path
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
        self._direct, self._tls = (
            all(map(is_loopback_url, spec.umbridge)),
            httpx.create_ssl_context(),
        )
        # One pool for a hundred connections spends its time searching them, so each has its own.
        self._clients: queue.SimpleQueue[httpx.Client] = queue.SimpleQueue()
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
        self._cuts = np.cumsum(sizes)[:-1]

    def _body(self, seed: int) -> dict[str, Any]:
        return {"name": self._name, "config": {**(self._spec.config or {}), "seed": seed}}

    def __call__(self, x: Floats, seed: int) -> Reading:
        body = {**self._body(seed), "input": [part.tolist() for part in np.split(x, self._cuts)]}
        answer, text = self._request("Evaluate", body, self._execution.patience)
        try:
            reading = read_outputs([value for row in answer["output"] for value in row], self._spec)
        except (KeyError, TypeError, ValueError) as error:
            raise OutputError(f"the model answered {quote(text)}: {error}") from None
        reading.given, reading.raw = json.dumps(body), text
        return reading

    def _request(self, route: str, body: Any, patience: float) -> tuple[dict[str, Any], str]:
        """A server that is down costs a call none of its attempts."""
        drops = 0
        while not isinstance(
            reply := self._await(self._servers.take(patience), route, body), httpx.Response
        ):
            drops += not isinstance(
                reply, httpx.ConnectError | httpx.ConnectTimeout | httpx.HTTPStatusError
            )
            if drops == MOST_DROPS:
                raise ModelFailed(f"its server went away in {drops} attempts: {reply!r}")
        # The Python server prints nan and inf bare, which no JSON parser takes.
        text = _PYTHON_SPELLING.sub(
            lambda m: m[1] or {"nan": "NaN", "inf": "Infinity"}[m[2]], reply.text
        )
        with contextlib.suppress(ValueError):
            if (
                isinstance(answer := json.loads(text), dict)
                and "error" not in answer
                and reply.is_success
            ):
                return answer, reply.text
        place = reply.url.copy_with(query=None)
        raise ModelFailed(f"{place} answered {reply.status_code}: {quote(reply.text)}")

    def _await(self, turn: Turn, route: str, body: Any) -> httpx.Response | Exception:
        """A call that times out keeps its place until the server is done with it."""
        if not (timeout := self._execution.timeout):
            return self._send(turn, route, body)
        inbox: queue.SimpleQueue[httpx.Response | Exception] = queue.SimpleQueue()
        threading.Thread(
            target=lambda: inbox.put(self._send(turn, route, body)), daemon=True
        ).start()
        while not self._servers.is_late(turn, timeout):
            with contextlib.suppress(queue.Empty):
                return inbox.get(timeout=min(timeout / 10, 0.2))
        raise ModelFailed(f"the call timed out after {timeout:g} s")

    def _send(self, turn: Turn, route: str, body: Any) -> httpx.Response | Exception:
        url, fault = with_path(turn.server.url, f"/{route}"), None
        try:
            client = self._client()
            try:
                reply = client.request("POST" if body else "GET", url, json=body)
            finally:
                self._clients.put(client)
            return reply.raise_for_status() if reply.status_code in (502, 503) else reply
        except (httpx.HTTPError, httpx.InvalidURL, ImportError, ValueError, RuntimeError) as error:
            fault = f"{url.partition('?')[0]}: {error!r}{proxy_hint(url)}"
            return error if isinstance(error, httpx.HTTPError) else httpx.ConnectError(fault)
        finally:
            self._servers.end(turn, fault)

    def _client(self) -> httpx.Client:
        with contextlib.suppress(queue.Empty):
            return self._clients.get_nowait()
        limit = self._execution.timeout and self._execution.timeout + self._execution.patience
        timeout = httpx.Timeout(limit, connect=10)
        return httpx.Client(
            timeout=timeout, verify=self._tls, trust_env=not self._direct, follow_redirects=True
        )

    def close(self) -> None:
        self._servers.closed = True
        while not self._clients.empty():
            self._clients.get().close()
