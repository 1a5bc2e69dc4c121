"""Where a Python simulator's point, seed and further arguments go."""

import numpy as np
import pytest

from oracle_workers.simulators.calling import adapt_call
from protocol import Kind, SimulatorError
from protocol.simulator_kinds import PythonSpec

SEED = 7


def adapt(target, args=(), **settings):
    return adapt_call(target, PythonSpec(python=target, variables=("a", "b"), **settings), args)


def call(adapted):
    return adapted.simulate(np.array([3.0, 1.0]), SEED)


@pytest.mark.parametrize(
    ("target", "args"),
    [
        (lambda x, seed: seed, ()),
        (lambda x, rng=None: rng, ()),
        (lambda x, scale=2.0, *, random_state: random_state, ()),
        (lambda x, scale, seed: seed, (2.0,)),
        (lambda x, seed, scale: seed, (2.0,)),
        (lambda a, b, master_seed: master_seed, ()),
        (lambda **values: values["seed"], ()),
    ],
)
def test_the_seed_reaches_a_parameter_that_is_plainly_meant_for_it(target, args):
    adapted = adapt(target, args)
    assert call(adapted) == SEED
    assert not adapted.notes


def test_a_setting_with_a_default_does_not_get_the_seed():
    adapted = adapt(lambda x, scale=2.0: scale)
    assert call(adapted) == 2.0
    assert "got no seed" in adapted.notes[0]


def test_a_required_parameter_of_another_name_gets_the_seed_with_a_warning():
    adapted = adapt(lambda x, weather: weather)
    assert call(adapted) == SEED
    assert "the seed as weather" in adapted.notes[0]


def test_typed_variables_arrive_by_name_as_the_users_own_values():
    kinds = (Kind(integer=True), Kind(choices=("fifo", "lifo")))
    assert call(adapt(lambda b, a: (a, b), kinds=kinds)) == (3, "lifo")


def test_a_signature_that_fits_no_convention_is_refused():
    with pytest.raises(SimulatorError, match=r"simulate\(x, seed\) or as simulate\(a, b, seed\)"):
        adapt(lambda x, seed, scale: 0)
