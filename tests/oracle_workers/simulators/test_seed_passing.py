"""A Python simulator is called as it expects, and cannot disturb the run that calls it."""

import os
import re

import numpy as np
import pytest
from helpers import BOWL, bowl

from coordinator import minimize


@pytest.mark.parametrize(
    ("simulate", "args", "gets_seed", "warning"),
    [
        (lambda x: 2, (), False, None),
        (lambda x, a=2.0: a, (), False, "got no seed.*a=2.0"),
        (lambda x, s=0: 2 + s % 2, (), True, None),
        (lambda x, n=0: 2 + n % 2, (), True, "the seed as n"),
        (lambda x, y: 2 + y % 2, (), True, "the seed as y"),
        (lambda x, s=0.5: 4 * s, (), False, "got no seed"),
        (lambda x, n_seed=2: n_seed, (), False, "got no seed"),
        (lambda x, *, rng=None: 2, (), False, "got no seed"),
        (lambda x, a=2.0, seed=None: a + seed % 2, (), True, None),
        (lambda x, *, seed: 2 + seed % 2, (), True, None),
        (lambda x, a, b: a - b, (3, 1), False, None),
        (lambda x, a: a, 2, False, None),
        (lambda x, seed, a: a + seed % 2, (2,), True, None),
        (lambda x, a, seed: a + seed % 2, (2,), True, None),
    ],
)
def test_the_seed_goes_only_where_it_was_meant_to(simulate, args, gets_seed, warning):
    result = minimize(simulate, [1], [(1, 1)], budget=20, workers=0, args=args)
    if gets_seed:
        assert 2 < result.fun < 3
    else:
        assert result.fun == 2

    warnings = [text for text in result.warnings if "No noise" not in text]
    if warning is None:
        assert warnings == []
    else:
        assert len(warnings) == 1
        assert re.search(warning, warnings[0])


def test_what_a_simulator_does_to_its_process_harms_no_run(tmp_path, monkeypatch):
    def simulate(x, seed):
        os.chdir("/")
        np.seterr(all="raise")
        assert os.environ["LICENCE"] == "27000"
        return bowl(x, seed)

    monkeypatch.chdir(tmp_path)
    result = minimize(simulate, **BOWL, workers=0, run_dir="run", env={"LICENCE": 27000})
    assert result.x == pytest.approx([1.5, 0.5], abs=0.1)
    assert (tmp_path / "run/result.json").exists()
    assert os.getcwd() == str(tmp_path)
    assert "LICENCE" not in os.environ
