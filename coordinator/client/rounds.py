"""The client of zoslide's own oracle: a round is one request, and its reply a stream."""

import contextlib
import secrets
import time
import zlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from threading import Event
from typing import Any

import httpx
import numpy as np

from coordinator.client.link import PASSING_FAULTS, Link, TryAgain
from protocol import (
    Answers,
    Goal,
    Ints,
    Kind,
    Oracle,
    OracleInfo,
    ProblemError,
    ProtocolError,
    QueryBatch,
    SimulatorSpec,
    codec,
)
from protocol.errors import suggest
from protocol.messages import decode_answers, decode_error, encode_batch
from protocol.network import is_loopback_url

FIRST_FLIGHT_BYTES = 12_000
"""What TCP sends before it waits a round trip. A larger batch is compressed."""
JOINED_BYTES = 2**22
"""A larger batch is sent as it lies in memory."""


class HttpOracle(Oracle):
    def __init__(
        self, link: Link, description: dict[str, Any], spec: SimulatorSpec, run_id: str
    ) -> None:
        self._link, self._limits = link, description["limits"]
        offers = "deflate" in description.get("encodings", ())
        self._deflates = offers and not is_loopback_url(link.url)
        self._run_id = run_id or secrets.token_hex(16)
        self._slots, self._dimension = description["capacity"], description["dimension"]
        goal = description.get("stated_goal") or description["goal"]
        self._goal = goal and Goal.from_record(goal)
        offered = tuple(description["outputs"] or ())
        self._outputs = spec.outputs or offered or None
        self._columns: slice | list[int] = slice(None)
        self._others: dict[str, int] = {}
        if spec.variables and len(spec.variables) != self._dimension:
            raise ProblemError(
                f"the oracle at {link.url} takes {self._dimension} variables, "
                f"not {len(spec.variables)}"
            )
        if (
            set(spec.variables) == set(order := description["variables"])
            and list(spec.variables) != order
        ):
            raise ProblemError(f"the oracle at {link.url} takes its variables in the order {order}")
        theirs = [Kind.from_record(each).choices for each in description.get("kinds", ())]
        for name, kind, choices in zip(spec.variables, spec.kinds, theirs, strict=False):
            if kind.choices != choices:
                raise ProblemError(f"the oracle's choices for {name!r} are {list(choices)}")
        if spec.outputs and offered:
            for name in set(spec.outputs) - set(offered):
                raise ProblemError(f"the oracle has no output {name!r}; {suggest(name, offered)}")
            self._columns = [offered.index(name) for name in spec.outputs]
            self._others = {name: i for i, name in enumerate(offered) if name not in spec.outputs}

    def info(self) -> OracleInfo:
        while not (slots := (self._link.describe() or {"capacity": 1})["capacity"]):
            time.sleep(0.2)  # Its workers are still starting.
        self._slots = slots
        return OracleInfo(slots, self._outputs, self._goal)

    def capacity(self) -> int:
        """As of the end of the last round, which saves a request."""
        return self._slots

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: Event | None = None
    ) -> Generator[Answers, None, None]:
        wanted = np.zeros(batch.size, bool)
        wanted[batch.select(calls)] = True
        for part, first in self._parts(batch):
            for answers in self._settle(part, wanted[first : first + part.size], cancel or Event()):
                values, extras = answers.values, answers.extras
                if len(values):
                    extras = extras | {name: values[:, i] for name, i in self._others.items()}
                    values = values[:, self._columns]
                yield replace(
                    answers,
                    calls=answers.calls + first,
                    values=values,
                    extras=extras,
                    failures=tuple(replace(f, call=f.call + first) for f in answers.failures),
                    spans=tuple(
                        each._replace(calls=tuple(call + first for call in each.calls))
                        for each in answers.spans
                    ),
                )

    def _parts(self, batch: QueryBatch) -> Iterator[tuple[QueryBatch, int]]:
        """The batch whole, unless the oracle's limits force it into pieces."""
        queries, row = len(batch.seeds), 8 * batch.dimension
        room = self._limits["body_bytes"] - 2 * row - 1024
        if (
            batch.size <= self._limits["calls"]
            and batch.centers.nbytes + queries * (row + 40) <= room
        ):
            yield batch, 0
            return
        step = max(1, min(self._limits["calls"] // 2, room // (2 * row + 40)))
        yield from (batch.part(start, start + step) for start in range(0, queries, step))

    def _settle(self, batch: QueryBatch, wanted: np.ndarray, cancel: Event) -> Iterator[Answers]:
        """Ask for what is missing until nothing is. The oracle remembers what it has finished."""
        backoff, round_id = self._link.backoff(), None
        try:
            while wanted.any() and not cancel.is_set():
                try:
                    with self._post(batch, np.flatnonzero(wanted)) as reply:
                        self._link.check(reply)
                        round_id = reply.headers.get("Zoslide-Round")
                        for message in codec.read_frames(reply.iter_bytes()):
                            if cancel.is_set():
                                return
                            kind = message.get("kind")
                            self._slots = message.get("capacity") or self._slots
                            if kind == "error":
                                raise decode_error(message)
                            if kind in ("answers", "waiting"):
                                backoff.reset()
                            if kind == "answers":
                                yield _claim(decode_answers(message), wanted)
                    if wanted.any():
                        raise TryAgain("the reply ended before the round did")
                except PASSING_FAULTS as fault:
                    if wanted.any():
                        backoff.wait(fault)
        finally:
            if wanted.any() and round_id:
                with contextlib.suppress(httpx.HTTPError, RuntimeError):
                    self._link.client.delete(f"/v1/rounds/{round_id}", timeout=3)

    def _post(self, batch: QueryBatch, calls: Ints) -> Any:
        pieces = list(
            codec.pack_pieces({**encode_batch(batch), "calls": calls, "run": self._run_id})
        )
        length = sum(map(len, pieces))
        body = b"".join(pieces) if length < JOINED_BYTES else _Blocks(pieces)
        headers = {"Content-Type": codec.MEDIA_TYPE}
        if self._deflates and isinstance(body, bytes) and length > FIRST_FLIGHT_BYTES:
            body, headers["Content-Encoding"] = zlib.compress(body, 1), "deflate"
            length = len(body)
        headers["Content-Length"] = str(length)
        return self._link.client.stream("POST", "/v1/rounds", content=body, headers=headers)

    def close(self) -> None:
        self._link.close()


class _Blocks:
    """A large body, which a redirect can send again."""

    def __init__(self, pieces: list[bytes | memoryview]) -> None:
        self._pieces = pieces

    def __iter__(self) -> Iterator[bytes]:
        for piece in self._pieces:
            yield from (bytes(piece[at : at + 2**20]) for at in range(0, len(piece), 2**20))


def _claim(answers: Answers, wanted: np.ndarray) -> Answers:
    settled = answers.settled
    if not (np.all((settled >= 0) & (settled < len(wanted))) and wanted[settled].all()):
        raise ProtocolError("the oracle answered a call that was not asked for")
    wanted[settled] = False
    return answers
