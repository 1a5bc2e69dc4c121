"""Where a round's calls go, and how they are divided."""

from dataclasses import replace

import numpy as np
import pytest
from search_parts import ORIGIN, SQUARE, bowl_at, step_from_origin

from coordinator.geometry import Region
from coordinator.methods.adaptive.allocation import Allocation, next_allocation
from coordinator.methods.adaptive.design import draw_design, first_round_calls
from coordinator.methods.adaptive.indices import FIRST_PROBE, INCUMBENT, PROPOSAL
from coordinator.methods.adaptive.trust_region import TrustRegion

LATER = Allocation(iteration=1, repeat_call=False)


def draw(calls, allocation=LATER, region=SQUARE, proposal=ORIGIN, is_first=False, seed=0):
    geometry = TrustRegion(region, proposal).probe_geometry(proposal)
    incumbent = None if is_first else proposal - 0.1
    rng = np.random.default_rng(seed)
    return draw_design(region, proposal, incumbent, geometry, allocation, calls, rng)


def test_the_first_round_probes_each_variable_both_ways_and_repeats_its_first_call():
    batch = draw(first_round_calls(2), Allocation(), is_first=True)
    points = batch.points_of(np.arange(batch.size))
    assert sorted(points[1:5].tolist()) == [[-0.5, 0], [0, -0.5], [0, 0.5], [0.5, 0]]
    assert points[[0, 5, 6]].tolist() == [[0, 0]] * 3
    assert batch.seeds.tolist() == [0, 0, 0, 0, 0, 1, 0]


def test_each_stencil_has_the_proposal_and_the_incumbent_on_a_seed_of_its_own():
    batch = draw(24, replace(LATER, single_share=0.25))
    stencils = [batch.center_of[batch.seeds == seed].tolist() for seed in np.unique(batch.seeds)]
    assert stencils == [[PROPOSAL, INCUMBENT, 2, 3, 4, 5]] * 3 + [[PROPOSAL]] * 6


def test_split_pairs_put_opposite_probes_on_different_seeds():
    batch = draw(8, replace(LATER, single_share=0.0, split_pairs=True))
    points = batch.points_of(np.arange(8))
    assert batch.seeds.tolist() == [0] * 4 + [1] * 4
    assert points[2:4] == pytest.approx(-points[6:8])


def test_variables_take_turns_if_the_calls_do_not_reach_them_all():
    region = Region(np.full(6, -5.0), np.full(6, 5.0))
    probed = np.zeros(6, bool)
    for iteration in (0, 2):
        batch = draw(5, replace(LATER, iteration=iteration), region, np.zeros(6))
        moved = batch.centers[FIRST_PROBE:].any(axis=0)
        assert moved.sum() == 3
        probed |= moved
    assert probed.all()


@pytest.mark.parametrize("iteration", range(4))
def test_probes_go_at_most_halfway_to_a_bound(iteration):
    for seed in range(10):
        allocation = replace(LATER, iteration=iteration, scatter_singles=True)
        batch = draw(30, allocation, proposal=np.array([4.8, -5.0]), seed=seed)
        probes = batch.centers[FIRST_PROBE:]
        assert batch.size == 30
        assert probes[:, 0].max() <= 4.9 and probes[:, 1].min() >= -5


def test_single_calls_are_made_only_for_the_sake_of_a_noisy_constraint():
    def limited(x):
        return [(x[0] - 0.8) ** 2 + x[1] ** 2, x[0] - 0.3]

    unconstrained = step_from_origin(bowl_at(0.5, 0), noise=0.1)
    assert next_allocation(LATER, unconstrained, repeatable=False).single_share == 0
    assert next_allocation(LATER, step_from_origin(limited), repeatable=True).single_share == 0
    noisy = step_from_origin(limited, noise=0.1)
    assert 0.2 <= next_allocation(LATER, noisy, repeatable=False).single_share <= 0.7


def test_a_call_is_repeated_ever_more_rarely_while_the_seed_is_in_doubt():
    step = step_from_origin(bowl_at(0.5, 0))
    allocation = Allocation()
    repeats = []
    for _ in range(20):
        allocation = next_allocation(allocation, step, repeatable=None)
        if allocation.repeat_call:
            repeats.append(allocation.iteration)
    assert repeats == [1, 2, 4, 8, 16]
