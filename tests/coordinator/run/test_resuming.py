"""Whole runs that are interrupted, damaged, edited or given more budget, and then go on."""

import contextlib

import numpy as np
import pytest
from helpers import BOWL, bits, bowl

from coordinator import (
    JournalError,
    ProblemError,
    RunWarning,
    SimulatorError,
    load_calls,
    minimize,
    resume,
)
from coordinator.journal import History, Journal
from coordinator.journal.calls import load_round
from coordinator.run import task

OPTIMUM = [1.5, 0.5]


def run(folder=None, simulate=bowl, **changes):
    return minimize(simulate, **{**BOWL, "workers": 0, "run_dir": folder, **changes})


def run_until_interrupted(folder, simulate=bowl, after=4):
    def interrupt(state):
        if state.n_seq == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(folder, simulate, callback=interrupt)


def stop_after_three_rounds(state):
    return state.n_seq == 3


def test_a_journal_cut_anywhere_resumes_to_the_same_bits(tmp_path):
    undisturbed = bits(run(tmp_path / "whole"))
    content = (tmp_path / "whole/journal.bin").read_bytes()
    random_cuts = np.random.default_rng(0).integers(len(content), size=15)

    for cut in [0, 5, 30, *random_cuts, len(content) - 1]:
        remains = content[:cut]
        if cut > 30 and cut % 2:
            remains += b"\0" * 50  # As a file system can leave after a power cut.
        folder = tmp_path / str(cut)
        folder.mkdir()
        (folder / "journal.bin").write_bytes(remains)

        assert bits(run(folder)) == undisturbed
        assert bits(resume(folder, bowl)) == undisturbed


def test_damage_in_the_middle_of_a_journal_is_set_aside_and_not_destroyed(tmp_path):
    run_until_interrupted(tmp_path, after=8)
    content = bytearray((tmp_path / "journal.bin").read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "journal.bin").write_bytes(content)

    with pytest.warns(RunWarning, match="damaged record"):
        assert bits(resume(tmp_path, bowl)) == bits(run())

    (set_aside,) = tmp_path.glob("journal.cut-*")
    assert content.endswith(set_aside.read_bytes())
    assert set_aside.stat().st_size >= len(content) // 2


def test_resuming_refuses_a_second_writer_another_problem_and_a_lower_budget(tmp_path):
    run_until_interrupted(tmp_path)
    with contextlib.closing(Journal(tmp_path)), pytest.raises(JournalError, match="is in use"):
        resume(tmp_path, bowl)
    with pytest.raises(JournalError, match="another problem: upper was"):
        run(tmp_path, bounds=[(-5, 6)] * 2)
    with pytest.raises(ProblemError, match="passing the simulator"):
        resume(tmp_path)
    with pytest.raises(ProblemError, match="can only be raised from 400"):
        resume(tmp_path, bowl, budget=100)


def test_an_edited_simulator_must_repeat_its_stored_values(tmp_path):
    def shifted(by):
        return lambda x, seed: bowl(x + by, seed)

    run_until_interrupted(tmp_path, shifted(0))
    with pytest.raises(JournalError, match="simulator has changed"):
        resume(tmp_path, shifted(0.1))
    assert bits(resume(tmp_path, bowl)) == bits(run())


def test_more_budget_builds_on_the_finished_run(tmp_path):
    first = run(tmp_path)
    more = resume(tmp_path, bowl, budget=3000)

    assert more.nfev == len(load_calls(tmp_path)["seed"]) == 3000
    assert more.round_seconds[: first.n_seq].tolist() == first.round_seconds.tolist()
    np.testing.assert_allclose(more.x, OPTIMUM, atol=0.012)
    assert bits(resume(tmp_path, bowl)) == bits(more)
    with pytest.raises(ProblemError, match="least budget is 3021"):
        resume(tmp_path, bowl, budget=3001)


@pytest.mark.parametrize("limit", [{}, {"time_limit": 3600}], ids=["untimed", "timed"])
def test_a_callback_stops_with_an_answer_and_the_rest_can_be_spent_later(tmp_path, limit):
    early = run(tmp_path, callback=stop_after_three_rounds, **limit)
    assert (early.n_seq, early.success, early.n_validation) == (3, False, 20)

    rest = resume(tmp_path, bowl)
    assert rest.success
    assert rest.nfev <= 400
    assert 3 < rest.n_seq <= 8
    assert not any("other points" in warning for warning in rest.warnings)


@pytest.mark.parametrize(
    ("callback", "more"),
    [(stop_after_three_rounds, {}), (None, {"budget": 800})],
    ids=["halted", "finished"],
)
def test_a_run_whose_answer_could_not_be_judged_searches_on(tmp_path, callback, more):
    run(tmp_path / "sound", callback=callback)
    calls = load_calls(tmp_path / "sound")
    validation_seeds = calls["seed"][calls["round"] == calls["round"].max()]

    def fail_in_validation(x, seed):
        return np.nan if seed in validation_seeds[1:] else bowl(x, seed)

    with pytest.raises(SimulatorError, match=r"fewer than two calls.*resume with more budget"):
        run(tmp_path / "run", fail_in_validation, max_failure_rate=0.99, callback=callback)
    result = resume(tmp_path / "run", fail_in_validation, **more)

    assert result.nfev > len(calls["seed"])
    assert result.x == pytest.approx(OPTIMUM, abs=0.1)


def test_a_replay_that_asks_for_other_points_goes_on_from_the_last_iterate(tmp_path, monkeypatch):
    run_until_interrupted(tmp_path, after=5)
    last_iterate = History.read(tmp_path).steps[-1].x

    monkeypatch.setattr(task, "METHOD_STREAM", 2)  # The method now draws other designs.
    with pytest.warns(RunWarning, match="other points"):
        result = resume(tmp_path, bowl)

    first_new_round = load_round(History.read(tmp_path), 5)
    assert first_new_round.batch.centers[0].tolist() == last_iterate
    assert result.nfev <= 400
    assert result.n_seq <= 9
    calls = load_calls(tmp_path)
    old_seeds = set(calls["seed"][calls["round"] <= 5])
    new_seeds = set(calls["seed"][calls["round"] > 5])
    assert old_seeds.isdisjoint(new_seeds)
