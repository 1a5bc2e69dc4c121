"""Recognising the simulator's folder on another node, and copying it there."""

import tarfile
from pathlib import Path

import pytest
from helpers import write, write_problem

from oracle_workers.cluster.shipping import (
    is_same_folder,
    pack_folder,
    relocate,
    take_fingerprint,
    unpack_folder,
)
from protocol import SimulatorSpec


def test_a_linked_folder_travels_to_a_python_without_extraction_filters(tmp_path, monkeypatch):
    for name in ("data", "problem", "copy"):
        (tmp_path / name).mkdir()
    write(tmp_path / "data/table.txt", "7")
    (tmp_path / "problem/data").symlink_to("../data")
    (tmp_path / "data/loop").symlink_to("../problem")
    archive = pack_folder(tmp_path / "problem")

    # Before Python 3.11.4, extractall takes no filter.
    extract = tarfile.TarFile.extractall
    monkeypatch.setattr(tarfile.TarFile, "extractall", lambda self, path: extract(self, path))
    unpack_folder(archive, tmp_path / "copy")

    assert [path.name for path in (tmp_path / "copy").rglob("*")] == ["data", "table.txt"]


def test_a_folder_is_recognised_after_a_file_has_left_it(tmp_path):
    folder = write_problem(tmp_path / "a", slow=1).parent
    fingerprint = take_fingerprint(folder)
    (folder / "slow").unlink()
    assert is_same_folder(folder, fingerprint)


def test_another_folder_at_the_same_path_is_not_mistaken_for_it(tmp_path):
    folder = write_problem(tmp_path / "a", slow=1).parent
    fingerprint = take_fingerprint(folder)
    folder.rename(tmp_path / "moved")
    assert not is_same_folder(folder, fingerprint)
    write_problem(folder)
    assert not is_same_folder(folder, fingerprint)


@pytest.mark.parametrize(
    ("reference", "source_folder", "expected"),
    [
        ("models/queue.py:run", "/problem", "models/queue.py:run"),
        ("/problem/queue.py:run", "/problem", "queue.py:run"),
        ("../shared/queue.py:run", "/shared", "queue.py:run"),
        ("models.queue:run", "/problem", "models.queue:run"),
    ],
)
def test_a_relocated_simulator_is_found_in_the_copy(reference, source_folder, expected):
    spec = SimulatorSpec(python=reference, folder="/problem")
    moved = relocate(spec, Path(source_folder), Path("/copy"))
    assert (moved.python, moved.folder) == (expected, "/copy")
