"""Simulators that are executables."""

import contextlib
import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import collect, is_gone, wait_until, write
from hypothesis import given
from hypothesis import strategies as st

from coordinator import SimulatorError
from coordinator.backend import open_oracle
from oracle_workers.simulators import dakota
from oracle_workers.simulators.numbers import parse_line
from oracle_workers.simulators.printed import by_line
from oracle_workers.simulators.program import ProgramFailed
from protocol import Execution, QueryBatch, SimulatorSpec

pytestmark = pytest.mark.usefixtures("scratch")
POINTS = np.array([[0.1, 2.0], [1 / 3, -4e-9], [5.0, 6.0]])
BATCH = QueryBatch.at(POINTS, np.array([7, 8, 2**31 - 1]))
ECHO = {
    i: [float(seed), *point]
    for i, (seed, point) in enumerate(zip(BATCH.seeds, POINTS.tolist(), strict=True))
}


def ask(folder, source, *words, timeout=None, **fields):
    write(folder / "my sim", f"import os, subprocess, sys, time\n{source}", executable=True)
    spec = SimulatorSpec(
        command=("./my sim", *words), folder=str(folder), variables=("a", "b c"), **fields
    )
    with open_oracle(spec, Execution(workers=0, timeout=timeout, retries=0)) as oracle:
        return collect(oracle.evaluate(BATCH))


@pytest.mark.parametrize(
    "source",
    [
        "for line in sys.stdin: print(line, flush=True)",
        "print(input())",
        "os.write(1, input().encode())",
        "print(sys.stdin.read())",
        "out = open(1, 'w')\nfor line in sys.stdin: out.write(line)\nout.close()",
        "print('Solver 2.1', 'x' * 100_000); print(input()); print('done')",
        "print(', '.join(input().split()), end='\\r\\n')",
        "print(*(f'{float(w):.17E}'.replace('E', 'D') for w in input().split()))",
        "sys.stderr.write('noise' * 1_000_000); print(input())",
    ],
)
def test_the_line_protocol(source, tmp_path, scratch):
    assert ask(tmp_path, source) == (ECHO, {})
    assert not list(scratch.iterdir())


def test_a_program_that_stays_alive_is_started_once(tmp_path):
    values, _ = ask(
        tmp_path, "for line in sys.stdin: print(os.getpid(), flush=True)", persistent=True
    )
    ((pid,),) = set(map(tuple, values.values()))
    assert is_gone(int(pid))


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
    message = ask(tmp_path, source, protocol=protocol)[1][0]
    assert re.search(cause, message)
    assert Path(re.search(r"kept: (.*)", message)[1], "stderr.txt").exists()


def test_a_second_line_of_numbers_is_never_taken_for_the_next_answer(tmp_path):
    with pytest.raises(SimulatorError, match="second line of numbers"):
        ask(tmp_path, "for line in sys.stdin: os.write(1, b'1\\n2\\n')")


@pytest.mark.parametrize("protocol", ["line", "nomad"])
def test_a_timeout_ends_the_process_group(protocol, tmp_path):
    source = (
        "print('child', subprocess.Popen(['sleep', '300']).pid, file=sys.stderr); time.sleep(300)"
    )
    message = ask(tmp_path, source, protocol=protocol, timeout=0.7)[1][0]
    assert "timed out after 0.7 s" in message
    wait_until(lambda: is_gone(int(re.search(r"child (\d+)", message)[1])), 10)


def test_a_nomad_black_box(tmp_path):
    source = "print(os.environ['ZOSLIDE_SEED'], open(sys.argv[1]).read())"
    assert ask(tmp_path, source, protocol="nomad") == (ECHO, {})


def test_a_dakota_driver(tmp_path):
    source = """
rows = dict(reversed(line.split()) for line in open(sys.argv[1]))
assert (rows['variables'], rows['functions'], rows['ASV_3:h']) == ('2', '3', '1')
text = f"{rows['eval_id']} f\\n{rows['a']}\\n{rows['b_c']} h\\n"
open(sys.argv[2], 'x').write('FAIL' if rows['eval_id'] == '8' else text)
"""
    values, failures = ask(tmp_path, source, protocol="dakota", outputs=("f", "g", "h"))
    assert values == {0: ECHO[0], 2: ECHO[2]} and "reported a failure" in failures[1]


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from([" ", "\t", ",", ", "]))
def test_printed_numbers_are_read_back_exactly(numbers, separator):
    assert parse_line(separator.join(map(repr, numbers))) == numbers


@given(st.text() | st.text("0123456789+-.eEdD, \n[nafi_"))
def test_fuzzed_output_gives_numbers_or_a_failure(text):
    assert all(type(number) is float for number in parse_line(text) or [])
    with contextlib.suppress(ProgramFailed):
        assert all(type(number) is float for number in dakota.results(text).values)
    for outputs in (None, ("a",)):
        with contextlib.suppress(ProgramFailed, SimulatorError):
            assert by_line(text.splitlines(), SimulatorSpec(outputs=outputs)).values.dtype == float


def test_odd_spellings():
    assert parse_line("1.5-100 -Infinity") == [1.5e-100, -math.inf]
    assert math.isnan(parse_line("-nan(ind)")[0])
    assert parse_line("1_000") is parse_line("2026-101") is parse_line("1,,2") is None
