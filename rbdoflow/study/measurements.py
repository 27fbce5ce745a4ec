"""Test results for a random variable, from a list or from a column of a file."""

from pathlib import Path

from rbdoflow.study.document import Key
from rbdoflow.study.parts import Measurements
from rbdoflow.study.schema import DataEntry
from rbdoflow.study.scope import Scope
from rbdoflow.study.spelling import quote
from rbdoflow.study.spreadsheet import Table, TableError, read_table
from rbdoflow.study.summary_rows import is_summary_label


def measurements(
    entry: DataEntry | list[float], known: dict[str, float], key: Key, scope: Scope, folder: Path
) -> Measurements:
    if isinstance(entry, list):
        return Measurements(tuple(entry), known, None)
    path = scope.document.nearest((*key, "file")).place.locate(entry.file, folder)
    try:
        table = read_table(path, entry.column)
        values = table.numbers(entry.column or _only_column(table), entry.decimal)
        _refuse_summaries(table)
    except TableError as error:
        raise scope.error(key, str(error)) from None
    return Measurements(tuple(values.tolist()), known, path)


def _only_column(table: Table) -> str:
    names = list(table.cells.columns)
    if len(names) > 1:
        raise TableError(
            f"{table.path.name} has several columns. Add column, with one of: {', '.join(names)}"
        )
    if not names[0][:1].isalpha():
        raise TableError(f"{table.path.name} starts with {quote(names[0])}. Put the column's name above it")
    return names[0]


def _refuse_summaries(table: Table) -> None:
    """Such a label stands once in its column, unlike a category such as `max` beside many results."""
    for _, cells in table.cells.items():
        for row, cell in cells.drop_duplicates(keep=False).items():
            if is_summary_label(cell):
                raise table.error(row, f"{quote(cell)} marks a summary, not a test result. Delete the row")
