"""Sample sets and models of known functions, for the tests of the default method's parts."""

import numpy as np

from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.model import build_model
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.adaptive.step.bounds import StepBounds
from protocol import QueryBatch


def stencil_batch(center, probes, seeds):
    """A batch that calls the center and then each probe, once on each seed."""
    points = np.vstack([center, probes]).astype(float)
    point_of = np.tile(np.arange(len(points)), len(seeds))
    return QueryBatch.among(points, point_of, np.repeat(seeds, len(points)))


def opposite_probes(center, offsets):
    """The center plus and minus each offset, with the two of a pair next to each other."""
    return center + np.stack([offsets, -offsets], axis=1).reshape(-1, len(center))


def add_round(samples, batch, simulate):
    """Make the batch's calls, and add them to a sample set or a goal reader."""
    calls = np.arange(batch.size)
    queries = zip(batch.points_of(calls), batch.seeds_of(calls), strict=True)
    values = np.array([np.atleast_1d(simulate(x, seed)) for x, seed in queries], float)
    samples.add(batch, calls, values)


def probe_around(samples, simulate, center, scale=1.0, rounds=4, seeds=1):
    """Add rounds of opposite probes, in random directions and at several radii, on fresh seeds."""
    rng = np.random.default_rng(0)
    center = np.array(center, float)
    for index, radius in enumerate(np.linspace(0.3, 1, rounds)):
        directions, _ = np.linalg.qr(rng.normal(size=(len(center), len(center))))
        probes = opposite_probes(center, radius * scale * directions)
        batch = stencil_batch(center, probes, index * seeds + np.arange(seeds))
        add_round(samples, batch, simulate)


def sampled(simulate, center, **probing):
    """A new sample set of probes around the center."""
    samples = SampleSet(np.arange(len(center)))
    probe_around(samples, simulate, center, **probing)
    return samples


def upright_frame(dimension, scale=1.0):
    return Frame(np.full(dimension, scale), None)


def model_of(simulate, center, scale=1.0, **probing):
    """The model of a function around the center, in a cube that reaches `scale` each way."""
    samples = sampled(simulate, center, scale=scale, **probing)
    frame = upright_frame(len(center), scale)
    return build_model(fit_outputs(samples, np.array(center, float), frame, budget=1000))


def open_bounds(frame, radius=1.0):
    """Step bounds that only the trust region sets."""
    far = np.full(len(frame.scale), np.inf)
    return StepBounds(frame, radius, -far, far, curvature_margin=0.0)
