"""Black boxes that were written for NOMAD."""

import pytest
from program_helpers import ECHO, ask, means, run_script

from coordinator import ProblemError

pytestmark = pytest.mark.usefixtures("scratch")


def run_black_box(folder, script, keys=""):
    """Run a script as NOMAD would, in a problem that names no outputs."""
    return run_script(folder, script, f'protocol = "nomad"\n{keys}', goal="")


def test_a_nomad_black_box_gets_its_point_in_a_file_and_its_seed_in_the_environment(tmp_path):
    source = "print(os.environ['ZOSLIDE_SEED'], open(sys.argv[1]).read())"
    assert ask(tmp_path, source, protocol="nomad") == (ECHO, {})


def test_output_types_pick_the_objective_and_the_constraints(tmp_path):
    result = run_black_box(tmp_path, "echo 1 -7 100", 'output_types = "CNT_EVAL PB OBJ"')
    assert means(result) == [100, -7]


def test_several_outputs_without_output_types_are_warned_of(tmp_path):
    assert "output_types" in run_black_box(tmp_path, "echo -7 100").message


def test_an_output_file_is_read_in_place_of_standard_output(tmp_path):
    assert run_black_box(tmp_path, "echo 1; echo 100 > $1.output").fun == 100


def test_several_lines_of_numbers_bring_a_warning_that_nomad_reads_the_first(tmp_path):
    assert "NOMAD would read the first" in run_black_box(tmp_path, "echo 1; echo 100").message


def test_a_nomad_parameter_file_with_another_order_is_not_ignored(tmp_path):
    (tmp_path / "param.txt").write_text("BB_OUTPUT_TYPE PB OBJ # the order\n")
    with pytest.raises(ProblemError, match='output_types = "PB OBJ"'):
        run_black_box(tmp_path, "echo -7 100")
