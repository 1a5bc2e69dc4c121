import contextlib
import csv
import json
import shutil
from unittest import mock

import numpy as np
import pytest
from helpers import BOWL, ROOT, bits, bowl

from coordinator import (
    JournalError,
    ProblemError,
    RunWarning,
    SimulatorError,
    export_calls,
    load_calls,
    minimize,
    resume,
)
from coordinator.journal import History, Journal
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Knowledge
from coordinator.report import render_report

SAMPLE = ROOT / "tests/fixtures/journal-1"


def run(folder=None, simulate=bowl, **changes):
    return minimize(simulate, **{**BOWL, "workers": 0, "run_dir": folder, **changes})


def interrupted(folder, simulate=bowl, after=4, **changes):
    def interrupt(state):
        if state.n_seq == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(folder, simulate, callback=interrupt, **changes)


def test_a_journal_cut_anywhere_resumes_to_the_same_bits(tmp_path):
    whole = bits(run(tmp_path / "whole"))
    data = (tmp_path / "whole/journal.bin").read_bytes()
    for cut in [0, 5, 30, *np.random.default_rng(0).integers(len(data), size=15), len(data) - 1]:
        (folder := tmp_path / str(cut)).mkdir()
        (folder / "journal.bin").write_bytes(data[:cut] + b"\0" * (50 * (cut > 30) * (cut % 2)))
        assert bits(run(folder)) == bits(resume(folder, bowl)) == whole


def test_damage_in_the_middle_is_set_aside_not_destroyed(tmp_path):
    interrupted(tmp_path, after=8)
    data = bytearray((tmp_path / "journal.bin").read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "journal.bin").write_bytes(data)
    with pytest.warns(RunWarning, match="damaged record"):
        assert bits(resume(tmp_path, bowl)) == bits(run())
    (kept,) = tmp_path.glob("journal.cut-*")
    assert data.endswith(kept.read_bytes()) and kept.stat().st_size >= len(data) // 2


def test_a_second_writer_and_another_problem_are_refused(tmp_path):
    interrupted(tmp_path)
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

    interrupted(tmp_path, shifted(0))
    with pytest.raises(JournalError, match="simulator has changed"):
        resume(tmp_path, shifted(0.1))
    assert bits(resume(tmp_path, bowl)) == bits(run())


@pytest.mark.parametrize(
    ("content", "cause"), [(b"zoslide-journal 3\n", "upgrade"), (b"mine", "not a journal")]
)
def test_a_foreign_file_is_left_alone(content, cause, tmp_path):
    (tmp_path / "journal.bin").write_bytes(content)
    with pytest.raises(JournalError, match=cause):
        run(tmp_path)
    assert (tmp_path / "journal.bin").read_bytes() == content


def test_more_budget_builds_on_the_finished_run(tmp_path):
    first, more = run(tmp_path), resume(tmp_path, bowl, budget=3000)
    assert more.nfev == len(load_calls(tmp_path)["seed"]) == 3000
    assert more.round_seconds[: first.n_seq].tolist() == first.round_seconds.tolist()
    np.testing.assert_allclose(more.x, [1.5, 0.5], atol=0.012)
    assert bits(resume(tmp_path, bowl)) == bits(more)
    with pytest.raises(ProblemError, match="least budget is 3021"):
        resume(tmp_path, bowl, budget=3001)


@pytest.mark.parametrize("limit", [{}, {"time_limit": 3600}])
def test_a_callback_stops_with_an_answer_and_the_rest_can_be_spent_later(tmp_path, limit):
    early = run(tmp_path, callback=lambda state: state.n_seq == 3, **limit)
    assert (early.n_seq, early.success, early.n_validation) == (3, False, 20)
    rest = resume(tmp_path, bowl)
    assert rest.success and rest.nfev <= 400 and 3 < rest.n_seq <= 8
    assert not any("other points" in each for each in rest.warnings)


