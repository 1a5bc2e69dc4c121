"""The example notebook, and an interrupt, in a real kernel."""

import re

import nbformat
import pytest
from helpers import BOWL, ROOT, bits, bowl
from nbclient import NotebookClient

from zoslide import minimize

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning")]
INTERRUPTED = f"""
import os, signal, time
from helpers import bowl

def stopping(x, seed):
    calls.append(seed)
    time.sleep(0.01)
    if len(calls) == 200:
        os.kill(os.getpid(), signal.SIGINT)  # What the stop button does.
        time.sleep(5)
    return bowl(x, seed)

calls = []
zoslide.minimize(stopping, **{BOWL}, workers=0)
"""


def test_the_example_runs_and_an_interrupt_loses_nothing(tmp_path, monkeypatch, clean):
    def counting(x, seed):
        calls.append(seed)
        return bowl(x, seed)

    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook, calls = nbformat.read(ROOT / "examples/decisions.ipynb", 4), []
    notebook.cells.append(nbformat.v4.new_code_cell(INTERRUPTED))
    NotebookClient(
        notebook, allow_errors=True, resources={"metadata": {"path": tmp_path}}
    ).execute()
    *example, last = ([*cell.outputs] for cell in notebook.cells if cell.cell_type == "code")
    outputs = [each for cell in example for each in cell]
    assert not [each for each in outputs if each.output_type == "error"]
    pages = "".join(each.data.get("text/html", "") for each in outputs if "data" in each)
    assert "<td>stock</td>" in pages and "[min]" in pages and "<th>limit on wait</th>" in pages
    assert re.search(r'<progress value="(\d+)" max="\1">', pages)
    assert sum("image/png" in each.get("data", ()) for each in outputs) == 2
    assert last[-1].ename == "KeyboardInterrupt"
    folder = re.search("run_dir='(.*)'", "".join(each.get("text", "") for each in last))[1]
    assert bits(minimize(counting, **BOWL, workers=0, run_dir=folder)) == clean
    assert len(calls) <= 201 + 4 + 1  # The rest, and the check that the simulator is the same.
