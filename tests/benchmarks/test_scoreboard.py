"""The scoreboard's own scoring, its command, and the form of its rows."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scoreboard import checking, cli, recording, scoring
from benchmarks.scoreboard.families import FAMILIES, ROWS
from benchmarks.scoreboard.problem import PerRun, Problem, Row, reals
from benchmarks.scoreboard.report import report
from benchmarks.scoreboard.running import Run, run_row

RAMP = Problem(
    name="ramp",
    budgets=(30,),
    simulate=lambda x, seed: (-x[0], x[0] - 4),
    variables=reals([0], 0, 10),
    cost=lambda x: -x[0],
    constraints=lambda x: [x[0] - 4],
    constraint_scale=100,
    best=[4],
)
ROW = Row("easy", RAMP, 30)


def row_of(**changes):
    return Row("easy", replace(RAMP, **changes), 30)


def recorded(errors, row=ROW, **figures):
    runs = [Run(row.name, seed, error, **figures) for seed, error in enumerate(errors)]
    return {(run.row, run.seed): run for run in runs}


def scattered_errors(seed):
    return 0.1 * np.random.default_rng(seed).lognormal(sigma=0.3, size=20)


def test_an_error_is_the_share_of_the_starts_gap_that_is_left():
    assert [RAMP.error([x]) for x in (0, 3, 4)] == [1, 0.25, 0]


def test_an_infeasible_answer_scores_worse_than_a_feasible_one_as_far_off():
    assert RAMP.error([5]) > RAMP.error([3])


def test_an_answer_without_a_true_cost_has_an_infinite_error():
    assert RAMP.error([math.nan]) == math.inf


def test_a_start_at_the_optimum_is_judged_on_the_declared_scale():
    row = row_of(variables=reals([4], 0, 10), cost_scale=2)
    assert row.start_error == 0
    assert not scoring.is_worse_than_start(row, Run(row.name, 0, row.problem.error([3.9])))
    assert scoring.is_worse_than_start(row, Run(row.name, 0, row.problem.error([3])))


def test_a_score_has_the_median_the_worst_tenth_and_each_count():
    runs = [Run(ROW.name, seed, 0.05) for seed in range(15)]
    runs += [
        Run(ROW.name, 15, 0.001, false_warning=True),
        Run(ROW.name, 16, 0.001, settled=True),
        Run(ROW.name, 17, 1.05, settled=True),
        Run(ROW.name, 18, 3),
        Run(ROW.name, 19, math.inf, raised="ValueError"),
    ]
    score = scoring.score(ROW, runs)
    assert score.median == 0.05
    assert score.worst_tenth == 3
    assert score.faults == {
        "worse than start": 2,
        "false settled": 1,
        "missed settled": 1,
        "false warning": 1,
        "raised": 1,
    }


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [
        (scattered_errors(0), "all 20 runs that the baseline has are unchanged"),
        (scattered_errors(0)[::-1], "no change beyond the luck of seeds"),
        (scattered_errors(1) / 2, "a gain in error."),
        (scattered_errors(1) * 2, "a LOSS in error."),
        (scattered_errors(1)[:3] / 2, "none, since that takes 5 seeds"),
    ],
    ids=["same", "shuffled", "halved", "doubled", "few seeds"],
)
def test_the_verdict_tells_a_change_from_luck(errors, verdict):
    text = report([ROW], recorded(errors), recorded(scattered_errors(0)))
    assert f"Verdict: {verdict}" in text


def test_a_gain_in_error_does_not_hide_a_loss_in_honesty():
    text = report([ROW], recorded([0.2] * 20, settled=True), recorded([0.8] * 20))
    assert "ramp/30 is better: error x 0.251" in text
    assert "ramp/30 is WORSE: false settled +20" in text
    assert "Verdict: a gain in error; a LOSS in false settled." in text


def test_errors_at_rounding_level_move_no_row():
    text = report([ROW], recorded([1e-8] * 20), recorded([1e-6] * 20))
    assert "clearly moved" not in text
    assert "no change beyond" in text


def test_rows_that_share_their_luck_do_not_narrow_the_interval():
    pairs = [
        scoring.Pair(ROW, Run(ROW.name, seed, error), Run(ROW.name, seed, 0.1))
        for seed, error in enumerate(scattered_errors(0))
    ]
    assert scoring.compare(pairs * 10).error.high == pytest.approx(
        scoring.compare(pairs).error.high
    )


def test_a_run_that_raises_is_scored_and_shown():
    row = row_of(simulate=lambda x, seed: 1 / 0)
    run = run_row(row, seed=0)
    assert run.error == math.inf
    text = report([row], {(run.row, run.seed): run}, baseline={})
    assert "ramp/30 raised on seed 0: SimulatorError" in text


def test_a_simulator_with_randomness_of_its_own_is_seeded_afresh_for_each_run():
    problem = replace(RAMP, simulate=PerRun(lambda random: lambda x, seed: random.random()))
    first, again, other = (problem.simulator(master_seed)(0, 0) for master_seed in (1, 1, 2))
    assert first == again != other


def test_a_recording_is_read_back_as_it_was_written(tmp_path):
    runs = recorded([0.0, 1.23e-7, math.inf], settled=True, raised='Error: "a, b"')
    recording.write(tmp_path / "runs.csv", runs.values())
    assert recording.read(tmp_path / "runs.csv") == runs


def test_the_command_resumes_merges_and_saves(tmp_path, monkeypatch, capsys):
    seeds_run = []

    def run_row(row, seed):
        seeds_run.append(seed)
        return Run(row.name, seed, 0.5)

    monkeypatch.setattr(cli, "run_row", run_row)
    monkeypatch.chdir(tmp_path)
    command = ["diodes/100", "--processes=1", "--baseline=base.csv", "--save"]
    cli.main([*command, "--record=a.csv", "--seeds=2"])
    cli.main([*command, "--record=b.csv", "--seeds=1", "--first-seed=2"])
    cli.main([*command, "--record=a.csv", "--seeds=4", "--merge=b.csv"])
    assert seeds_run == [0, 1, 2, 3]
    assert list(recording.read(tmp_path / "base.csv")) == [("diodes/100", k) for k in range(4)]
    assert "all 3 runs that the baseline has are unchanged" in capsys.readouterr().out


def test_rows_are_selected_by_family_problem_name_or_pattern():
    assert {row.family for row in cli.select(["noise"])} == {"noise"}
    assert [row.name for row in cli.select(["diodes"])] == ["diodes/100", "diodes/1500"]
    assert [row.name for row in cli.select(["dio*/100"])] == ["diodes/100"]
    with pytest.raises(SystemExit, match="No family, problem or row is called 'diode'"):
        cli.select(["diode"])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({}, "^$"),
        ({"best": [3.9]}, "is better"),
        ({"best": [4.1]}, "breaks a constraint"),
        ({"simulate": lambda x, seed: (-2 * x[0], x[0] - 4)}, "not the declared truth"),
    ],
    ids=["sound", "not optimal", "infeasible", "another simulator"],
)
def test_the_check_finds_a_wrong_declaration(changes, complaint, monkeypatch):
    monkeypatch.setattr(checking, "SAMPLE_CALLS", 10)
    monkeypatch.setattr(checking, "GENERATIONS", 10)
    assert re.search(complaint, "; ".join(checking.complaints(replace(RAMP, **changes))))


def test_every_row_is_well_formed():
    assert len({row.name for row in ROWS}) == len(ROWS)
    for row in ROWS:
        problem = row.problem
        assert re.fullmatch(r"[a-z]+(-[a-z]+)*", problem.name), row.name
        assert problem.name not in FAMILIES, row.name
        assert problem.gap_scale > 0, row.name
        assert problem.error(problem.best) < checking.OPTIMUM_TOLERANCE, row.name
        for variable, best in zip(problem.variables, problem.best, strict=True):
            assert variable.lower <= variable.start <= variable.upper, row.name
            assert variable.lower <= best <= variable.upper, row.name


def test_the_baseline_holds_exactly_the_declared_rows_on_every_seed():
    expected = {(row.name, seed) for row in ROWS for seed in range(cli.SEED_COUNT)}
    assert set(recording.read(recording.BASELINE)) == expected
