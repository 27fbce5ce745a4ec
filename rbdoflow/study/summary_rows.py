"""Recognise the rows with which a spreadsheet sums up a table. Read as data, they would falsify it."""

import re

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.study.spelling import fold
from rbdoflow.study.spreadsheet import without_unit

_TOTALS = frozenset(
    {"sum", "total", "totals", "subtotal", "grandtotal"}
    | {"summe", "gesamt", "gesamtsumme", "somme", "suma", "totale", "totaal"}
)
_STATISTICS = frozenset(
    {"mean", "meanvalue", "average", "avg", "median", "count", "min", "max", "minimum", "maximum"}
    | {"std", "sd", "stdev", "stddev", "standarddeviation", "variance", "cov"}
    | {"mittelwert", "standardabweichung", "moyenne", "media", "promedio", "gemiddelde"}
)
ROUNDING = 0.02
"""How far a statistic may be off, since a sheet may show it with two digits."""


def is_total_label(cell: str) -> bool:
    """Whether the cell reads like ``Total:`` or ``Sum [kg]``."""
    return _label(cell) in _TOTALS


def is_summary_label(cell: str) -> bool:
    """Whether the cell names a total or a statistic, as ``Mean`` does. ``Total mass`` is not sure to."""
    return _label(cell) in _TOTALS | _STATISTICS


def has_summary_word(cell: str) -> bool:
    """Whether the cell, or any word of it, names a total or a statistic."""
    return any(map(is_summary_label, (cell, *re.findall(r"\w+", cell))))


def summarizes(row: Array, others: Array) -> bool:
    """Whether one statistic of the `others`, of shape (rows, columns), gives the `row` in every column."""
    if len(others) < 2:
        return False
    statistics = [function(others, axis=0) for function in (np.sum, np.mean, np.median, np.min, np.max)]
    statistics += [spread(others, axis=0, ddof=ddof) for spread in (np.std, np.var) for ddof in (0, 1)]
    return any(np.allclose(row, value, rtol=ROUNDING, atol=0) for value in (*statistics, len(others)))


def _label(cell: str) -> str:
    return without_unit(fold(cell).rstrip(":=")).replace(".", "")
