"""Journals that earlier releases wrote keep opening, and files of other formats are refused."""

import json
import shutil
from unittest import mock

import numpy as np
import pytest
from helpers import BOWL, ROOT, bits, bowl

from coordinator import JournalError, load_calls, minimize, resume
from coordinator.journal import History
from coordinator.journal.calls import load_round
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.report import render_report

FIXTURES = ROOT / "tests/fixtures"
OPTIMUM = [1.5, 0.5]


@pytest.mark.parametrize(
    ("content", "cause"), [(b"zoslide-journal 3\n", "upgrade"), (b"mine", "not a journal")]
)
def test_a_file_of_another_format_is_refused_and_left_alone(content, cause, tmp_path):
    (tmp_path / "journal.bin").write_bytes(content)
    with pytest.raises(JournalError, match=cause):
        minimize(bowl, **BOWL, workers=0, run_dir=tmp_path)
    assert (tmp_path / "journal.bin").read_bytes() == content


def test_a_finished_run_of_format_1_opens_whole_and_takes_more_budget(tmp_path):
    folder = shutil.copytree(FIXTURES / "journal-1", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text())

    calls = load_calls(folder)
    succeeded = np.isfinite(calls["values"][:, 0])
    assert len(succeeded) == stored["nfev"] > 0
    assert (~succeeded).sum() == stored["failed_calls"]
    repeated = list(map(bowl, calls["x"][succeeded], calls["seed"][succeeded]))
    np.testing.assert_allclose(calls["values"][succeeded], repeated)

    assert stored["verdict"][:20] in render_report(History.read(folder))
    assert bits(resume(folder, bowl, workers=0)) == bits(stored)
    more = resume(folder, bowl, budget=2000, workers=0)
    np.testing.assert_allclose(more.x, OPTIMUM, atol=0.03)


def test_an_unfinished_run_of_format_1_goes_on_and_its_calls_are_learned_from(tmp_path):
    folder = shutil.copytree(FIXTURES / "journal-1-unfinished", tmp_path / "run")
    stored_points = load_calls(folder)["x"].tolist()
    last_iterate = History.read(folder).steps[-1].x

    with mock.patch.object(SampleSet, "add", autospec=True, side_effect=SampleSet.add) as add:
        result = resume(folder, bowl, workers=0)

    learned = sum(len(call.args[2]) for call in add.call_args_list)
    assert learned == result.n_orc == 400 - result.n_validation
    assert load_calls(folder)["x"][: len(stored_points)].tolist() == stored_points
    first_new_round = load_round(History.read(folder), 4)
    assert first_new_round.batch.centers[0].tolist() == last_iterate
    np.testing.assert_allclose(result.x, OPTIMUM, atol=0.04)
    assert bits(resume(folder, bowl, workers=0)) == bits(result)
