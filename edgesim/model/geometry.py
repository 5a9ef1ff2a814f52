"""Arrays of places and of users."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def lengths(vectors: Floats) -> Floats:
    """The lengths of vectors whose last axis is x and y."""
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))
