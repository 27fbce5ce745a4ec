"""A table of sections or materials, of which a design variable picks one row.

Inside, the variable's value is the number of its row, and each column is a definition that looks that row up.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.study.document import Node
from rbdoflow.study.expression import Expression
from rbdoflow.study.parts import Catalogue
from rbdoflow.study.schema import DesignEntry
from rbdoflow.study.spelling import quote
from rbdoflow.study.spreadsheet import Table, TableError, read_table, without_unit
from rbdoflow.study.summary_rows import has_summary_word, is_total_label, summarizes
from rbdoflow.study.tokens import is_name


def catalogues(design: Mapping[str, DesignEntry], document: Node, folder: Path) -> dict[str, Catalogue]:
    """By variable. A path starts from the file that gives it, or from `folder` if none does."""
    found = {}
    for name, entry in design.items():
        if entry.table is not None:
            key = ("design", name, "table")
            try:
                table = read_table(document.nearest(key).place.locate(entry.table, folder))
                rows, columns = _row_names(table), _columns(table, name, entry.decimal)
                _refuse_summaries(table, rows, np.column_stack(list(columns.values())))
                found[name] = Catalogue(rows, columns, table.path)
            except TableError as error:
                raise document.error(key, str(error)) from None
    return found


def column_definitions(tables: Mapping[str, Catalogue], document: Node) -> dict[str, Expression]:
    return {
        name: Expression(
            text=name,
            canonical=f"{name.removeprefix(f'{variable}_')} of the row {variable}",
            names=frozenset([variable]),
            steps=((variable, 0), (partial(_at_rows, values), 1)),
            error=partial(document.error, ("design", variable, "table")),
        )
        for variable, table in tables.items()
        for name, values in table.columns.items()
    }


def _at_rows(values: Array, rows: Array) -> Array:
    return values.take(np.rint(rows).astype(int), mode="clip")


def _row_names(table: Table) -> tuple[str, ...]:
    first_at: dict[str, int] = {}
    for row, cell in table.cells.iloc[:, 0].items():
        name = " ".join(cell.split())
        if not name:
            raise table.error(row, "the first column is empty. Name the row, or delete it")
        if any(unicodedata.category(character) == "Cc" for character in name):
            raise table.error(row, f"the name {quote(name)} holds a control character. Type it again")
        if is_total_label(name):
            raise _summary_error(table, row, name)
        if name in first_at:
            raise table.error(row, f"{quote(name)} is repeated from row {first_at[name]}. Keep or rename one")
        first_at[name] = row
    return tuple(first_at)


def _refuse_summaries(table: Table, names: tuple[str, ...], numbers: Array) -> None:
    """A size may well be named `max` or `SD 40`, so such a row is a summary only if its numbers say so too."""
    suspects = np.array([has_summary_word(name) for name in names])
    for index in np.flatnonzero(suspects):
        if summarizes(numbers[index], numbers[~suspects]):
            raise _summary_error(table, table.cells.index[index], names[index])


def _summary_error(table: Table, row: int, name: str) -> TableError:
    return table.error(
        row,
        f"{quote(name)} marks a summary of the other rows. Delete the row, or rename it if it is a choice",
    )


def _columns(table: Table, variable: str, decimal: str | None) -> dict[str, Array]:
    """The columns of numbers, by their names in the study. One without a heading or any number holds remarks."""
    columns: dict[str, Array] = {}
    for heading in list(table.cells.columns)[1:]:
        if not heading or not table.has_numbers(heading):
            continue
        word = re.sub(r"\W+", "_", without_unit(heading)).strip("_")
        name = f"{variable}_{word}"
        if not word or not is_name(name) or name in columns:
            raise TableError(
                f"{table.path.name}: the column {quote(heading)} gives no name of its own."
                " Head it with letters, digits and _, and put its unit in brackets"
            )
        columns[name] = table.numbers(heading, decimal).to_numpy()
    if not columns:
        raise TableError(
            f"{table.path.name} has no column of numbers with no unit. The first names the rows; add their properties"
        )
    return columns
