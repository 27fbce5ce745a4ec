"""An inequality such as ``max(stress) <= R`` as the series system that it is: one *branch* for each stress.

Each branch is smooth, so a search can follow all of them, where the maximum shows only the one that governs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.errors import StudyError
from rbdoflow.problem.columns import Values, as_columns
from rbdoflow.problem.grouping import OBJECTIVE
from rbdoflow.problem.inequalities import Comparison, ComparisonGroup
from rbdoflow.problem.margin_table import MarginTable
from rbdoflow.problem.problem import Problem
from rbdoflow.study import Expression
from rbdoflow.study.operations import FUNCTIONS, vector
from rbdoflow.study.parser import Step

EXTREMES = (FUNCTIONS["max"].apply, FUNCTIONS["min"].apply)


def branched(problem: Problem, table: MarginTable, values: Values, rows: int) -> tuple[MarginTable, Indices]:
    """The table with a margin for each branch, and the first branch of each of its columns, followed by their count.

    One ``max`` or ``min`` of a scalar inequality is left out, if the least branch is then its margin at `values`.
    The margin is always among the branches, so where that is so only by chance, the error is on the safe side.
    """
    groups, sizes = list[ComparisonGroup](), {}
    for group in table.groups:
        comparisons, scope = [], None
        for comparison in group.comparisons:
            columns = table.columns[comparison.key]
            sizes[comparison.key] = columns.stop - columns.start
            for trial in (
                _unreduced(problem, comparison)
                if sizes[comparison.key] == 1 and comparison.key != OBJECTIVE
                else ()
            ):
                scope = scope or group.scope(values, problem.answering(rows))
                if count := _count_branches(comparison, trial, scope):
                    comparison, sizes[comparison.key] = trial, count
                    break
            comparisons.append(comparison)
        groups.append(replace(group, comparisons=tuple(comparisons)))
    counts = [
        sizes[key] if columns.stop - columns.start == 1 else 1
        for key, columns in table.columns.items()
        for _ in range(columns.start, columns.stop)
    ]
    return MarginTable(groups, list(table.columns), sizes) if sum(counts) > table.size else table, np.cumsum(
        [0, *counts]
    )


def _unreduced(problem: Problem, comparison: Comparison) -> Iterator[Comparison]:
    """The comparison with one extreme replaced by the vector of its arguments, the outermost first."""
    for side in ("lesser", "greater"):
        if isinstance(expression := getattr(comparison, side), Expression):
            steps = _written_out(problem, expression)
            for i in reversed([i for i, (item, count) in enumerate(steps) if count and item in EXTREMES]):
                changed = replace(expression, steps=(*steps[:i], (vector, steps[i][1]), *steps[i + 1 :]))
                yield (
                    replace(comparison, lesser=changed)
                    if side == "lesser"
                    else replace(comparison, greater=changed)
                )


def _written_out(problem: Problem, expression: Expression) -> list[Step]:
    """Its steps, with those of each name under ``define`` that holds an extreme in place of the name."""
    steps: list[Step] = []
    for item, count in expression.steps:
        defined = problem.study.define.get(item) if isinstance(item, str) else None
        inner = _written_out(problem, defined) if defined else []
        steps += inner if any(number and one in EXTREMES for one, number in inner) else [(item, count)]
    return steps


def _count_branches(whole: Comparison, branched: Comparison, scope: Values) -> int:
    """0 if they are not those of a series system."""

    def margins(comparison: Comparison) -> Array:
        return comparison.margin(
            *(as_columns(side.evaluate(scope)) for side in (comparison.lesser, comparison.greater))
        )

    try:
        branches = margins(branched)
    except (StudyError, ValueError):  # vectors that no longer match
        return 0
    least, margin = np.broadcast_arrays(branches.min(axis=1), margins(whole)[:, 0])
    is_least = np.array_equal(least, margin, equal_nan=True)
    return branches.shape[1] if is_least and branches.shape[1] > 1 else 0
