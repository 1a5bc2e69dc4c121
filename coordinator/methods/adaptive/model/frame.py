"""Coordinates in which the trust region is a unit cube."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive import settings
from protocol import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """A move is `scale * (turn @ z)`. The rows of `turn` have length 1; None leaves the axes."""

    scale: Floats
    turn: Floats | None
    steps: Floats | float = 0.0
    """Of each variable whose grid has more than two values."""

    @cached_property
    def inverse(self) -> Any:
        if self.turn is None:
            return sparse.diags_array(1 / self.scale, format="csr")
        return np.linalg.inv(self.turn) / self.scale

    @cached_property
    def size(self) -> float:
        volume = 0.0 if self.turn is None else np.linalg.slogdet(self.turn)[1]
        return np.exp((np.log(self.scale).sum() + volume) / len(self.scale))

    @property
    def gaps(self) -> Floats:
        """The steps in these coordinates, or wider if they are fine."""
        return np.maximum(self.steps / self.scale, settings.PROBE) * (np.array(self.steps) > 0)

    def local(self, moves: Any) -> Any:
        return moves @ self.inverse.T

    def stretched(self, factors: Floats, axes: Floats | None) -> "Frame":
        if self.turn is None or axes is None:
            return Frame(self.scale * factors, None)
        turn = self.turn @ (axes * factors @ axes.T)
        lengths = np.linalg.norm(turn, axis=1)
        left, widths, _ = np.linalg.svd(turn / lengths[:, None])
        return Frame(self.scale * lengths, left * widths.clip(1e-4) @ left.T)

    def away_from(self, walls: Floats) -> "Frame":
        """Squeezed along each row, by a factor that is about its length."""
        if self.turn is None:
            return replace(self, scale=self.scale / np.sqrt(1 + (walls**2).sum(axis=0)))
        values, axes = np.linalg.eigh(np.eye(len(self.scale)) + walls.T @ walls)
        return self.stretched(values.clip(1) ** -0.5, axes)

    def within(self, most: Floats) -> "Frame":
        """Squeezed so that no variable moves by more than `most`."""
        if self.turn is None:
            return Frame(np.minimum(self.scale, most), None)
        squeeze = np.diag(((self.scale / most) ** 2 - 1).clip(0))
        values, axes = np.linalg.eigh(np.linalg.inv(self.turn @ self.turn.T) + squeeze)
        return Frame(self.scale, np.eye(len(most))).stretched(values**-0.5, axes)
