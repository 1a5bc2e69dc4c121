"""The API's names and keywords. Several places list the keywords, and they must all agree."""

import inspect
import pydoc
import re

import pytest
from helpers import BOWL, ROOT, bowl

import zoslide
from coordinator.journal import History
from coordinator.keywords import ExecutionKeywords, SharedKeywords
from coordinator.plain_dicts import UncheckedKeywords
from coordinator.problem.execution_settings import ExecutionSettings
from coordinator.problem.settings import Settings
from coordinator.stating import CALLER_KEYWORDS, state_problem
from zoslide import Optimizer, ProblemError, evaluate, frontier, minimize, resume

PARAMETERS = inspect.signature(minimize).parameters


def described_arguments(function):
    """The text of each entry under "Args:" in a function's docstring."""
    section = inspect.getdoc(function).split("Args:\n")[1].split("\n\n")[0]
    entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def named_parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is not each.VAR_KEYWORD}


def reference_defaults():
    """The "Default" cell of each argument in the tables of docs/reference.md."""
    page = (ROOT / "docs/reference.md").read_text()
    tables = page[: page.index("## The result")]
    defaults = {}
    for names, default in re.findall(r"^\| (`.*?) \| (.*?) \|", tables, re.MULTILINE):
        defaults |= dict.fromkeys(re.findall(r"`(\w+)`", names), default)
    return defaults


def test_the_package_exports_its_public_names_and_no_others():
    functions = {"minimize", "frontier", "evaluate", "resume", "plan", "load_calls", "export_calls"}
    classes = {"Optimizer", "Result", "Results", "IntermediateResult", "Plan", "Ball", "Simplex"}
    errors = {"ZoslideError", "ProblemError", "SimulatorError", "OracleError", "JournalError"}
    assert set(zoslide.__all__) == {*functions, *classes, *errors, "RunWarning"}


def test_minimize_names_every_keyword_with_its_true_default():
    expected = {name: field.default for name, field in Settings.model_fields.items()}
    for name, parameter in inspect.signature(state_problem).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY:
            expected[name] = parameter.default
    expected |= dict.fromkeys(CALLER_KEYWORDS)

    keywords = [each for each in PARAMETERS.values() if each.kind is each.KEYWORD_ONLY]
    assert {each.name: each.default for each in keywords} == expected


def test_help_describes_every_parameter_and_states_each_default():
    descriptions = described_arguments(minimize)
    assert list(descriptions) == list(PARAMETERS)
    for name, field in Settings.model_fields.items():
        if field.default not in (None, {}):
            shown = repr(field.default).replace("'", '"')
            assert f"Default: {shown}" in descriptions[name], name
    assert re.search(r"retries: [^,]* = 2,", pydoc.render_doc(minimize))


@pytest.mark.parametrize("function", [frontier, evaluate, resume], ids=lambda each: each.__name__)
def test_the_other_functions_describe_the_parameters_that_minimize_lacks(function):
    own_parameters = named_parameters(function) - set(PARAMETERS)
    assert own_parameters <= set(described_arguments(function)) <= named_parameters(function)


def test_the_reference_lists_every_keyword_with_its_default():
    defaults = reference_defaults()
    assert set(defaults) == set(PARAMETERS) - {"simulate", "x0"}
    for name, cell in defaults.items():
        default = PARAMETERS[name].default
        if isinstance(default, bool):
            assert cell == str(default).lower(), name
        elif isinstance(default, int | float):
            assert cell == f"{default:g}", name
        elif isinstance(default, str):
            assert cell == f"`{default}`", name


def test_the_shared_keywords_have_the_names_and_types_of_those_of_minimize():
    not_shared = {"simulate", "x0", "bounds", "vary", "points", "progress", "callback"}
    annotations = inspect.get_annotations(minimize, eval_str=True)
    expected = {name: annotations[name] for name in PARAMETERS if name not in not_shared}
    assert SharedKeywords.__annotations__ == expected
    assert set(ExecutionKeywords.__annotations__) == set(ExecutionSettings.model_fields)


def test_a_plain_dict_may_hold_any_keyword_of_the_api():
    functions = (minimize, frontier, evaluate, resume, Optimizer)
    every_keyword = set().union(*map(named_parameters, functions))
    assert set(UncheckedKeywords.__annotations__) == every_keyword


CALLS = {
    "minimize": lambda **keywords: minimize(bowl, **BOWL, **keywords),
    "frontier": lambda **keywords: frontier(bowl, **BOWL, vary={"g1": [0]}, **keywords),
    "evaluate": lambda **keywords: evaluate(bowl, [[0, 0]], **keywords),
    "Optimizer": lambda **keywords: Optimizer(**BOWL, **keywords),
}


@pytest.mark.parametrize("function", CALLS)
@pytest.mark.parametrize(
    ("keyword", "hint"),
    [
        ("budjet", "did you mean 'budget'"),
        ("constriants", "did you mean 'constraints'"),
        ("rundir", "did you mean 'run_dir'"),
        ("jac", "no derivatives are used"),
    ],
)
def test_an_unknown_keyword_raises_a_problem_error_with_a_hint(function, keyword, hint):
    with pytest.raises(ProblemError, match=f"unknown key '{keyword}'; {hint}"):
        CALLS[function](**{keyword: None})


def test_none_for_a_setting_means_its_default(tmp_path):
    small = {"x0": [0, 0], "budget": 40, "workers": 0, "seed": 0}
    unset = dict.fromkeys(Settings.model_fields)
    minimize(bowl, **small, run_dir=tmp_path / "omitted")
    minimize(bowl, **unset | small, run_dir=tmp_path / "none")

    omitted = History.read(tmp_path / "omitted").header
    given_as_none = History.read(tmp_path / "none").header
    assert given_as_none.problem == omitted.problem
    assert given_as_none.execution == omitted.execution
