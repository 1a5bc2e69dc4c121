"""Analysis drivers that were written for Dakota."""

import os
import subprocess
import sys

import pytest
from helpers import need, write
from program_helpers import ECHO, ask, means, run_script, write_script_problem

from coordinator.problem.file import load_problem
from coordinator.run.session import solve

pytestmark = pytest.mark.usefixtures("scratch")
DAKOTA = 'protocol = "dakota"\n'

ECHOING_DRIVER = """
rows = dict(reversed(line.split()) for line in open(sys.argv[1]))
assert (rows['variables'], rows['functions'], rows['ASV_3:h']) == ('2', '3', '1')
text = f"{rows['eval_id']} f\\n{rows['a']}\\n{rows['b_c']} h\\n"
open(sys.argv[2], 'x').write('FAIL' if rows['eval_id'] == '8' else text)
"""


def test_a_dakota_driver_gets_its_point_exactly_and_can_report_a_failure(tmp_path):
    values, failures = ask(tmp_path, ECHOING_DRIVER, protocol="dakota", outputs=("f", "g", "h"))
    assert values == {0: ECHO[0], 2: ECHO[2]}
    assert "reported a failure" in failures[1]


@pytest.mark.parametrize(
    ("script", "keys", "arguments"),
    [
        ("printf '7 load\\n100 cost\\n' > $2", "", []),
        ("printf '100 u[0]\\n7\\nu[1]\\n[ 1 2 ]\\n' > $DAKOTA_RESULTS_FILE", "", []),
        ("grep -q variables $2 && cat data > $1", "", ["{RESULTS}", "{PARAMETERS}"]),
        ("helper > $2", "", []),
        ("cat data > $2; exit 1", "ignore_status = true", []),
        ("grep -q '{ DAKOTA_VARS  *=  *1 }' $1 && cat data > $2", "aprepro = true", []),
    ],
)
def test_the_usual_ways_of_writing_a_dakota_driver_all_work(script, keys, arguments, tmp_path):
    (tmp_path / "data").write_text("100 f 7 g")
    write(tmp_path / "helper", "print(100, 7)", executable=True)
    assert means(run_script(tmp_path, script, DAKOTA + keys, arguments=arguments)) == [100, 7]


DRIVER = """
import os, sys
text = open(os.environ["DAKOTA_PARAMETERS_FILE"]).read()
words = text.replace("=", " ").split()
a = float(words[words.index("a") + (1 if "{" in text else -1)])
with open(sys.argv[2], "w") as results:
    print(a * float(open("gain.dat").read()), "u[0]", a - 1, "\\nu[1]", file=results)
"""


@pytest.mark.slow
@pytest.mark.parametrize("form", ["", "aprepro"])
def test_a_driver_gives_the_same_values_under_real_dakota(form, tmp_path):
    write(tmp_path / "driver", DRIVER, executable=True)
    (tmp_path / "gain.dat").write_text("3")
    study = f"""
        environment tabular_data output_precision = 15
        method list_parameter_study list_of_points = 0.1
        variables continuous_design = 1 descriptors "a"
        interface fork analysis_drivers = "driver" {form}
        responses response_functions = 2 no_gradients no_hessians
    """
    dakota = need("dakota", os.path.dirname(sys.executable))
    subprocess.run([dakota, "-i", write(tmp_path / "study.in", study)], cwd=tmp_path, check=True)
    table = (tmp_path / "dakota_tabular.dat").read_text()
    under_dakota = [float(word) for word in table.split()[-2:]]

    aprepro = "true" if form == "aprepro" else "false"
    file = write_script_problem(tmp_path, "", f"{DAKOTA}aprepro = {aprepro}")
    file.write_text(file.read_text().replace("./sim", "driver"))
    assert means(solve(*load_problem(file))) == pytest.approx(under_dakota, 1e-14)
