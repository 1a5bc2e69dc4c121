"""What distance adds to a round, on a wire with delay. As root: python benchmarks/distance.py"""

import socket
import sys
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

from sleepers import oracle_file, rounds

from coordinator.backend import open_oracle
from coordinator.measure.capacity import full_capacity
from protocol import Execution, SimulatorSpec

ONE_WAY_MS = 25
ROUNDS = {16: 0.02, 256: 0.02, 2048: 0.002}
"""Their calls, and the seconds of each."""


def measure(host):
    def connect():
        began = time.perf_counter()
        socket.create_connection((host, 8700)).close()
        return time.perf_counter() - began

    with open_oracle(SimulatorSpec(url=f"http://{host}:8700"), Execution()) as oracle:
        full_capacity(oracle, 16)
        walls = [[wall for wall, _ in rounds(oracle, *each, repeats=11)] for each in ROUNDS.items()]
    # The lower quartile, since a busy spell of the machine would swamp the difference.
    print(median(connect() for _ in range(9)), *(quantiles(each)[0] for each in walls))


def compare(folder):
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from helpers import ZOSLIDE
    from network import Network

    with Network(folder, "oracle", "near", "far") as network:
        host = network.addresses["oracle"]
        network.delay("far", ONE_WAY_MS)
        pool = "--workers=2", "--threads=8", f"--host={host}"
        network.on("oracle", *ZOSLIDE, "serve-oracle", oracle_file(folder), *pool).await_line(
            "is ready"
        )
        found = []
        for place in ("near", "far"):
            client = network.on(place, sys.executable, Path(__file__).absolute(), host)
            assert client.child.wait() == 0, client.log.read_text()
            found.append([float(word) for word in client.log.read_text().split()])
    trip, *added = (far - near for near, far in zip(*found, strict=True))
    for calls, seconds in zip(ROUNDS, added, strict=True):
        print(f"{calls} calls, {1000 * trip:.0f} ms away: {seconds / trip:.2f} round trips added")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as name:
            compare(Path(name))
