import multiprocessing.util
import tempfile

import pytest
from helpers import bits, write_problem
from hypothesis import settings

from coordinator.problem.file import load_problem
from coordinator.run.session import solve
from oracle_workers.simulators import line_command
from protocol import Execution

LONGEST_FILES = (
    "slurm",
    "network",
    "python_simulators",
    "oracle_contract",
    "resume",
    "deploy",
    "search_on_grids_and_choices",
    "paper_methods",
    "page",
    "line_command",
    "clusters",
    "docs",
)

settings.register_profile("quick", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("RAY_ADDRESS", "ZOSLIDE_TOKEN", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            patch.delenv(name, raising=False)
        multiprocessing.util.get_temp_dir()  # The fork server's socket must outlast any one test.
        yield


@pytest.fixture(scope="module")
def embedded_ray():
    """One embedded Ray for a whole file's runs."""
    from oracle_workers.cluster.runtime import connected

    with connected(Execution()):
        yield


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The bits of an undisturbed run of `write_problem`."""
    problem, _ = load_problem(write_problem(tmp_path_factory.mktemp("clean")))
    return bits(solve(problem, Execution(workers=0)))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(line_command, "STALL_SECONDS", 0.5)
    return tmp_path / "scratch"


def pytest_collection_modifyitems(items):
    """The longest files begin first, so that no process is left to run one alone at the end."""
    ranks = {f"test_{name}": rank for rank, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))
