# BRIDGE: the whole file.
import importlib
from operator import attrgetter
from typing import Any

import numpy as np

from coordinator.methods.adaptive.model.model import build_model
from coordinator.methods.adaptive.samples.sample_set import SampleSet

Untyped: Any = object


class Knowledge(SampleSet):
    budget = 0
    reader: Any = None
    calls = property(attrgetter("call_count"))
    seeded = property(attrgetter("honours_seed"))
    repeatable: Any = property(attrgetter("_repeatable"), SampleSet.record_repeatable)
    add_proven = SampleSet.record_calls_at_working_point

    def labels(self) -> Any:
        return self.call_point_keys(), self.call_seeds()


NAMES = {
    "blocks": "polynomial.blocks",
    "walled": "fit.met_wall",
    "binary": "outputs.is_binary",
    "live": "outputs.is_varying_binary",
    "low": "outputs.lowest",
    "variance": "outputs.variance",
    "most_variance": "outputs.variance_bound",
    "noisy": "outputs.is_noisy",
    "level_errors": "errors.value",
    "slope_errors": "errors.slope",
    "bend_errors": "errors.curvature",
    "wiggle": "errors.slope_bias_variance",
    "borne": "errors.propagated_slope_variance",
    "levels": "center_values",
    "natural": "natural_center_values",
    "bends": "curvatures",
    "gain": "natural_scale",
    "flips": "binary_difference_variance",
    "values": "values_at",
    "at": "values_at_each",
    "curvature": "hessian_blocks",
    "in_units": "to_natural",
    "prices_in_units": "natural_multipliers",
    "doubts": "lagrangian_slope_errors",
    "bend_doubts": "lagrangian_curvature_errors",
    "broken": "is_clearly_violated",
    "flat": "has_flat_violation",
}


class Model(Untyped):
    def __init__(self, known: Any, center: Any, frame: Any, before: Any, prices: Any) -> None:
        self.fit = known.reader.fit(center, frame, known.budget, before and before.new, prices)
        self.walls, self.span = self.fit.wall_normals, self.fit.outputs.span

    def aim(self, validation: Any, opposites: Any) -> None:
        self.new = build_model(self.fit, validation, opposites)
        self.steepness = np.array([self.new.slope_norms, self.new.slope_error_norms])

    def __getattr__(self, name: str) -> Any:
        return attrgetter(NAMES.get(name, name))(object.__getattribute__(self, "new"))


class Means:
    most = np.inf

    def __init__(self, aims: Any, known: Any) -> None:
        factory = importlib.import_module("coordinator.methods.adaptive.goals.factory")
        self.new = known.reader = factory.reader_for(aims, known)
        self.aims, self.add, self.costs, self.known = aims, self.new.add, self.new.costs, known
        self.sampled, self.units = self.new.raw_samples, self.new.multiplier_units
        if self.sampled is not known:
            self.sampled.__class__ = Knowledge

    def censor(self, accepted: int, start: float | None) -> bool:
        costs, self.most = self.costs(), np.inf
        if start is not None:
            jumps = importlib.import_module("coordinator.methods.adaptive.jumps")
            from_end = accepted - len(costs[-1])
            self.most = jumps.threshold(self.sampled, np.concatenate(costs), from_end, start)
        return self.new.mark_penalised(self.most)

    def restate(self, point: Any, frame: Any) -> bool:
        return self.new.restate(point, frame, self.known.budget)

    def blur(self, model: Any) -> None:
        pass
