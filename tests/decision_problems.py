"""Small problems with named outputs, for the tests of baselines, prices, frontiers and starts."""

import pytest
from helpers import BOWL, bowl

from coordinator.problem.file import load_problem

NAMED_BOWL = {**BOWL, "objective": "cost", "constraints": {"load": {"max": 2}}, "workers": 0}
"""The arguments that go with `named_bowl`. The optimum is (1.5, 0.5), with a price of 1."""

GOALS_FILE = """
[simulator]
python = "m.py:f"
outputs = ["wait", "work"]

[variables]
a.start = 0

[objective]
minimize = "{objective}"

[constraints]
fill = "{limit}"
"""


def named_bowl(x, seed):
    cost, excess = bowl(x, seed)
    return {"cost": cost, "load": excess + 2, "spare": 7 * x[1] + excess}


def never_called(x, seed):
    pytest.fail("the simulator was called")


def covers(interval, value):
    return interval[0] <= value <= interval[1]


def goals_on_wait_and_work(folder, objective, limit="wait <= 1"):
    """The goals of a problem whose outputs are wait and work, and whose limit is called fill."""
    path = folder / "problem.toml"
    path.write_text(GOALS_FILE.format(objective=objective, limit=limit))
    problem, _ = load_problem(path)
    return problem.goals(("wait", "work"))


def finish_by_hand(optimizer, simulate=bowl):
    """Answer each of an `Optimizer`'s rounds, and return its result."""
    while not optimizer.done:
        points, seeds = optimizer.ask()
        optimizer.tell(map(simulate, points, seeds))
    return optimizer.result
