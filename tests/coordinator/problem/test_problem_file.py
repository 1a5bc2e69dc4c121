"""Reading a problem file, and the errors that point to a mistake in one."""

import pytest
from helpers import PROBLEM

from coordinator import ProblemError
from coordinator.problem.file import load_problem
from coordinator.problem.record import to_record


@pytest.fixture
def load(tmp_path):
    """A function from the text or the bytes of a file to the record of its problem."""

    def read(content):
        file = tmp_path / "my problems" / "first try.toml"
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return to_record(load_problem(file)[0])

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            PROBLEM.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        PROBLEM.replace("\n", "\r\n"),
        PROBLEM.replace("\n", "\r"),
        PROBLEM.replace("= 5", '= "5"').replace("400", '"400"'),
        PROBLEM.replace("400", "4e2"),
        PROBLEM.replace("upper = 5", "upper = 5, start = 0"),
    ],
    ids=range(10),
)
def test_other_spellings_give_the_same_problem(content, load):
    assert load(content) == load(PROBLEM)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("budget", "budjet", "run: unknown key 'budjet'; did you mean 'budget'"),
        ("[constraints]", "[constraint]", "did you mean 'constraints'"),
        ("minimize", "minimise", "did you mean 'minimize'"),
        ("a = { lower", "a = { lowr", "variables.a: unknown key 'lowr'"),
        ("max = 2", 'max = "2,5"', "constraints.load.max: .*'2,5'"),
        ("max = 2", "max = true", "expected a number"),
        ("{ max = 2 }", "2", "constraints.load: should be a table"),
        ("max = 2", "max = 2, min = 3", "min 3 is above max 2"),
        ("a = { lower = -5,", "a = { start = 9, lower = -5,", "a: start 9 is outside"),
        ("a = { lower = -5,", "a = {", "give a start"),
        ('"cost"', "\u201ccost\u201d", r"line 10.*\\u201c"),
        ("python =", 'url = "http://localhost"\npython =', "exactly one of"),
        (
            'python = "model.py:simulate"',
            'command = "./sim"',
            "simulator.command: should be a valid list",
        ),
        ('"cost"', '""', "objective.minimize: .*at least 1 character"),
        (":simulate", "", "file.py:name"),
        ('[objective]\nminimize = "cost"', "", "need an objective"),
        (
            "rounds = 10",
            "linear = [{ coefficients = { c = 1 }, max = 1 }]",
            "no variable is named 'c'",
        ),
    ],
)
def test_a_mistake_in_a_file_is_refused_with_its_place(old, new, cause, load):
    with pytest.raises(ProblemError, match=f"first try.toml: .*{cause}"):
        load(PROBLEM.replace(old, new))


def test_a_legacy_code_page_is_not_guessed_at(load):
    with pytest.raises(ProblemError, match="line 2 is not UTF-8"):
        load("\n# café".encode("cp1252") + PROBLEM.encode())
