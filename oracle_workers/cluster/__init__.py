"""The oracle that runs the simulator on a pool of Ray actors.

In the coordinator's process:

- `pool`: `RayOracle`, the interface that other threads use.
- `dispatcher`: the one thread that joins the scheduler to the actors.
- `active_round`: a round in progress, and the queue on which its answers are delivered.
- `supervisor`: starts, replaces and ends actors. `demand` tells it how many, `start_failures`
  which nodes are broken, and `heartbeat` which have fallen silent.
- `runtime`: starts or joins Ray. `loopback` keeps it from contacting other machines.
- `topology`: the nodes that Ray knows of.

In each worker's process:

- `actor`: the Ray actor, with its `slot_threads` and its `worker_log`.

Between the two: `actor_config`, `chunk_messages` and `shipping`.

Two files run as programs: `node` is a Ray node in the foreground, and `guardian` clears up after a
process that was killed.
"""
