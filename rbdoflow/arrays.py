"""The array types, and the stencil of forward differences, that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def unit_moves(dim: int) -> Array:
    """(dim + 1, dim): no move, and then a unit move along each axis in turn."""
    return np.eye(dim + 1, dim, k=-1)
