"""The range of values that each output has taken."""

import numpy as np

from coordinator.methods.arrays import Bools
from protocol import Floats


class Ranges:
    """Each output's least and greatest value so far, and whether it has taken any in between.

    The arrays are empty until the first values tell how many outputs there are.

    Attributes:
        indicators: Whether an output that took just two values is to be read as a 0/1 indicator.
        low: Each output's least value, or NaN if all its calls failed.
        high: Each output's greatest value.
    """

    def __init__(self, indicators: bool = True) -> None:
        self.indicators = indicators
        self.low = np.empty(0)
        self.high = np.empty(0)
        self._only_at_ends = np.empty(0, bool)

    def add(self, values: Floats) -> None:
        """Take in more calls, shape (calls, outputs). A failed call is a row of NaN."""
        if not len(self._only_at_ends):
            outputs = values.shape[1]
            self.low = np.full(outputs, np.nan)
            self.high = np.full(outputs, np.nan)
            self._only_at_ends = np.full(outputs, self.indicators)
        earlier_ends = np.array([self.low, self.high])
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))
        if not self._only_at_ends.any():
            return
        for rows in (earlier_ends, values):
            between = (self.low < rows) & (rows < self.high)
            self._only_at_ends &= ~between.any(axis=0)

    @property
    def two_valued(self) -> Bools:
        """The outputs that have taken exactly two values, as an indicator does."""
        return self._only_at_ends & (self.low < self.high)
