"""The HTTP clients on 100 threads, with calls of 0.2 s: python benchmarks/clients.py

The server only sleeps, so whatever a round takes beyond the ideal is overhead. Efficiency is the
ideal time over the median round's. It falls on a busy machine, so the client's CPU time for each
request is printed too, which varies far less.
"""

import asyncio
import multiprocessing
import socket
import time
from typing import NamedTuple

import numpy as np
from aiohttp import web

from coordinator.backend import open_oracle
from protocol import Execution, QueryBatch, SimulatorSpec

THREADS = 100
CALL_SECONDS = 0.2
CALLS = 2000
ROUNDS = 5
BACKLOG = 1024
"""Enough for every thread to connect at once."""


class RoundCost(NamedTuple):
    """The seconds that a round took: on the clock, and of this process's CPU."""

    wall: float
    cpu: float


def serve(listener):
    """Act as both a UM-Bridge server and a plain oracle, by one reply that suits every route."""

    async def answer(request):
        body = await request.json() if request.can_read_body else {}
        # UM-Bridge sends one call, whose input is one vector.
        call_count = len(body.get("points", body.get("input", ())))
        await asyncio.sleep(CALL_SECONDS * call_count)
        rows = [[1.0]] * call_count
        return web.json_response(
            {"models": ["m"], "inputSizes": [2], "output": rows, "values": rows}
        )

    app = web.Application()
    app.router.add_route("*", "/{route:.*}", answer)
    web.run_app(app, sock=listener, print=None, backlog=BACKLOG)


def time_round(oracle):
    """Run one round, and return its cost."""
    batch = QueryBatch.at(np.zeros((1, 2)), np.arange(CALLS))
    wall_start = time.perf_counter()
    cpu_start = time.process_time()
    answered = sum(len(answers.calls) for answers in oracle.evaluate(batch))
    assert answered == CALLS
    return RoundCost(time.perf_counter() - wall_start, time.process_time() - cpu_start)


def report(name, spec, requests_per_round):
    """Print one client's efficiency and CPU time, each from the median of its rounds."""
    with open_oracle(spec, Execution(threads=THREADS)) as oracle:
        costs = [time_round(oracle) for _ in range(ROUNDS)]
    ideal_seconds = CALLS * CALL_SECONDS / THREADS
    efficiency = ideal_seconds / np.median([cost.wall for cost in costs])
    cpu_per_request = np.median([cost.cpu for cost in costs]) / requests_per_round
    print(f"{name}: efficiency {efficiency:.2f}, {1000 * cpu_per_request:.2f} ms of CPU a request")


def main():
    listener = socket.create_server(("127.0.0.1", 0), backlog=BACKLOG)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    multiprocessing.Process(target=serve, args=[listener], daemon=True).start()
    variables = ("a", "b")
    report("UM-Bridge", SimulatorSpec(umbridge=(url,), variables=variables), CALLS)
    report("plain HTTP", SimulatorSpec(url=url, variables=variables), THREADS)


if __name__ == "__main__":
    main()
