"""Where a round's calls go.

A stencil is a set of calls on one seed: the proposal, the incumbent that it is compared with, and
probes around the proposal. Their differences are free of whatever that seed adds to all of them.
A round is a row of stencils, then single calls on fresh seeds, and perhaps a repeat of its first
call:

    seed   0 0 0 0 0 0   1 1 1 1 1 1   2   3   0
    point  P I a b c d   P I a b c d   P   P   P

With many variables, each stencil probes one block of them.
"""

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import admissible_probes
from coordinator.methods.adaptive.allocation import Allocation, Directions
from coordinator.methods.adaptive.blocks import blocks_of
from coordinator.methods.adaptive.indices import INCUMBENT, PROPOSAL
from coordinator.methods.adaptive.probes import ProbeGeometry, probe_moves
from coordinator.methods.arrays import Bools
from protocol import Floats, Ints, QueryBatch

MAX_SCATTERED_POINTS = 50
"""The random points of a round that trace a 0/1 output's edge. Each is a row of the fit."""


def usual_calls(dimension: int) -> int:
    """The calls for one probe in each direction, beside the proposal and the incumbent."""
    return dimension + 2 * len(blocks_of(dimension))


def thin_round_calls(dimension: int) -> int:
    """The calls for probes in half the directions. The others then wait for the next round."""
    return max(2, dimension // 2) + 2 * len(blocks_of(dimension))


def first_round_calls(dimension: int) -> int:
    """The calls for the start, probes both ways, a second seed and a repeat."""
    return 2 * dimension + len(blocks_of(dimension)) + 2


def draw_design(
    region: Region,
    proposal: Floats,
    incumbent: Floats | None,
    geometry: ProbeGeometry,
    allocation: Allocation,
    calls: int,
    rng: np.random.Generator,
) -> QueryBatch:
    """A round's batch. Its seeds are labels, counted from 0, for the caller to replace.

    Args:
        region: The set that the search is in.
        proposal: The trial point, around which the probes lie.
        incumbent: The accepted point, or None while no call has succeeded.
        geometry: How far the probes may go.
        allocation: What the calls go to.
        calls: The size of the batch.
        rng: The source of random directions.
    """
    design = _Design(region, proposal, incumbent, geometry, allocation, rng)
    distinct_calls = calls - 1 if allocation.repeat_call else calls
    stencil_points = design.stencils(distinct_calls)
    single_points = design.singles(distinct_calls - len(stencil_points))

    point_of = np.append(stencil_points, single_points)
    begins_seed = np.append(stencil_points == PROPOSAL, np.ones(len(single_points), bool))
    seed_of = np.cumsum(begins_seed) - 1
    if allocation.repeat_call:
        point_of = np.append(point_of, point_of[0])
        seed_of = np.append(seed_of, seed_of[0])

    # Every call is at one of the centers itself, so the directions take no memory.
    no_directions = np.broadcast_to(0.0, (calls, len(proposal)))
    lower, upper = region.extent()
    return QueryBatch(
        centers=design.points(),
        center_of=point_of,
        directions=no_directions,
        radii=no_directions[:, 0],
        seeds=seed_of,
        pairs=0,
        lower=lower,
        upper=upper,
    )


class _Design:
    """The distinct points of a batch as it is drawn. Calls name them by their index."""

    def __init__(
        self,
        region: Region,
        proposal: Floats,
        incumbent: Floats | None,
        geometry: ProbeGeometry,
        allocation: Allocation,
        rng: np.random.Generator,
    ) -> None:
        self._region = region
        self._proposal = proposal
        self._geometry = geometry
        self._allocation = allocation
        self._rng = rng
        self._dimension = len(region.free)
        self._blocks = blocks_of(self._dimension)
        if incumbent is None:
            # The first model needs curvature too, so it probes both ways.
            self._stencil_head = [PROPOSAL]
            self._least_probes = 2 * self._dimension
            self._points = [np.array([proposal, proposal])]
        else:
            self._stencil_head = [PROPOSAL, INCUMBENT]
            self._least_probes = (self._dimension + 1) // 2
            self._points = [np.array([proposal, incumbent])]

    def points(self) -> Floats:
        return np.vstack(self._points)

    def stencils(self, calls: int) -> Ints:
        """The point of each call in the stencils, which get their share of so many calls.

        The same stencils are gone through again, on new seeds, until that share is used.
        """
        head_calls = len(self._stencil_head) * len(self._blocks)
        allocated = round(calls * (1 - self._allocation.single_share))
        stencil_calls = min(calls, max(head_calls + self._least_probes, allocated))
        probe_calls = stencil_calls - head_calls
        both_ways = probe_calls >= 2 * self._dimension
        can_split = probe_calls >= 2 * self._dimension + head_calls

        is_probed = self._probed_variables(probe_calls)
        cycle: list[int] = []
        for block in self._blocks:
            out, back = self._moves(block, is_probed[block])
            if not both_ways:
                stencils = [out]
            elif can_split and self._allocation.split_pairs:
                stencils = [out, back]
            else:
                each_beside_its_partner = np.hstack([out, back]).reshape(-1, out.shape[1])
                stencils = [each_beside_its_partner]
            for moves in stencils:
                cycle += self._stencil_head
                cycle += self._add_probes(moves, block).tolist()
        return np.resize(cycle, stencil_calls)

    def singles(self, calls: int) -> Ints:
        """The point of each single call: the proposal, or for every other one a random probe."""
        point_of = np.full(calls, PROPOSAL)
        if not (calls and self._allocation.scatter_singles):
            return point_of
        block = self._blocks[self._allocation.iteration % len(self._blocks)]
        width = block.stop - block.start
        scattered_calls = (calls + 1) // 2
        shape = min(scattered_calls, MAX_SCATTERED_POINTS), width
        directions = self._rng.normal(0, width**-0.5, shape)  # Each is about 1 long.
        moves, _ = probe_moves(self._geometry, block, directions, Directions.RANDOM, self._rng)
        point_of[::2] = np.resize(self._add_probes(moves, block), scattered_calls)
        return point_of

    def _probed_variables(self, probe_calls: int) -> Bools:
        """If the calls do not reach every variable, they take turns. Widened ones go first."""
        # Each group is probed for two rounds: along the axes, and then in random directions.
        groups_served = self._allocation.iteration // 2
        already_served = groups_served * probe_calls
        queue = (np.arange(self._dimension) - already_served) % self._dimension
        queue = np.where(self._geometry.is_widened, queue - self._dimension, queue)
        place_in_queue = queue.argsort().argsort()
        return place_in_queue < probe_calls

    def _moves(self, block: slice, is_probed: Bools) -> tuple[Floats, Floats]:
        """A move for each probed variable of the block, and each move's partner."""
        kind = self._allocation.directions
        directions = np.eye(block.stop - block.start)[is_probed]
        if kind is Directions.RANDOM:
            orthonormal, _ = np.linalg.qr(self._rng.normal(size=directions.T.shape))
            directions = orthonormal.T
        directions *= self._rng.choice([-1, 1], size=(len(directions), 1))
        out, back = probe_moves(self._geometry, block, directions, kind, self._rng)

        runners_up = self._allocation.runners_up
        if kind is Directions.RANDOM and len(runners_up) and len(self._blocks) == 1:
            to_runners_up = (runners_up - self._proposal)[: len(out), self._region.free]
            out[: len(runners_up)] = to_runners_up
        return out, back

    def _add_probes(self, moves: Floats, block: slice) -> Ints:
        """Add the points to which these moves of a block lead, and return their indices."""
        probes = np.tile(self._proposal, (len(moves), 1))
        probes[:, self._region.free[block]] += moves
        if self._region.known_constraints or self._region.lattice:
            probes = admissible_probes(self._region, self._proposal, probes, self._geometry.radii)
        first_index = sum(len(points) for points in self._points)
        self._points.append(probes)
        return first_index + np.arange(len(probes))
