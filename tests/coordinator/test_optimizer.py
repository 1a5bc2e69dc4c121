"""The ask-and-tell interface."""

import subprocess
import sys

import numpy as np
import pandas
import pytest
from decision_problems import finish_by_hand
from helpers import BOWL, bits, bowl

from zoslide import Optimizer, ProblemError, minimize

ASK_AND_DIE = f"""
import os, numpy, zoslide

optimizer = zoslide.Optimizer(**{BOWL}, run_dir="run")
numpy.savez("asked", *optimizer.ask())
os._exit(0)
"""


def test_ask_and_tell_give_the_bits_of_minimize_with_failed_calls():
    def flaky(failure):
        return lambda x, seed: failure if seed % 23 == 0 else bowl(x, seed)

    told = finish_by_hand(Optimizer(**BOWL), flaky(None))
    called = minimize(flaky(np.nan), **BOWL, workers=0)
    assert bits(told) == bits(called)
    assert told.failed_calls


def test_an_optimizer_outlives_its_process_between_ask_and_tell(tmp_path, clean):
    subprocess.run([sys.executable, "-c", ASK_AND_DIE], cwd=tmp_path, check=True)
    with np.load(tmp_path / "asked.npz") as asked:
        points, seeds = asked.values()
    rows = list(map(bowl, points, seeds))

    first = Optimizer(**BOWL, run_dir=tmp_path / "run")
    first.tell(rows)
    second = Optimizer(**BOWL, run_dir=tmp_path / "run")
    with pytest.raises(ProblemError, match="told once"):
        second.tell(rows)
    with pytest.raises(ProblemError, match="closed"):
        first.ask()
    assert bits(finish_by_hand(second)) == clean
    with pytest.raises(ProblemError, match="the run is done"):
        Optimizer(**BOWL, run_dir=tmp_path / "run").ask()


def test_a_refused_tell_changes_nothing(clean):
    optimizer = Optimizer(**BOWL, objective="cost", constraints=["excess <= 0"])
    while not optimizer.done:
        points, seeds = optimizer.ask()
        rows = list(map(bowl, points, seeds))
        mistakes = {
            "tell needs": rows[1:],
            "a row for each": 7,
            "row 0 is 'high'": ["high", *rows[1:]],
            "hold 2 or 3 outputs": [(1, 2, 3), *rows[1:]],
            "no output named 'excess'": [{"cost": 1, "exess": 2}] * len(rows),
        }
        for message, wrong_rows in mistakes.items():
            with pytest.raises(ProblemError, match=message):
                optimizer.tell(wrong_rows)
        table = pandas.DataFrame(rows, columns=["cost", "excess"])
        optimizer.tell(table[["excess", "cost"]])  # Names decide, and not the order.
    assert bits(optimizer.result) == clean
