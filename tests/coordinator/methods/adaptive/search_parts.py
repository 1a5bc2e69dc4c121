"""Real models and steps of known functions, for testing the parts of the search that use them."""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.model import build_model
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.adaptive.step.bounds import StepBounds
from coordinator.methods.adaptive.step.sqp import sqp_step
from protocol import QueryBatch

ORIGIN = np.zeros(2)
SQUARE = Region(np.full(2, -5.0), np.full(2, 5.0))


def step_from_origin(function, noise=0.0, seed=0):
    """The step within a unit trust region, on a model of `function`, which gives [F, G_1, ...]."""
    rng = np.random.default_rng(seed)
    stencil = np.vstack([ORIGIN, rng.uniform(-1, 1, (24, 2))])
    point_of = np.tile(np.arange(len(stencil)), 4)
    batch = QueryBatch.among(stencil, point_of, np.repeat(np.arange(4), len(stencil)))
    values = np.array([function(point) for point in stencil[point_of]], float)
    values += noise * rng.normal(size=values.shape)

    samples = SampleSet(SQUARE.free)
    samples.record_repeatable(not noise)
    samples.add(batch, np.arange(batch.size), values)
    frame = Frame(np.ones(2), np.eye(2))
    model = build_model(fit_outputs(samples, ORIGIN, frame, budget=1000))
    weights = np.eye(len(model.center_values))[0]
    bounds = StepBounds(frame, 1.0, SQUARE.lower, SQUARE.upper, 0.0)
    return sqp_step(model, weights, SQUARE, ORIGIN, bounds)


def bowl_at(*center):
    return lambda x: [((x - center) ** 2).sum()]
