"""Outputs that are clipped: a plastic strain is exactly zero until the structure yields, and a flag is 0 or 1."""

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.surrogates.noise import REPLICATES

FEWEST_RUNS = 3


def on_plateau(x: Array, y: Array) -> Mask | None:
    """The runs that share the least or the greatest value of the first clipped column of `y`, if there is one.

    They must differ in every one of the standardized inputs `x`: the mass is the same in all runs of one design,
    and replicates may agree by rounding alone.
    """
    varies = np.ptp(x, axis=0) > 0
    for same in (y == y.min(axis=0), y == y.max(axis=0)):
        counts = same.sum(axis=0)
        for runs in same.T[(counts >= FEWEST_RUNS) & (counts < len(y))]:
            if np.all(np.ptp(x[runs], axis=0)[varies] > REPLICATES):
                return np.asarray(runs)
    return None
