"""The HTTP clients on 100 threads, with calls of 0.2 s: python benchmarks/clients.py

The server only sleeps. Efficiency is the ideal time over the median round's.
"""

import asyncio
import multiprocessing
import socket
import time

import numpy as np
from aiohttp import web

from coordinator.backend import open_oracle
from protocol import Execution, QueryBatch, SimulatorSpec

THREADS, SECONDS, CALLS = 100, 0.2, 2000


def serve(listener):
    async def answer(request):
        body = await request.json() if request.can_read_body else {}
        count = len(body.get("points", body.get("input", ())))
        await asyncio.sleep(SECONDS * count)
        rows = [[1.0]] * count
        return web.json_response(
            {"models": ["m"], "inputSizes": [2], "output": rows, "values": rows}
        )

    app = web.Application()
    app.router.add_route("*", "/{route:.*}", answer)
    web.run_app(app, sock=listener, print=None, backlog=1024)


def efficiency(spec, calls):
    batch, times = QueryBatch.at(np.zeros((1, 2)), np.arange(calls)), []
    with open_oracle(spec, Execution(threads=THREADS)) as oracle:
        for _ in range(5):
            began = time.perf_counter()
            assert sum(len(each.calls) for each in oracle.evaluate(batch)) == calls
            times.append(time.perf_counter() - began)
    return calls * SECONDS / THREADS / np.median(times)


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
    url, names = f"http://127.0.0.1:{listener.getsockname()[1]}", ("a", "b")
    multiprocessing.Process(target=serve, args=[listener], daemon=True).start()
    specs = {
        "UM-Bridge": SimulatorSpec(umbridge=(url,), variables=names),
        "plain HTTP": SimulatorSpec(url=url, variables=names),
    }
    for name, spec in specs.items():
        print(f"{name}: efficiency {efficiency(spec, CALLS):.2f}")
