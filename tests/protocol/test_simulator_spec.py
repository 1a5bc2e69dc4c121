"""The flat record of a simulator, and its view for each kind."""

from dataclasses import MISSING, fields
from typing import get_args

import pytest

from protocol import SimulatorSpec, simulator_kinds


@pytest.mark.parametrize(
    ("settings", "view_class"),
    [
        ({"python": "model.py:simulate"}, simulator_kinds.PythonSpec),
        ({"command": ("./sim",)}, simulator_kinds.LineProgramSpec),
        ({"command": ("./sim",), "protocol": "template"}, simulator_kinds.TemplateProgramSpec),
        ({"command": ("./sim",), "protocol": "nomad"}, simulator_kinds.NomadDriverSpec),
        ({"command": ("./sim",), "protocol": "dakota"}, simulator_kinds.DakotaDriverSpec),
        ({"url": "http://localhost"}, simulator_kinds.HttpOracleSpec),
        ({"umbridge": ("http://localhost",)}, simulator_kinds.UMBridgeSpec),
    ],
)
def test_each_kind_of_simulator_gets_its_own_view(settings, view_class):
    view = SimulatorSpec(**settings, variables=("a",)).by_kind()
    assert type(view) is view_class
    assert view.variables == ("a",)


def test_a_spec_that_names_no_simulator_has_no_view():
    assert SimulatorSpec().by_kind() is None


def test_the_views_together_have_the_fields_and_the_defaults_of_the_flat_record():
    flat = {field.name: field for field in fields(SimulatorSpec)}
    covered = {"protocol"}  # It only chooses among the views.
    for view_class in get_args(simulator_kinds.AnySimulatorSpec):
        for field in fields(view_class):
            covered.add(field.name)
            assert field.default in (MISSING, flat[field.name].default)
    assert covered == set(flat)
