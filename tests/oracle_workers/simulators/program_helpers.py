"""Small programs for the tests in this folder, and two ways to run them.

`ask` sends one batch to a Python program through an oracle. `run_script` solves a whole problem,
whose variables are fixed at one point, with a shell script as its simulator.
"""

import json

import numpy as np
from helpers import collect, write

from coordinator.backend import open_oracle
from coordinator.problem.file import load_problem
from coordinator.run.session import solve
from protocol import Execution, QueryBatch, SimulatorSpec

POINTS = [[0.1, 2.0], [1 / 3, -4e-9], [5.0, 6.0]]
SEEDS = [7, 8, 2**31 - 1]
BATCH = QueryBatch.at(np.array(POINTS), np.array(SEEDS))
# The values, by call, of a program that prints its seed and its point.
ECHO = {call: [float(SEEDS[call]), *POINTS[call]] for call in range(len(SEEDS))}

GOAL = 'objective.minimize = "cost"\nconstraints.load = { max = 9 }'
FIXED_A = "a = { lower = 0.1, upper = 0.1 }"
RUN_TABLE = "[run]\nvalidation_calls = 3\nworkers = 0\nretries = 0"
AS_TEMPLATE = {"keys": 'protocol = "template"', "arguments": ["{a}"]}


def ask(folder, source, *arguments, timeout=None, **settings):
    """Send `BATCH` to a Python program, and return its values and its failures, each by call."""
    write(folder / "my sim", f"import os, subprocess, sys, time\n{source}", executable=True)
    spec = SimulatorSpec(
        command=("./my sim", *arguments), folder=str(folder), variables=("a", "b c"), **settings
    )
    with open_oracle(spec, Execution(workers=0, timeout=timeout, retries=0)) as oracle:
        return collect(oracle.evaluate(BATCH))


def write_script_problem(folder, script, keys="", goal=GOAL, variables=FIXED_A, arguments=()):
    """Write a shell script with no #! line, and a problem file with `keys` under [simulator]."""
    (folder / "sim").write_text(script)
    (folder / "sim").chmod(0o755)
    command = json.dumps(["./sim", *arguments])
    tables = [
        goal,
        "[simulator]",
        f"command = {command}",
        keys,
        "[variables]",
        variables,
        RUN_TABLE,
    ]
    (folder / "p.toml").write_text("\n".join(tables))
    return folder / "p.toml"


def run_script(folder, script, keys="", **problem):
    """Solve the problem that `write_script_problem` writes, and return the result."""
    return solve(*load_problem(write_script_problem(folder, script, keys, **problem)))


def means(result):
    """Return the mean of each of a result's outputs, the objective first."""
    return [output["mean"] for output in result.outputs]
