"""What all programs share: their processes, their folders, and how their failures are told."""

import re
from pathlib import Path

import pytest
from helpers import is_gone, wait_until
from program_helpers import AS_TEMPLATE, ask, run_script, write_script_problem

from coordinator import SimulatorError
from coordinator.problem.file import load_problem
from coordinator.run.session import solve

pytestmark = pytest.mark.usefixtures("scratch")


def test_arguments_meet_no_shell(tmp_path):
    values, _ = ask(tmp_path, "print(sys.argv[1], len(sys.argv[2]))", "{seed}", "$(id); *")
    assert values[0] == [7, 8]


@pytest.mark.parametrize("protocol", ["line", "nomad"])
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("sys.exit('out of memory')", r"(?s)status 1.*out of memory"),
        ("os.kill(os.getpid(), 11)", "signal 11"),
        ("print('cost = 1,5')", "cost = 1,5"),
    ],
)
def test_a_failure_is_explained_and_its_folder_kept(source, cause, protocol, tmp_path):
    _, failures = ask(tmp_path, source, protocol=protocol)
    assert re.search(cause, failures[0])
    kept_folder = Path(re.search(r"kept: (.*)", failures[0])[1])
    assert (kept_folder / "stderr.txt").exists()


@pytest.mark.parametrize("protocol", ["line", "nomad"])
def test_a_timeout_ends_the_process_group(protocol, tmp_path):
    source = (
        "print('child', subprocess.Popen(['sleep', '300']).pid, file=sys.stderr); time.sleep(300)"
    )
    _, failures = ask(tmp_path, source, protocol=protocol, timeout=0.7)
    assert "timed out after 0.7 s" in failures[0]
    child = int(re.search(r"child (\d+)", failures[0])[1])
    wait_until(lambda: is_gone(child), 10)


def test_only_the_first_few_folders_of_failed_calls_are_kept(tmp_path, scratch):
    fails_one_in_four = "[ $(($ZOSLIDE_SEED % 4)) = 0 ] && exit 1; echo 1 1"
    file = write_script_problem(tmp_path, fails_one_in_four, 'protocol = "nomad"')
    result = solve(*load_problem(file, validation_calls=80, max_failure_rate=0.9))
    assert result.failed_calls > 10
    assert len(list(scratch.iterdir())) == 5


def test_an_error_about_a_missing_file_suggests_the_files_key(tmp_path):
    (tmp_path / "table.dat").touch()
    with pytest.raises(SimulatorError, match=r'files = \["table.dat"\]'):
        run_script(tmp_path, "cat table.dat", **AS_TEMPLATE)
