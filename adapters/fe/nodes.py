"""From the ids of nodes to their rows in a table that is sorted by id."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rbdoflow.arrays import Array

Rows = NDArray[np.int64]


def rows_of(nodes: Rows, wanted: ArrayLike) -> Rows:
    """The places of the `wanted` ids among the sorted `nodes`; ValueError if one is not there."""
    ids = np.asarray(wanted, dtype=np.int64)
    if (unknown := ids[~np.isin(ids, nodes)]).size:
        raise ValueError(f"it names node {unknown[0]}, which the deck does not define")
    return np.searchsorted(nodes, ids)


def by_node(nodes: Rows, ids: ArrayLike, values: Array, fill: float = np.nan) -> Array:
    """A solver's rows in the order of the sorted `nodes`."""
    known = np.isin(ids, nodes)
    found = np.full((len(nodes), values.shape[1]), fill)
    found[np.searchsorted(nodes, np.asarray(ids)[known])] = values[known]
    return found
