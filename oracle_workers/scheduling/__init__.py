"""Decide which worker runs which calls.

This package is pure logic: it does no I/O, and the time is passed in. So the Ray pool, the fault
tests and the predictions of `zoslide latency` all run the same code.

- `state`: the jobs, workers and chunks that are being scheduled.
- `sizing`: how many calls go into one chunk.
- `duplicates`: when a second run of a late call may answer for the first.
- `scheduler`: the scheduler itself.
- `virtual`: the scheduler against a simulated clock.
"""
