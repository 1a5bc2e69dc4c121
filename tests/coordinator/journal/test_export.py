"""A run's calls as a CSV file and as arrays."""

import csv

import numpy as np
from helpers import BOWL, bowl

from coordinator import export_calls, minimize


def test_every_call_is_exported_and_a_name_cannot_become_a_formula(tmp_path):
    def simulate(x, seed):
        return bowl(x, seed) if seed % 50 else 1 / 0

    result = minimize(simulate, **BOWL, workers=0, run_dir=tmp_path, names=["=cmd()", 'a,"b"'])
    export_calls(tmp_path, tmp_path / "calls.csv")
    export_calls(tmp_path, tmp_path / "calls.npz")
    with open(tmp_path / "calls.csv", newline="") as file:
        rows = list(csv.DictReader(file))

    with np.load(tmp_path / "calls.npz") as arrays:
        assert [float(row["'=cmd()"]) for row in rows] == arrays["x"][:, 0].tolist()
        assert arrays["variables"].tolist() == ["=cmd()", 'a,"b"']
        assert arrays["values"][1].tolist() == list(bowl(arrays["x"][1], arrays["seed"][1]))

    failed = [row for row in rows if "ZeroDivisionError" in row["error"]]
    assert len(rows) == 400
    assert len(failed) == result.failed_calls
    assert failed[0]["objective"] == ""
