"""Programs as they are: templates, outputs by name, and the habits of other tools' drivers."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import tomllib

import pytest
from helpers import (
    ROOT,
    logged_calls,
    need,
    start,
    wait_until,
    write,
    write_problem,
    zoslide,
    zoslide_json,
)

from coordinator import JournalError, ProblemError, SimulatorError, load_calls, minimize, resume
from coordinator.problem.file import load_problem
from coordinator.run.session import solve

pytestmark = pytest.mark.usefixtures("scratch")
GOAL = 'objective.minimize = "cost"\nconstraints.load = { max = 9 }'
A = "a = { lower = 0.1, upper = 0.1 }"


def problem(folder, script, keys="", goal=GOAL, variables=A, words=()):
    """A shell script with no #! line, at one point."""
    (folder / "sim").write_text(script)
    (folder / "sim").chmod(0o755)
    command = json.dumps(["./sim", *words])
    text = f"{goal}\n[simulator]\ncommand = {command}\n{keys}\n[variables]\n{variables}\n"
    (folder / "p.toml").write_text(text + "[run]\nvalidation_calls = 3\nworkers = 0\nretries = 0")
    return folder / "p.toml"


def run(*arguments, **more):
    return solve(*load_problem(problem(*arguments, **more)))


def means(result):
    return [each["mean"] for each in result.outputs]


TEMPLATE = {"keys": 'protocol = "template"', "words": ["{a}"]}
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
@pytest.mark.parametrize("how", ["template", "nomad", "once", "persistent"])
def test_outputs_are_found_by_name(text, how, tmp_path):
    (tmp_path / "said").write_text(text + "\n")
    script = f"cat {tmp_path}/said"
    script = f"while read line; do {script}; done" if how == "persistent" else script
    forms = {"template": TEMPLATE, "nomad": {"keys": 'protocol = "nomad"'}}
    assert means(run(tmp_path, script, **forms.get(how, {}))) == [100, 7]


def test_a_header_that_is_printed_once_holds_for_every_call(tmp_path):
    assert means(run(tmp_path, "echo load,cost; while read line; do echo 7,100; done")) == [100, 7]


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
def test_an_output_in_doubt_fails_the_call(text, cause, tmp_path):
    with pytest.raises(SimulatorError, match=cause):
        run(tmp_path, f"echo '{text}'", **TEMPLATE)


