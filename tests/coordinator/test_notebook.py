"""The example notebook, and an interrupt, in a real kernel."""

import os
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


def run_notebook(folder):
    """Run the example and then `INTERRUPTED`. Return the example's outputs, and that cell's."""
    notebook = nbformat.read(ROOT / "examples/decisions.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(INTERRUPTED))
    client = NotebookClient(notebook, allow_errors=True, resources={"metadata": {"path": folder}})
    client.execute()
    *example_cells, last_cell = [cell for cell in notebook.cells if cell.cell_type == "code"]
    example_outputs = [output for cell in example_cells for output in cell.outputs]
    return example_outputs, last_cell.outputs


def test_the_example_notebook_runs_and_an_interrupt_loses_nothing(tmp_path, monkeypatch, clean):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    outputs, interrupted_outputs = run_notebook(tmp_path)

    assert not [output for output in outputs if output.output_type == "error"]
    displayed = [output.data for output in outputs if "data" in output]
    html = "".join(data.get("text/html", "") for data in displayed)
    assert "<td>stock</td>" in html
    assert "[min]" in html
    assert "<th>limit on wait</th>" in html
    assert re.search(r'<progress value="(\d+)" max="\1">', html)
    assert sum("image/png" in data for data in displayed) == 2

    assert interrupted_outputs[-1].ename == "KeyboardInterrupt"
    printed = "".join(output.get("text", "") for output in interrupted_outputs)
    folder = re.search("run_dir='(.*)'", printed)[1]
    seeds = []

    def counting(x, seed):
        seeds.append(seed)
        return bowl(x, seed)

    assert bits(minimize(counting, **BOWL, workers=0, run_dir=folder)) == clean
    assert len(seeds) <= 201 + 4 + 1  # The rest, and the check that the simulator is the same.
