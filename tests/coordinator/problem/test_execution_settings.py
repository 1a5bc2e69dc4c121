"""The checked execution settings, which are derived from `Execution`."""

from dataclasses import asdict

import pytest

from coordinator.problem.execution_settings import ExecutionSettings, adjust
from protocol import Execution, ProblemError


def test_the_checked_table_has_every_setting_with_its_true_default():
    assert ExecutionSettings().model_dump() == asdict(Execution())


def test_a_setting_that_is_absent_or_none_keeps_its_earlier_value():
    earlier = Execution(retries=7, threads=3)
    assert adjust(earlier, threads=None, timeout=5) == Execution(retries=7, threads=3, timeout=5)


def test_naming_workers_sets_aside_an_earlier_oracle():
    assert adjust(Execution(oracle="http://localhost"), workers=2) == Execution(workers=2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"threads": 0}, "threads: should be greater than or equal to 1"),
        ({"retries": True}, "retries: expected a number"),
        ({"max_failure_rate": 1}, "max_failure_rate: should be less than 1"),
        ({"resources": {"licence": 0}}, "resources.licence: should be greater than 0"),
    ],
)
def test_a_value_outside_its_declared_range_is_refused(change, cause):
    with pytest.raises(ProblemError, match=cause):
        adjust(Execution(), **change)
