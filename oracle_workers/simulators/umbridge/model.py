"""The UM-Bridge protocol: how a model is found on its servers, called, and read."""

import itertools
import json
import queue
import re
import threading
from http import HTTPStatus
from typing import Any, NamedTuple

from oracle_workers.simulators.numbers import quote
from oracle_workers.simulators.umbridge.balancer import LoadBalancer, Reservation
from oracle_workers.simulators.umbridge.direct import TextReply
from oracle_workers.simulators.umbridge.endpoint import Endpoint, without_secrets
from protocol import Execution, Floats, OracleError, OutputError, SimulatorError
from protocol.network import FIRST_CONTACT_SECONDS, proxy_hint
from protocol.outputs import Reading, read_outputs
from protocol.simulator_kinds import UMBridgeSpec
from protocol.transport import NotDelivered, TransportError

MAX_BROKEN_CONNECTIONS = 3
"""A call during which a server goes away this many times is taken to be what kills it."""

CHECKS_PER_TIMEOUT = 10
"""A request is checked for lateness at least this many times within its timeout."""

LONGEST_CHECK_SECONDS = 0.2
"""The longest time between two such checks, however long the timeout is."""

_STRING_OR_PYTHON_CONSTANT = re.compile(r'"(?:[^"\\]|\\.)*"|\b(?:nan|inf)\b')
"""A bare nan or inf. Strings are matched as well, so that those words are left alone in them."""

_JSON_CONSTANTS = {"nan": "NaN", "inf": "Infinity"}


class ModelFailed(Exception):
    """One request failed. Another attempt, perhaps on another server, may succeed."""


class _Answer(NamedTuple):
    """A server's successful reply: its JSON object, whose fields are unchecked, and its text."""

    fields: dict[str, Any]
    text: str


