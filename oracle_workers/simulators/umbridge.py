"""A model behind one or more UM-Bridge 1.0 servers."""

import json
import queue
import random
import re
from typing import Any

import httpx
import numpy as np

from oracle_workers.simulators.numbers import quote
from protocol import Execution, Floats, SimulatorError, SimulatorSpec
from protocol.network import is_loopback_url

_PYTHON_SPELLING = re.compile(r'("(?:[^"\\]|\\.)*")|\b(nan|inf)\b')


class ModelFailed(Exception):
    """One evaluation failed. Another attempt, perhaps on another server, may succeed."""


class UMBridgeModel:
    """Sends each call to a server with a free place; each has `threads` places."""

    def __init__(self, spec: SimulatorSpec, execution: Execution) -> None:
        assert spec.umbridge
        urls = [url.rstrip("/") for url in spec.umbridge]
        self._config = spec.config or {}
        self._client = httpx.Client(
            timeout=httpx.Timeout(execution.timeout, connect=10),
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=None),
            trust_env=not all(map(is_loopback_url, urls)),
        )
        try:
            self._name = [self._model_at(url, spec.model) for url in urls][0]  # noqa: RUF015
            sizes = self._request(urls[0], "InputSizes", self._body(0))["inputSizes"]
            if sum(sizes) != len(spec.variables):
                raise ModelFailed(f"it takes {sum(sizes)} inputs, not {len(spec.variables)}")
        except (ModelFailed, KeyError, TypeError) as error:
            self.close()
            raise SimulatorError(f"the UM-Bridge model cannot be used: {error}") from None
        self._cuts = np.cumsum(sizes)[:-1]
        # Several workers must not all begin with the same server.
        random.SystemRandom().shuffle(urls)
        self._free: queue.SimpleQueue[str] = queue.SimpleQueue()
        for url in urls * execution.threads:
            self._free.put(url)

    def _model_at(self, url: str, wanted: str | None) -> str:
        models = self._request(url, "Info", None)["models"]
        if wanted in models or (wanted is None and len(models) == 1):
            return wanted or models[0]
        raise ModelFailed(f"model is {wanted!r}, but {url} offers {models}")

    def _body(self, seed: int) -> dict[str, Any]:
        return {"name": self._name, "config": {**self._config, "seed": seed}}

    def __call__(self, x: Floats, seed: int) -> list[float]:
        body = {**self._body(seed), "input": [part.tolist() for part in np.split(x, self._cuts)]}
        url = self._free.get()
        try:
            vectors = self._request(url, "Evaluate", body)["output"]
        finally:
            self._free.put(url)
        return [np.nan if value is None else value for vector in vectors for value in vector]

    def _request(self, url: str, route: str, body: dict[str, Any] | None) -> Any:
        try:
            reply = self._client.request("POST" if body else "GET", f"{url}/{route}", json=body)
        except httpx.HTTPError as error:
            raise ModelFailed(f"{url}/{route} did not answer: {error!r}") from None
        # The Python server prints nan and inf bare, which no JSON parser takes.
        text = _PYTHON_SPELLING.sub(
            lambda m: m[1] or {"nan": "NaN", "inf": "Infinity"}[m[2]], reply.text
        )
        try:
            answer = json.loads(text)
        except ValueError:
            answer = None
        if reply.is_error or not isinstance(answer, dict) or "error" in answer:
            raise ModelFailed(f"{url}/{route} answered {reply.status_code}: {quote(reply.text)}")
        return answer

    def close(self) -> None:
        self._client.close()
