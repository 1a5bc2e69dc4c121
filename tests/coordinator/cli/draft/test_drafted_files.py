"""What `zoslide init` makes of a function and of a program."""

import tomllib

import pytest

from coordinator.cli.draft import draft_problem_file
from protocol import ProblemError

GUESSED = {"lower": 0, "upper": 10}


def draft_of_source(folder, source):
    model = folder / "model.py"
    model.write_text(source)
    return tomllib.loads(draft_problem_file([str(model)], [], folder))


@pytest.mark.parametrize(
    ("parameter", "variable"),
    [
        ("p", GUESSED),
        ("p: int", {**GUESSED, "integer": True}),
        ("p=3", {"lower": 0, "upper": 6, "start": 3, "integer": True}),
        ("p: float = -2", {"lower": -4, "upper": 0, "start": -2}),
        ("p: bool = True", {"choices": [False, True]}),
        ("p='fifo'", {"choices": ["fifo", "another"]}),
        ("p: Literal['a', 'b']", {"choices": ["a", "b"]}),
    ],
)
def test_a_parameters_annotation_and_default_give_its_variable(tmp_path, parameter, variable):
    draft = draft_of_source(tmp_path, f"def simulate({parameter}, seed=0, verbose=False): ...")
    assert draft["variables"] == {"p": variable}


@pytest.mark.parametrize(
    ("body", "names"),
    [
        ("staff, stock = x", ["staff", "stock"]),
        ("return x[2]", ["x0", "x1", "x2"]),
        ("return sum(x)", ["x0", "x1"]),
    ],
)
def test_a_vector_gets_a_variable_for_each_element_in_use(tmp_path, body, names):
    draft = draft_of_source(tmp_path, f"def simulate(x, seed):\n    {body}")
    assert list(draft["variables"]) == names


def test_an_objective_is_drafted_only_if_the_outputs_have_names(tmp_path):
    named = draft_of_source(tmp_path, "def simulate(x): return {'wait': 1, 'cost': 2}")
    assert named["objective"] == {"minimize": "cost"}
    assert "objective" not in draft_of_source(tmp_path, "def simulate(x): return 1, 2")


def test_a_misspelt_function_is_refused_with_a_suggestion(tmp_path):
    (tmp_path / "model.py").write_text("def simulate(x): ...")
    with pytest.raises(ProblemError, match=r"defines no 'simulat'.*simulate"):
        draft_problem_file([f"{tmp_path}/model.py:simulat"], [], tmp_path)


def test_a_programs_placeholders_become_its_variables(tmp_path):
    netlist = tmp_path / "filter.cir"
    netlist.write_text("R1 {{r}} {{stages:d}} {{seed}}\n.measure tran delay\n")
    draft = tomllib.loads(draft_problem_file(["spice", str(netlist), "{c}"], [], tmp_path))

    assert draft["simulator"] == {
        "command": ["spice", "filter.cir", "{c}"],
        "protocol": "template",
        "templates": ["filter.cir"],
    }
    assert draft["variables"] == {
        "r": GUESSED,
        "stages": {**GUESSED, "integer": True},
        "c": GUESSED,
    }
    assert draft["objective"] == {"minimize": "delay"}
