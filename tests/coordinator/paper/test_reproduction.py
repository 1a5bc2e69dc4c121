"""The paper's experiments. The rows with many seeds or thousands of rounds are long tests."""

import csv

import numpy as np
import pytest
from typer.testing import CliRunner

from coordinator.cli import app
from coordinator.paper import reproduce
from coordinator.paper.experiments import experiments, run_experiment

pytestmark = pytest.mark.slow
EXPERIMENTS = {(experiment.instance, experiment.label): experiment for experiment in experiments()}
ONE_OF_EACH_FIGURE = [
    EXPERIMENTS["smooth", "sliding, stabilizer 0.1"],
    EXPERIMENTS["cusp", "sliding, stabilizer 0.1"],
    EXPERIMENTS["smooth", "restarted sliding"],
]


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("instance", "label", "counts", "seeds", "errors"),
    [
        long("smooth", "sliding, stabilizer 0.1", (28064, 10848, 60, 678), 30, (0.0013, 0.0024)),
        ("smooth", "sliding, stabilizer 865.1", (28064, 10848, 60, 678), 2, (0.325, 0.345)),
        long("smooth", "B-SMP, b=1", (28062, 18708, 9354, 9354), 1, (0.05, 0.11)),
        long("smooth", "B-SMP, b=8", (28032, 18688, 1168, 1168), 3, (0.0009, 0.002)),
        ("smooth", "restarted sliding", (81231, None, 70, None), 5, (0.0004, 0.0014)),
        ("smooth", "sliding, b=23", (80684, None, 60, 678), 5, (0.001, 0.003)),
        long("cusp", "sliding, stabilizer 0.1", (6824, 2352, 60, 147), 30, (0.015, 0.028)),
        ("cusp", "sliding, stabilizer 1896.0", (6824, 2352, 60, 147), 2, (0.72, 0.76)),
        long("cusp", "B-SMP, b=1", (6822, 4548, 2274, 2274), 2, (0.02, 0.065)),
        ("cusp", "B-SMP, b=8", (6816, 4544, 284, 284), 8, (0.06, 0.115)),
    ],
)
def test_an_experiment_has_the_papers_counts_and_about_its_error(
    instance, label, counts, seeds, errors
):
    rows = [run_experiment(EXPERIMENTS[instance, label], seed)[0] for seed in range(seeds)]
    for key, count in zip(("n_orc", "n_f", "n_seq", "n_inner"), counts, strict=True):
        assert count in (None, rows[0][key])
    assert errors[0] < np.mean([row["J"] for row in rows]) < errors[1]


@pytest.mark.parametrize(("chosen", "count"), [(ONE_OF_EACH_FIGURE, 3), long(experiments(), 14)])
def test_the_reproduce_command_writes_its_tables_and_figures(chosen, count, tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "experiments", lambda: chosen)
    words = ["reproduce", "--quick", "--seeds=1", "--workers=1", f"--out={tmp_path}"]
    assert "28,064" in CliRunner().invoke(app, words, catch_exceptions=False).stdout

    table = read_csv(tmp_path / "table.csv")
    assert len(table) == count
    assert table[0]["n_orc"] == "28064"
    assert len(list(tmp_path.glob("*.png"))) == 3

    smallest_radius, *_, largest_radius = read_csv(tmp_path / "noise.csv")
    assert 0.8 < float(smallest_radius["common"]) / float(largest_radius["common"]) < 1.25
    assert float(smallest_radius["independent"]) > 1000 * float(largest_radius["independent"])

    for row in read_csv(tmp_path / "levels.csv"):
        if row["budget"] == "0.5":
            assert float(row["error"]) >= 0.1
        if row["budget"] == "3.0":
            assert float(row["error"]) < 0.1
