"""Measure a simulator and its rounds before a budget is spent on them.

`check` makes a few calls, to show whether the simulator works and how noisy it is. `latency` times
whole rounds, and predicts a run's wall-clock time on more workers. All calls are at the start.
"""
