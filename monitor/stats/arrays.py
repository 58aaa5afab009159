"""Names for the array types that the statistics pass around."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Columns = dict[str, NDArray[Any]]


class Windows(NamedTuple):
    """Window ``i`` is ``returns[start[i]:stop[i]]``, oldest first. No return may be NaN or infinite."""

    returns: Floats
    start: Ints
    stop: Ints

    @classmethod
    def whole(cls, returns: Floats) -> "Windows":
        """One window for a vector, or one for each row of a matrix."""
        count, length = np.atleast_2d(returns).shape
        start = np.arange(count, dtype=np.int64) * length
        return cls(np.array(returns, dtype=np.float64).ravel(), start, start + length)

    @classmethod
    def joined(cls, parts: Sequence[Floats]) -> "Windows":
        """One window for each vector."""
        lengths = np.array([len(part) for part in parts], np.int64)
        return cls(np.concatenate(parts, dtype=np.float64), lengths.cumsum() - lengths, lengths.cumsum())

    def select(self, which: slice | Bools | Ints) -> "Windows":
        return Windows(self.returns, self.start[which], self.stop[which])
