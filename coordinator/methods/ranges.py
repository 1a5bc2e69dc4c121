"""What values each output has taken."""

import numpy as np

from protocol import Floats


class Ranges:
    """Each output's range in a run, and whether it took just two values, as an indicator does."""

    def __init__(self, indicators: bool = True) -> None:
        self.indicators = indicators
        self.low = self.high = np.empty(0)
        self._at_ends = np.empty(0, bool)

    def add(self, values: Floats) -> None:
        if not len(self._at_ends):
            self.low = self.high = np.full(values.shape[1], np.nan)
            self._at_ends = np.full(values.shape[1], self.indicators)
        earlier = np.array([self.low, self.high])
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))
        for rows in (earlier, values) if self._at_ends.any() else ():
            self._at_ends &= ~((self.low < rows) & (rows < self.high)).any(axis=0)

    @property
    def two_valued(self) -> np.ndarray:
        return self._at_ends & (self.low < self.high)