def test_templates_files_results_patterns_and_env(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/deck").write_bytes(b"\xb5 {{a}}|{{ a:10.3E}}|{{n}}|{{seed}} {kept}\r\n")
    (tmp_path / "data.txt").write_text("gain at 1k: 100\n")
    (tmp_path / "out.txt").write_text("load = 999")
    keys = """protocol = "template"
        templates = ["in/deck"]
        files = ["data.txt"]
        results = "out.txt"
        read = { cost = 'gain at 1k: (\\S+)' }
        env = { LOAD = 7 }"""
    script = f'cp "$1" {tmp_path}/seen; echo "$#|$2" > {tmp_path}/words'
    script += "; (cat data.txt; echo load = $LOAD) > $3"
    variables = (
        f'{A}\nn = {{ lower = 3, upper = 3, integer = true }}\nrule.choices = ["a b; $(id) {{n}}"]'
    )
    words = ["in/deck", "{rule}", "out.txt"]
    assert means(run(tmp_path, script, keys, variables=variables, words=words)) == [100, 7]
    head, seed = (tmp_path / "seen").read_bytes().rsplit(b"|", 1)
    assert head == b"\xb5 0.1| 1.000E-01|3" and seed.lstrip(b"0123456789") == b" {kept}\r\n"
    assert (tmp_path / "words").read_text() == "3|a b; $(id) {n}\n"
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
def test_a_mistake_is_refused_before_any_call(deck, keys, cause, tmp_path):
    (tmp_path / "deck").write_text(deck)
    with pytest.raises(ProblemError, match=cause):
        run(
            tmp_path,
            f"touch {tmp_path}/ran",
            f'protocol = "template"\ntemplates = ["deck"]\n{keys}',
        )
    assert not (tmp_path / "ran").exists()


def test_a_value_that_overflows_its_field_is_an_error(tmp_path):
    with pytest.raises(SimulatorError, match="overflows"):
        run(tmp_path, "", 'protocol = "template"', words=["{a:4.3E}"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [("mean_load total_cost\n7 100", "neither by name"), ("load,cost\n1,50\n3", "nan")],
)
def test_nor_is_a_row_in_doubt_read_in_order(text, cause, tmp_path):
    with pytest.raises(SimulatorError, match=cause):
        run(tmp_path, f"echo '{text}'")


def test_a_program_that_prints_early_and_works_on_is_heard_out(tmp_path):
    assert means(run(tmp_path, "read line; echo 50 1; sleep 0.8; echo 100 7")) == [100, 7]
    with pytest.raises(SimulatorError, match="status 1"):
        run(tmp_path, "read line; echo 50 1; sleep 0.8; exit 1")


def test_a_program_that_polls_its_input_is_kept_too(tmp_path):
    polling = "import os, select, sys\nwhile select.select([0], [], []) and os.read(0, 999):\n"
    write(tmp_path / "poll", polling + "    print(os.getpid(), 0, flush=True)", executable=True)
    result = solve(
        *load_problem(problem(tmp_path, f"exec {tmp_path}/poll"), validation_calls=6),
        tmp_path / "run",
    )
    assert len({*load_calls(tmp_path / "run")["values"][:, 0]}) <= 2 and not result.failed_calls


def test_a_decimal_comma_is_read_or_questioned(tmp_path):
    assert run(tmp_path, "echo 4,25", goal='objective.minimize = "cost"').fun == 4.25
    assert "decimal comma" in run(tmp_path, "echo 4,25", goal="").message


@pytest.mark.parametrize("keys", ["", "persistent = false", "persistent = true"])
def test_an_answer_before_a_bad_status_is_a_failure(keys, tmp_path):
    with pytest.raises(SimulatorError, match=r"status 3.*ignore_status"):
        run(tmp_path, "read line; echo 0 0; exit 3", keys)
    assert run(tmp_path, "read line; echo 5 0; exit 3", f"{keys}\nignore_status = true").fun == 5


@pytest.mark.parametrize("keys", ["", "persistent = false"])
def test_an_echo_of_the_input_is_not_the_answer(keys, tmp_path):
    assert means(run(tmp_path, "read line; echo $line; sleep 0.8; echo 100 7", keys)) == [100, 7]


@pytest.mark.parametrize("keys", ["", "persistent = true"])
@pytest.mark.parametrize("said", ["NA", "********", "5 NA", "solver diverged"])
def test_a_persistent_program_that_gives_no_number_fails_and_does_not_hang(said, keys, tmp_path):
    with pytest.raises(SimulatorError, match="nan" if "5" in said else said.replace("*", r"\*")):
        run(tmp_path, f"while read line; do echo '{said}'; done", keys)


def test_only_the_first_few_folders_are_kept(tmp_path, scratch):
    file = problem(
        tmp_path, "[ $(($ZOSLIDE_SEED % 4)) = 0 ] && exit 1; echo 1 1", 'protocol = "nomad"'
    )
    result = solve(*load_problem(file, validation_calls=80, max_failure_rate=0.9))
    assert result.failed_calls > 10 and len(list(scratch.iterdir())) == 5


DAKOTA = 'protocol = "dakota"\n'


@pytest.mark.parametrize(
    ("script", "keys", "words"),
    [
        ("printf '7 load\\n100 cost\\n' > $2", "", []),
        ("printf '100 u[0]\\n7\\nu[1]\\n[ 1 2 ]\\n' > $DAKOTA_RESULTS_FILE", "", []),
        ("grep -q variables $2 && cat data > $1", "", ["{RESULTS}", "{PARAMETERS}"]),
        ("helper > $2", "", []),
        ("cat data > $2; exit 1", "ignore_status = true", []),
        ("grep -q '{ DAKOTA_VARS  *=  *1 }' $1 && cat data > $2", "aprepro = true", []),
    ],
)
def test_the_habits_of_dakota_drivers(script, keys, words, tmp_path):
    (tmp_path / "data").write_text("100 f 7 g")
    write(tmp_path / "helper", "print(100, 7)", executable=True)
    assert means(run(tmp_path, script, DAKOTA + keys, words=words)) == [100, 7]


def test_a_missing_file_names_the_option(tmp_path):
    (tmp_path / "table.dat").touch()
    with pytest.raises(SimulatorError, match=r'files = \["table.dat"\]'):
        run(tmp_path, "cat table.dat", **TEMPLATE)


def test_the_habits_of_nomad_black_boxes(tmp_path):
    def nomad(script, keys=""):
        return run(tmp_path, script, f'protocol = "nomad"\n{keys}', goal="")

    assert means(nomad("echo 1 -7 100", 'output_types = "CNT_EVAL PB OBJ"')) == [100, -7]
    assert "output_types" in nomad("echo -7 100").message
    assert nomad("echo 1; echo 100 > $1.output").fun == 100
    assert "NOMAD would read the first" in nomad("echo 1; echo 100").message
    (tmp_path / "param.txt").write_text("BB_OUTPUT_TYPE PB OBJ # the order\n")
    with pytest.raises(ProblemError, match='output_types = "PB OBJ"'):
        nomad("echo -7 100")


def test_check_shows_the_first_call(tmp_path):
    (tmp_path / "deck").write_text("gain {{a}}")
    file = problem(
        tmp_path, "echo cost = 100 load = 7", 'protocol = "template"\ntemplates = "deck"'
    )
    first = zoslide_json("check", file, "--validation-calls=1e1")["first_call"]
    assert "gain 0.1" in first["input"] and first["output"] == "cost = 100 load = 7\n"
    assert first["read"] == {"cost": 100, "load": 7}


def test_an_edited_module_is_noticed_before_a_result_is_reused(tmp_path):
    write(tmp_path / "physics_of_mine.py", "GAIN = 1")
    write(
        tmp_path / "m.py",
        "def f(x, seed):\n    import physics_of_mine\n    return physics_of_mine.GAIN",
    )
    text = f'simulator.python = "m.py:f"\nvariables.{A}\nrun.workers = 0'
    zoslide("run", write(tmp_path / "p.toml", text), "--out", tmp_path / "run")
    write(tmp_path / "physics_of_mine.py", "GAIN = 200")
    with pytest.raises(JournalError, match="no longer gives the stored values"):
        resume(tmp_path / "run")


def test_a_module_with_one_of_our_names_must_be_renamed(tmp_path, monkeypatch):
    write(tmp_path / "protocol.py", "DOSE = 1")
    write(tmp_path / "m.py", "import protocol\ndef f(x, seed): return protocol.DOSE")
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(SimulatorError, match=r"Rename protocol\.py"):
        minimize("~/m.py:f", [0], workers=0)


POOLED = """
import multiprocessing, os, sys

def f(x, seed):
    with multiprocessing.Pool(2) as pool:
        print("x" * 200_000, "and the last words", file=sys.stderr)
        assert not os.path.exists(__file__ + ".broken")
        return sum(pool.map(abs, [1, -2]))
"""


@pytest.mark.slow
def test_a_pool_inside_the_simulator_works_and_a_workers_words_are_logged(tmp_path):
    write(tmp_path / "m.py", POOLED)
    file = write(
        tmp_path / "p.toml", f'simulator.python = "m.py:f"\nvariables.{A}\nrun.budget = 10'
    )
    assert zoslide_json("run", file, "--workers=0", "--out", tmp_path / "a")["fun"] == 3
    (tmp_path / "m.py.broken").touch()
    error = zoslide("run", file, "--workers=1", "--out", tmp_path / "b", status=1).stderr
    (log,) = (tmp_path / "b/logs").iterdir()
    assert str(log) in error and log.read_text().endswith("last words\n")
    assert log.stat().st_size <= 2**20


def test_ctrl_c_ends_threads_at_once(tmp_path):
    file = write_problem(tmp_path, slow=600)
    with start(
        tmp_path, "run", file, "--workers=0", "--threads=2", "--out", tmp_path / "run"
    ) as run:
        wait_until(lambda: logged_calls(tmp_path))
        run.child.send_signal(signal.SIGINT)
        assert run.child.wait(60) == 130
    (tmp_path / "slow").unlink()
    assert resume(tmp_path / "run").success


def test_ctrl_c_is_heard_when_it_lands_on_a_calls_thread():
    def simulate(x, seed):
        if first.acquire(blocking=False):
            time.sleep(0.3)  # The caller is waiting by now.
            signal.raise_signal(signal.SIGINT)
        waited.append(released.wait(20))
        return x[0]

    first, released, waited = threading.Lock(), threading.Event(), []
    with pytest.raises(KeyboardInterrupt):
        minimize(simulate, [0], [(-1, 1)], budget=50, workers=0, threads=2)
    released.set()
    assert all(waited)


def test_init_takes_names_from_a_signature_and_from_a_template(tmp_path):
    model = """
        from typing import Literal
        def simulate(staff: int, rule: Literal["a", "b"], seed, rate=2.5):
            return {"wait": rate, "cost": staff}
    """
    write(tmp_path / "m.py", model)
    zoslide("init", "m.py", cwd=tmp_path)
    assert zoslide_json("check", "problem.toml", "--workers=0", cwd=tmp_path)["first_call"][
        "read"
    ] == {"cost": 5, "wait": 2.5}
    assert "exists already" in zoslide("init", "m.py", cwd=tmp_path, status=2).stderr
    (tmp_path / "a.cir").write_text("R1 {{r1}} {{seed}}\n.meas ac gain max v(out)")
    zoslide("init", "--out=b.toml", "--", "ngspice", "-b", "a.cir", "{c}", cwd=tmp_path)
    tables = tomllib.loads((tmp_path / "b.toml").read_text())
    assert [*tables["variables"]] == ["r1", "c"] and tables["objective"] == {"minimize": "gain"}
    assert load_problem(tmp_path / "b.toml")[0].simulator.templates == ("a.cir",)


@pytest.mark.slow
def test_the_filter_example_in_real_ngspice():
    need("ngspice")
    result = solve(*load_problem(ROOT / "examples/filter/filter.toml", workers=0, threads=2))
    # Without tolerances, a peak of 1 dB and an edge at -1 dB give -41.5 dB.
    assert -43 < result.fun < -37 and result.honours_seed
    assert result.outputs[1]["mean"] == pytest.approx(1, abs=0.2)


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
    theirs = (tmp_path / "dakota_tabular.dat").read_text().split()[-2:]
    file = problem(tmp_path, "", DAKOTA + f"aprepro = {str(bool(form)).lower()}")
    file.write_text(file.read_text().replace("./sim", "driver"))
    assert means(solve(*load_problem(file))) == pytest.approx(list(map(float, theirs)), 1e-14)
