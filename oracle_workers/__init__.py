"""The side of zoslide that runs the simulator, and so answers a batch of calls.

- `simulators`: one adapter for each kind of simulator, which makes it `simulate(x, seed)`.
- `runner`: makes one attempt at a call, and turns the outcome into a value or a failure.
- `local`: the oracle that runs calls in the caller's own process.
- `scheduling`: decides which worker runs which calls.
- `cluster`: the oracle that runs calls on Ray actors.
- `server`: offers any oracle over HTTP.
"""
