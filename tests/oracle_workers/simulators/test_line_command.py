"""Programs that read a line on standard input, and either exit or stay for the next."""

import re

import pytest
from helpers import is_gone, write
from program_helpers import ECHO, ask, means, run_script, write_script_problem

from coordinator import SimulatorError, load_calls
from coordinator.problem.file import load_problem
from coordinator.run.session import solve

pytestmark = pytest.mark.usefixtures("scratch")

ECHOING_PROGRAMS = {
    "stays alive": "for line in sys.stdin: print(line, flush=True)",
    "exits": "print(input())",
    "ends no line": "os.write(1, input().encode())",
    "reads all its input": "print(sys.stdin.read())",
    "never flushes": "out = open(1, 'w')\nfor line in sys.stdin: out.write(line)\nout.close()",
    "prints a banner": "print('Solver 2.1', 'x' * 100_000); print(input()); print('done')",
    "prints commas and CRLF": "print(', '.join(input().split()), end='\\r\\n')",
    "prints Fortran": "print(*(f'{float(w):.17E}'.replace('E', 'D') for w in input().split()))",
    "floods standard error": "sys.stderr.write('noise' * 1_000_000); print(input())",
}


@pytest.mark.parametrize("habit", ECHOING_PROGRAMS)
def test_a_line_program_is_read_exactly_and_leaves_no_folder(habit, tmp_path, scratch):
    assert ask(tmp_path, ECHOING_PROGRAMS[habit]) == (ECHO, {})
    assert not list(scratch.iterdir())


def test_a_program_that_stays_alive_is_started_once_and_ended(tmp_path):
    source = "for line in sys.stdin: print(os.getpid(), flush=True)"
    values, _ = ask(tmp_path, source, persistent=True)
    pids = {int(pid) for (pid,) in values.values()}
    assert len(pids) == 1
    assert is_gone(pids.pop())


POLLING = """
    import os, select, sys
    while select.select([0], [], []) and os.read(0, 999):
        print(os.getpid(), 0, flush=True)
"""


def test_a_program_that_polls_its_input_is_kept_alive(tmp_path):
    write(tmp_path / "poll", POLLING, executable=True)
    file = write_script_problem(tmp_path, f"exec {tmp_path}/poll")
    result = solve(*load_problem(file, validation_calls=6), tmp_path / "run")
    pids = set(load_calls(tmp_path / "run")["values"][:, 0])
    assert len(pids) <= 2  # The first is ended in finding out that it would have stayed.
    assert not result.failed_calls


def test_a_second_line_of_numbers_is_never_taken_for_the_next_answer(tmp_path):
    with pytest.raises(SimulatorError, match="second line of numbers"):
        ask(tmp_path, "for line in sys.stdin: os.write(1, b'1\\n2\\n')")


def test_a_header_that_is_printed_once_holds_for_every_call(tmp_path):
    script = "echo load,cost; while read line; do echo 7,100; done"
    assert means(run_script(tmp_path, script)) == [100, 7]


def test_a_program_that_prints_early_and_works_on_is_waited_for(tmp_path):
    prints_early = "read line; echo 50 1; sleep 0.8"
    assert means(run_script(tmp_path, f"{prints_early}; echo 100 7")) == [100, 7]
    with pytest.raises(SimulatorError, match="status 1"):
        run_script(tmp_path, f"{prints_early}; exit 1")


@pytest.mark.parametrize("keys", ["", "persistent = false", "persistent = true"])
def test_an_answer_before_a_bad_status_is_a_failure_unless_that_is_ignored(keys, tmp_path):
    with pytest.raises(SimulatorError, match=r"status 3.*ignore_status"):
        run_script(tmp_path, "read line; echo 0 0; exit 3", keys)
    result = run_script(tmp_path, "read line; echo 5 0; exit 3", f"{keys}\nignore_status = true")
    assert result.fun == 5


@pytest.mark.parametrize("keys", ["", "persistent = false"])
def test_an_echo_of_the_input_is_not_the_answer(keys, tmp_path):
    script = "read line; echo $line; sleep 0.8; echo 100 7"
    assert means(run_script(tmp_path, script, keys)) == [100, 7]


@pytest.mark.parametrize("keys", ["", "persistent = true"])
@pytest.mark.parametrize(
    ("printed", "shown"),
    [
        ("NA", "NA"),
        ("********", "********"),
        ("5 NA", "nan"),
        ("solver diverged", "solver diverged"),
    ],
)
def test_a_persistent_program_that_gives_no_number_fails_and_does_not_hang(
    printed, shown, keys, tmp_path
):
    with pytest.raises(SimulatorError, match=re.escape(shown)):
        run_script(tmp_path, f"while read line; do echo '{printed}'; done", keys)
