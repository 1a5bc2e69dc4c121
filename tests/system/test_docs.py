"""Every example of the README and the docs. Calls run in this process, on small budgets."""

import contextlib
import functools
import re
import shlex
import shutil
import tomllib

import pytest
from helpers import ROOT, serve_oracle, start, write, write_problem, zoslide

from coordinator import stating
from coordinator.problem.schema import ProblemTables
from protocol import Execution

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODEL = """
    import random

    def simulate(rate, staff, seed):
        return {"cost": rate + 3 * staff, "wait": random.Random(seed).gauss(300, 30) / rate / staff}
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def pages(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=[page.stem for page in found])


@pages("python")
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stating, "Execution", functools.partial(Execution, workers=0))
    exec("\n".join(blocks(page, "python")), scope := {"__name__": "example"})
    assert scope["result"].feasible != "no"


@pages("toml")
def test_the_toml_examples_are_valid_problem_files(page):
    rest = {"simulator": {"python": "m.py:f"}, "variables": {"a": {"start": 0}}}
    for text in blocks(page, "toml"):
        assert ProblemTables.checked(rest | tomllib.loads(text))


@pages("sh")
def test_the_shell_examples_run(page, tmp_path):
    """Docker's and Kubernetes's cannot run here, and Slurm's and Ray's have tests of their own."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line.removeprefix("ZOSLIDE_TOKEN=... "), True) for line in lines]
    commands = [words[1:] for words in commands if words[0].endswith("zoslide")]
    write(tmp_path / "model.py", MODEL)
    small = blocks(PAGES[0], "toml")[0].replace("budget = 2000", "budget = 400\nrounds = 6")
    file = write(tmp_path / "problem.toml", small)
    quick = write_problem(tmp_path / "examples").rename(tmp_path / "examples/clinic.toml")
    shutil.copy(ROOT / "examples/filter/filter.cir", tmp_path)
    with contextlib.ExitStack() as stack:
        url = functools.cache(lambda: stack.enter_context(serve_oracle(quick)).url)
        for count, (verb, *words) in enumerate(each for each in commands if each != ["test"]):
            words = [url() if word.startswith("http://") else word for word in words if word != "&"]
            if "DIR" in words and not (tmp_path / "DIR").exists():
                zoslide("run", file, "--workers=0", "--out", tmp_path / "DIR")
            solves = verb in ("run", "resume", "check", "frontier", "evaluate")
            words += ["--workers=0"] * (solves and "--oracle" not in words)
            words = [{"60000": "600"}.get(word, word) for word in words]
            if verb.startswith("serve"):
                with start(
                    tmp_path, verb, *words, "--port=0", "--workers=0", cwd=tmp_path
                ) as server:
                    assert server.url
            else:
                own = [f"--out=init{count}.toml"] * (verb == "init")
                done = zoslide(verb, *own, *words, cwd=tmp_path)
                assert done.stdout or "Wrote" in done.stderr
