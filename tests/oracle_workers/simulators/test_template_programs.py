"""Programs that get their values through placeholders in input files and arguments."""

import pytest
from helpers import ROOT, need, zoslide_json
from program_helpers import FIXED_A, means, run_script, write_script_problem

from coordinator import ProblemError, SimulatorError
from coordinator.problem.file import load_problem
from coordinator.run.session import solve

pytestmark = pytest.mark.usefixtures("scratch")


def test_templates_files_results_patterns_and_env_work_together(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/deck").write_bytes(b"\xb5 {{a}}|{{ a:10.3E}}|{{n}}|{{seed}} {kept}\r\n")
    (tmp_path / "data.txt").write_text("gain at 1k: 100\n")
    (tmp_path / "out.txt").write_text("load = 999")
    keys = """
        protocol = "template"
        templates = ["in/deck"]
        files = ["data.txt"]
        results = "out.txt"
        read = { cost = 'gain at 1k: (\\S+)' }
        env = { LOAD = 7 }
    """
    variables = (
        FIXED_A
        + """
        n = { lower = 3, upper = 3, integer = true }
        rule.choices = ["a b; $(id) {n}"]
        """
    )
    script = f"""
        cp "$1" {tmp_path}/filled_deck
        echo "$#|$2" > {tmp_path}/arguments
        (cat data.txt; echo load = $LOAD) > $3
    """

    result = run_script(
        tmp_path, script, keys, variables=variables, arguments=["in/deck", "{rule}", "out.txt"]
    )

    assert means(result) == [100, 7]
    before_seed, from_seed = (tmp_path / "filled_deck").read_bytes().rsplit(b"|", 1)
    assert before_seed == b"\xb5 0.1| 1.000E-01|3"
    assert from_seed.lstrip(b"0123456789") == b" {kept}\r\n"
    assert (tmp_path / "arguments").read_text() == "3|a b; $(id) {n}\n"
    assert (tmp_path / "out.txt").read_text() == "load = 999"


@pytest.mark.parametrize(
    ("deck", "keys", "cause"),
    [
        ("{{a}} {{sead}}", "", r"holds \{\{sead\}\}, but did you mean 'seed'"),
        ("nothing", "", "'a' reaches the program nowhere"),
        ("{{a:5d}}", "", "Unknown format code"),
        ("{{a}}", 'files = ["absent"]', "does not exist"),
        ("{{a}}", 'files = ["deck"]', "would write your deck"),
        ("{{a}}", 'results = "../out"', "call's own folder"),
        ("{{a}}", "read.cost = '('", "not a regular expression"),
    ],
)
def test_a_mistake_in_a_template_problem_is_refused_before_any_call(deck, keys, cause, tmp_path):
    (tmp_path / "deck").write_text(deck)
    all_keys = f'protocol = "template"\ntemplates = ["deck"]\n{keys}'
    with pytest.raises(ProblemError, match=cause):
        run_script(tmp_path, f"touch {tmp_path}/ran", all_keys)
    assert not (tmp_path / "ran").exists()


def test_a_value_that_overflows_its_field_is_an_error(tmp_path):
    with pytest.raises(SimulatorError, match="overflows"):
        run_script(tmp_path, "", 'protocol = "template"', arguments=["{a:4.3E}"])


def test_check_shows_the_filled_template_and_the_output_of_the_first_call(tmp_path):
    (tmp_path / "deck").write_text("gain {{a}}")
    keys = 'protocol = "template"\ntemplates = "deck"'
    file = write_script_problem(tmp_path, "echo cost = 100 load = 7", keys)
    first_call = zoslide_json("check", file, "--validation-calls=1e1")["first_call"]
    assert "gain 0.1" in first_call["input"]
    assert first_call["output"] == "cost = 100 load = 7\n"
    assert first_call["read"] == {"cost": 100, "load": 7}


@pytest.mark.slow
def test_the_filter_example_in_real_ngspice():
    need("ngspice")
    result = solve(*load_problem(ROOT / "examples/filter/filter.toml", workers=0, threads=2))
    # Without tolerances, a peak of 1 dB and an edge at -1 dB give -41.5 dB.
    assert -43 < result.fun < -37
    assert result.honours_seed
    assert result.outputs[1]["mean"] == pytest.approx(1, abs=0.2)
