"""What `import zoslide` offers."""

import coordinator

FUNCTIONS = {"evaluate", "export_calls", "frontier", "load_calls", "minimize", "plan", "resume"}
CLASSES = {"Ball", "IntermediateResult", "Optimizer", "Plan", "Result", "Results", "Simplex"}
ERRORS = {"JournalError", "OracleError", "ProblemError", "SimulatorError", "ZoslideError"}


def test_the_package_exports_exactly_its_public_names():
    assert set(coordinator.__all__) == FUNCTIONS | CLASSES | ERRORS | {"RunWarning"}
