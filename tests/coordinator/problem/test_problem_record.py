"""The stored form of a problem, and which changes make it another problem."""

from dataclasses import fields

import pytest
from helpers import PROBLEM

from coordinator.problem.file import load_problem
from coordinator.problem.record import differences, from_record, to_record
from coordinator.problem.record_types import ProblemRecord, SimulatorRecord
from protocol import SimulatorSpec


@pytest.fixture
def record_of(tmp_path):
    """A function from the text of a problem file to the record of its problem."""

    def read(text):
        file = tmp_path / "problem.toml"
        file.write_text(text)
        problem, _ = load_problem(file)
        return to_record(problem)

    return read


def test_domains_and_linear_rows_survive_the_journal(record_of):
    extra = "domain = { ball = { radius = 2 } }\n"
    extra += "linear = [{ coefficients = { b = 2 }, min = 1, max = 1 }]"
    record = record_of(PROBLEM + extra)
    region = from_record(record).region
    assert (region.domain.radius, region.linear.matrix.toarray().tolist()) == (2, [[0, 2]])
    assert to_record(from_record(record)) == record


def test_the_record_types_declare_the_keys_that_are_written(record_of):
    assert set(record_of(PROBLEM)) == set(ProblemRecord.__annotations__)
    assert list(SimulatorRecord.__annotations__) == [field.name for field in fields(SimulatorSpec)]


def test_a_larger_budget_is_no_difference_but_another_seed_is(record_of):
    stored = record_of(PROBLEM)
    assert differences(stored, record_of(PROBLEM.replace("400", "800"))) == []
    assert differences(stored, record_of(PROBLEM + "seed = 7")) == ["seed was 0, and is 7"]