@pytest.mark.parametrize("halted", [True, False])
def test_a_run_whose_answer_could_not_be_judged_searches_on(tmp_path, halted):
    first = {"callback": lambda state: halted and state.n_seq == 3}
    run(tmp_path / "sound", **first)
    calls = load_calls(tmp_path / "sound")
    doomed = calls["seed"][calls["round"] == calls["round"].max()][1:]

    def simulate(x, seed):
        return np.nan if seed in doomed else bowl(x, seed)

    with pytest.raises(SimulatorError, match=r"fewer than two calls.*resume with more budget"):
        run(tmp_path / "run", simulate, max_failure_rate=0.99, **first)
    result = resume(tmp_path / "run", simulate, **({} if halted else {"budget": 800}))
    assert result.nfev > len(calls["seed"]) and result.x == pytest.approx([1.5, 0.5], abs=0.1)


def test_a_replay_that_asks_for_other_points_goes_on_from_the_last_iterate(tmp_path, monkeypatch):
    interrupted(tmp_path, after=5)
    last = History.read(tmp_path).steps[-1]["x"]
    monkeypatch.setattr(settings, "FIRST_REACH", 0.05)
    with pytest.warns(RunWarning, match="other points"):
        result = resume(tmp_path, bowl)
    assert History.read(tmp_path).load(5)[0].centers[0].tolist() == last
    assert result.nfev <= 400 and result.n_seq <= 9
    calls = load_calls(tmp_path)
    assert not set(calls["seed"][calls["round"] <= 5]) & set(calls["seed"][calls["round"] > 5])


def test_every_call_exports_and_text_stays_text(tmp_path):
    def simulate(x, seed):
        return bowl(x, seed) if seed % 50 else 1 / 0

    result = run(tmp_path, simulate, names=["=cmd()", 'a,"b"'])
    for name in ("calls.csv", "calls.npz"):
        export_calls(tmp_path, tmp_path / name)
    with (
        open(tmp_path / "calls.csv", newline="") as file,
        np.load(tmp_path / "calls.npz") as arrays,
    ):
        rows = list(csv.DictReader(file))
        assert [float(row["'=cmd()"]) for row in rows] == arrays["x"][:, 0].tolist()
        assert arrays["variables"].tolist() == ["=cmd()", 'a,"b"']
        assert arrays["values"][1].tolist() == list(bowl(arrays["x"][1], arrays["seed"][1]))
    failed = [row for row in rows if "ZeroDivisionError" in row["error"]]
    assert (len(rows), len(failed), failed[0]["objective"]) == (400, result.failed_calls, "")


def test_the_stored_sample_of_format_1_opens_whole_and_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    calls, stored = load_calls(folder), json.loads((folder / "result.json").read_text())
    good = np.isfinite(calls["values"][:, 0])
    assert (len(good), (~good).sum()) == (stored["nfev"], stored["failed_calls"]) != (0, 0)
    np.testing.assert_allclose(
        calls["values"][good], list(map(bowl, calls["x"][good], calls["seed"][good]))
    )
    assert stored["verdict"][:20] in render_report(History.read(folder))
    assert bits(resume(folder, bowl, workers=0)) == bits(stored)
    np.testing.assert_allclose(
        resume(folder, bowl, budget=2000, workers=0).x, [1.5, 0.5], atol=0.03
    )


def test_a_stored_run_left_half_done_goes_on_and_its_calls_are_learned_from(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("journal-1-unfinished"), tmp_path / "run")
    before, last = load_calls(folder), History.read(folder).steps[-1]["x"]
    with mock.patch.object(Knowledge, "add", autospec=True, side_effect=Knowledge.add) as add:
        result = resume(folder, bowl, workers=0)
    learned = sum(len(call.args[2]) for call in add.call_args_list)
    assert learned == result.n_orc == 400 - result.n_validation
    assert load_calls(folder)["x"][: len(before["x"])].tolist() == before["x"].tolist()
    assert History.read(folder).load(4)[0].centers[0].tolist() == last
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.04)
    assert bits(resume(folder, bowl, workers=0)) == bits(result)