class UMBridgeModel:
    """A callable that sends each call to a server with a free slot. Threads may share it.

    Args:
        spec: The servers, the model's name and its configuration.
        execution: Each server has `threads` slots. `timeout` and `patience` apply as well.

    Raises:
        SimulatorError: If no server answers, or the model does not fit the problem.
    """

    def __init__(self, spec: UMBridgeSpec, execution: Execution) -> None:
        self._spec = spec
        self._timeout = execution.timeout
        self._patience = execution.patience
        self._balancer = LoadBalancer(spec.umbridge, execution.threads)
        self._endpoints = {url: _open_endpoint(url, execution) for url in spec.umbridge}

        first_patience = min(execution.patience, FIRST_CONTACT_SECONDS)
        try:
            self._name = self._choose_model(first_patience)
            self._input_slices = self._ask_input_slices(first_patience)
        except (ModelFailed, OracleError, KeyError, TypeError) as error:
            self.close()
            raise SimulatorError(f"the UM-Bridge model cannot be used: {error}") from None

    def __call__(self, x: Floats, seed: int) -> Reading:
        """Evaluate the model at one point. Its output vectors are joined into one row.

        Raises:
            ModelFailed: If this call failed.
            OutputError: If the answer has the wrong form.
            OracleError: If every server stays down for too long.
        """
        inputs = [x[input_slice].tolist() for input_slice in self._input_slices]
        body = json.dumps({"name": self._name, "config": self._config(seed), "input": inputs})
        answer = self._ask("Evaluate", body, self._patience)
        try:
            outputs = [value for vector in answer.fields["output"] for value in vector]
            reading = read_outputs(outputs, self._spec)
        except (KeyError, TypeError, ValueError) as error:
            raise OutputError(f"the model answered {quote(answer.text)}: {error}") from None
        reading.given = body
        reading.raw = answer.text
        return reading

    def close(self) -> None:
        """End the calls that wait for a slot, and let go of every connection."""
        self._balancer.close()
        for endpoint in self._endpoints.values():
            endpoint.close()

    def _choose_model(self, patience: float) -> str:
        """Return the model's name. The user may leave it out if the server offers only one."""
        offered = self._ask("Info", None, patience).fields["models"]
        wanted = self._spec.model
        if wanted and wanted in offered:
            return wanted
        if not wanted and len(offered) == 1:
            return offered[0]
        raise ModelFailed(f"model is {wanted!r}, but the server offers {offered}")

    def _ask_input_slices(self, patience: float) -> list[slice]:
        """Return the part of a point that makes up each of the model's input vectors."""
        body = json.dumps({"name": self._name, "config": self._config(seed=0)})
        sizes = self._ask("InputSizes", body, patience).fields["inputSizes"]
        variable_count = len(self._spec.variables)
        if sum(sizes) != variable_count:
            raise ModelFailed(f"it takes {sum(sizes)} inputs, not {variable_count}")
        boundaries = itertools.accumulate(sizes, initial=0)
        return [slice(start, stop) for start, stop in itertools.pairwise(boundaries)]

    def _config(self, seed: int) -> dict[str, object]:
        """Return the user's configuration with the seed, for which UM-Bridge has no other place."""
        config = dict(self._spec.config or {})
        config["seed"] = seed
        return config

    def _ask(self, route: str, body: str | None, patience: float) -> _Answer:
        """Send a request until some server replies.

        A server that is down is passed over here, so it costs a call none of its retries.

        Raises:
            ModelFailed: If the reply is an error or is late, or the request seems to kill servers.
            OracleError: If every server stays down for `patience` seconds.
        """
        broken_connections = 0
        while True:
            reservation = self._balancer.reserve(patience)
            try:
                reply = self._send_within_timeout(reservation, route, body)
            except NotDelivered:
                continue
            except TransportError as error:
                broken_connections += 1
                if broken_connections == MAX_BROKEN_CONNECTIONS:
                    raise ModelFailed(
                        f"its server went away in {broken_connections} attempts: {error!r}"
                    ) from None
                continue
            return _read_answer(reply, reservation.server.url, route)

    def _send_within_timeout(
        self, reservation: Reservation, route: str, body: str | None
    ) -> TextReply:
        """Send as `_send` does, but raise `ModelFailed` once the request is late.

        The request runs on a thread of its own, which outlives the timeout. So it keeps its slot
        until the server is done with it, and the calls that would queue behind it are not blamed.
        """
        if self._timeout is None:
            return self._send(reservation, route, body)

        outcomes: queue.SimpleQueue[TextReply | TransportError] = queue.SimpleQueue()

        def send_in_background() -> None:
            try:
                outcomes.put(self._send(reservation, route, body))
            except TransportError as error:
                outcomes.put(error)

        threading.Thread(target=send_in_background, daemon=True).start()
        check_seconds = min(self._timeout / CHECKS_PER_TIMEOUT, LONGEST_CHECK_SECONDS)
        while True:
            try:
                outcome = outcomes.get(timeout=check_seconds)
            except queue.Empty:
                outcome = None
            if self._balancer.is_late(reservation, self._timeout, self._patience):
                raise ModelFailed(f"the call timed out after {self._timeout:g} s")
            if isinstance(outcome, TransportError):
                raise outcome
            if outcome is not None:
                return outcome

    def _send(self, reservation: Reservation, route: str, body: str | None) -> TextReply:
        """Send a request to its reserved server, and tell the balancer how it ended."""
        url = reservation.server.url
        fault = None
        try:
            return self._endpoints[url].send(route, body)
        except TransportError as error:
            fault = f"{without_secrets(url)}: {error}{proxy_hint(url)}"
            raise
        finally:
            self._balancer.release(reservation, fault)


def _open_endpoint(url: str, execution: Execution) -> Endpoint:
    read_timeout = None
    if execution.timeout is not None:
        # A server may work through all its slots in turn, each for as long as a call is allowed.
        read_timeout = execution.threads * (execution.timeout + execution.patience)
    try:
        return Endpoint(url, execution.threads, read_timeout)
    except (OSError, ValueError) as error:
        raise SimulatorError(f"{without_secrets(url)}: {error}.{proxy_hint(url)}") from None


def _read_answer(reply: TextReply, url: str, route: str) -> _Answer:
    """Parse a reply, or raise `ModelFailed` if it is an error or is not a JSON object."""
    text = reply.text
    try:
        fields = json.loads(_with_json_constants(text))
    except ValueError:
        fields = None
    is_success = reply.status < HTTPStatus.MULTIPLE_CHOICES
    if is_success and isinstance(fields, dict) and "error" not in fields:
        return _Answer(fields, text)
    raise ModelFailed(f"{without_secrets(url)}/{route} answered {reply.status}: {quote(text)}")


def _with_json_constants(text: str) -> str:
    """Respell the bare nan and inf that UM-Bridge's Python server prints, as `json` knows them.

    >>> _with_json_constants('{"nan": [nan, -inf]}')
    '{"nan": [NaN, -Infinity]}'
    """

    def respell(match: re.Match[str]) -> str:
        return _JSON_CONSTANTS.get(match[0], match[0])

    return _STRING_OR_PYTHON_CONSTANT.sub(respell, text)
