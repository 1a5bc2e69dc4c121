"""Finding the outputs in what a program prints, under each protocol."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from program_helpers import AS_TEMPLATE, means, run_script

from coordinator import SimulatorError
from oracle_workers.simulators.dakota import parse_results
from oracle_workers.simulators.numbers import parse_line
from oracle_workers.simulators.printed import read_last_row
from oracle_workers.simulators.program import ProgramFailed
from protocol.simulator_kinds import LineProgramSpec

pytestmark = pytest.mark.usefixtures("scratch")

# Each of these gives a cost of 100 and a load of 7.
PRINTED = [
    "load = 7\ncost = 100",
    "step 1: cost = 5\nLoad: 7 kN\nCOST:1.0D+02",
    "load=7,cost=100",
    "cost = 100,0; load = 7,0",
    '{"load": 7, "cost": 100, "note": "cost = 1"}',
    'Solver 2.1\n{\n "load": 7,\n "cost": 100\n}',
    "load,cost\n7,100",
    '"load";"cost"\r\n7,0;100,0',
    "# load cost\n7 100",
    "100 7",
    "load[kN] cost[EUR]\n7 100",
    "cost = 0\nResult: cost (EUR) = 100\nstep 5 load = 7",
    "\x1b[1mINFO:root:cost: 100\x1b[0m load: 7 +- 1",
    "{'load': np.float64(7.0), 'cost': 100}",
    "step load cost\n2 7 100\nmean 4 75",
    "   load  cost\n0     7   100",
    "computing cost\n100 7",
]


@pytest.mark.parametrize("text", PRINTED)
@pytest.mark.parametrize("kind", ["template", "nomad", "once", "persistent"])
def test_outputs_are_found_by_name(text, kind, tmp_path):
    (tmp_path / "printed").write_text(text + "\n")
    script = f"cat {tmp_path}/printed"
    if kind == "template":
        result = run_script(tmp_path, script, **AS_TEMPLATE)
    elif kind == "nomad":
        result = run_script(tmp_path, script, 'protocol = "nomad"')
    elif kind == "once":
        result = run_script(tmp_path, script)
    else:
        result = run_script(tmp_path, f"while read line; do {script}; done")
    assert means(result) == [100, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cost = 1\ncost = failed\nload = 7", "no number for 'cost', but 'cost = failed'"),
        ("cost = 1,250\nload = 7", "no number for 'cost'"),
        ("cost = 5k\nload = 7", "no number for 'cost'"),
        ("cost = 1 250.5\nload = 7", "no number for 'cost'"),
        ("cost = 2.8e-03,-5.2e-02\nload = 7", "no number for 'cost'"),
        ("cost = 1.5 E+03\nload = 7", "no number for 'cost'"),
        ("cost = 1\nload = 7\ncost =", "no number for 'cost'"),
        ("load;cost\n3,5;1.250", "no number for 'cost'"),
        ("load cost\n1 50\n3.0E+00-1.0E+02", "no number for 'cost'"),
        ("load,cost\n1,50\n3", "no number for 'cost'"),
        ('{"cost": 1, "load": 7}\n{"error": "diverged"}', "no number for 'cost'"),
        ("Mean load   Total cost\n7 100", "no number for 'cost'"),
        ("costs = 1\nload = 7", "did you mean 'costs'"),
        ("load,price\n7,100", "no number for 'cost'"),
    ],
)
def test_an_absent_or_ambiguous_output_fails_the_call(text, cause, tmp_path):
    with pytest.raises(SimulatorError, match=cause):
        run_script(tmp_path, f"echo '{text}'", **AS_TEMPLATE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("mean_load total_cost\n7 100", "neither by name"), ("load,cost\n1,50\n3", "nan")],
)
def test_a_mislabelled_or_damaged_row_is_not_read_in_order(text, cause, tmp_path):
    with pytest.raises(SimulatorError, match=cause):
        run_script(tmp_path, f"echo '{text}'")


def test_a_decimal_comma_is_read_if_one_output_is_named_and_else_warned_of(tmp_path):
    assert run_script(tmp_path, "echo 4,25", goal='objective.minimize = "cost"').fun == 4.25
    assert "decimal comma" in run_script(tmp_path, "echo 4,25", goal="").message


@given(st.text() | st.text("0123456789+-.eEdD, \n[nafi_"))
def test_fuzzed_output_gives_numbers_or_a_failure(text):
    assert all(type(number) is float for number in parse_line(text) or [])
    with contextlib.suppress(ProgramFailed):
        assert all(type(number) is float for number in parse_results(text).values)
    for outputs in (None, ("a",)):
        spec = LineProgramSpec(command=("./sim",), outputs=outputs)
        with contextlib.suppress(ProgramFailed, SimulatorError):
            assert read_last_row(text.splitlines(), spec).values.dtype == float
