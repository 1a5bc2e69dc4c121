"""Python simulators whose parameters are the variables' names."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from protocol import Floats, Kind, SimulatorSpec
from protocol.kinds import typed

_SEED = re.compile(r"(\w*_)?seeds?|random_state", re.IGNORECASE)


def keyword_call(target: Any, spec: SimulatorSpec) -> str | None:
    """The name of its seed, empty if it has none, or None if it cannot take these variables."""
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return None
    others = [each for name, each in signature.parameters.items() if name not in spec.variables]
    kinds, names = {each.kind for each in others}, [each.name for each in others]
    if inspect.Parameter.VAR_POSITIONAL in kinds or not spec.variables:
        return None
    due = [p.name for p in others if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    seeds = [name for name in due if "seed" in name.lower()] or list(filter(_SEED.fullmatch, names))
    if inspect.Parameter.VAR_KEYWORD in kinds and "seed" not in spec.variables:
        seeds.append("seed")
    seed = "seed" if "seed" in names else next(iter(seeds), "")
    try:
        signature.bind(**dict.fromkeys([*spec.variables, *[seed] * bool(seed)]))
    except TypeError:
        return None
    return seed


class ByKeyword:
    def __init__(self, target: Callable[..., Any], spec: SimulatorSpec, seed: str) -> None:
        self._target, self._spec, self._seed = target, spec, seed
        self.close = getattr(target, "close", None)

    def __call__(self, x: Floats, seed: Any) -> Any:
        kinds = self._spec.kinds or (Kind(),) * x.shape[-1]
        values = map(_column, kinds, x.T) if self._spec.vectorized else typed(kinds, x.tolist())
        arguments = dict(zip(self._spec.variables, values, strict=True))
        return self._target(**arguments, **({self._seed: seed} if self._seed else {}))


def _column(kind: Kind, numbers: Floats) -> np.ndarray:
    if kind.choices:
        mixed = len({isinstance(each, str) for each in kind.choices}) > 1
        return np.array(kind.choices, object if mixed else None)[numbers.astype(int)]
    return numbers.astype(int) if kind.integer else numbers
