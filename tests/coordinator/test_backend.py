"""Which backend a simulator and the user's settings call for."""

import pytest

from coordinator.backend import Backend, choose_backend
from protocol import Execution, ProblemError, SimulatorSpec

URL = "http://127.0.0.1:1"
PYTHON = SimulatorSpec(python="model.py:simulate")
UMBRIDGE = SimulatorSpec(umbridge=(URL,))


@pytest.mark.parametrize(
    ("spec", "execution", "backend"),
    [
        (PYTHON, Execution(), Backend.RAY),
        (PYTHON, Execution(workers=0), Backend.IN_PROCESS),
        (PYTHON, Execution(workers=0, oracle=URL), Backend.HTTP),
        (SimulatorSpec(url=URL), Execution(workers=2), Backend.HTTP),
        (SimulatorSpec(), Execution(oracle=URL), Backend.HTTP),
        (UMBRIDGE, Execution(), Backend.IN_PROCESS),
        (UMBRIDGE, Execution(workers=2), Backend.RAY),
        (UMBRIDGE, Execution(address="127.0.0.1:1"), Backend.RAY),
    ],
)
def test_the_backend_follows_from_the_simulator_and_the_settings(spec, execution, backend):
    assert choose_backend(spec, execution) is backend


def test_a_stored_run_without_its_callable_has_no_backend():
    with pytest.raises(ProblemError, match="a journal does not store"):
        choose_backend(SimulatorSpec(), Execution())
