"""A CSV file as spreadsheets save it, to a tidy table whose rows keep their numbers in the file.

The encoding, the delimiter, the header's row and the decimal mark are found from the file. Where it can be
read in two ways, it is refused with the row and the fix.
"""

import csv
import io
import math
import re
import statistics
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from rbdoflow.study import limits
from rbdoflow.study.spelling import fold, quote, suggest, without_invisible
from rbdoflow.text import decode, is_unicode

if TYPE_CHECKING:
    import pandas as pd

DELIMITERS = ("\t", ";", "|", ",")  # the comma is last, since it may also be the decimal mark
NO_DELIMITER = "\x1f"
CODE_PAGES = (
    *(f"cp{page}" for page in range(1250, 1259)),
    "cp932",
    "cp936",
    "cp949",
    "cp950",
    "cp850",
    "mac_roman",
)
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx, .ods and .xls files start
MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the one between thousands


class TableError(Exception):
    """A file that cannot be read as a table. The message names the file, the row and the fix."""


@dataclass(frozen=True)
class Table:
    """``cells`` is trimmed text under the header's names, indexed by the row's number in the file, from 1.

    Empty rows are left out, and nothing else below the header is.
    """

    path: Path
    cells: "pd.DataFrame"
    delimiter: str

    def error(self, row: int, message: str) -> TableError:
        return TableError(f"{self.path.name}, row {row}: {message}")

    def column(self, name: str) -> "pd.Series":
        """The column of this name; failing that, the one that differs only in letter case or spacing."""
        names = list(self.cells.columns)
        found = [i for i, own in enumerate(names) if own == name]
        found = found or [i for i, own in enumerate(names) if fold(own) == fold(name)]
        if not found:
            raise TableError(
                f"{self.path.name} has no column {quote(name)}. {suggest(name, filter(None, names))}"
            )
        if len(found) > 1:
            raise TableError(
                f"{self.path.name} has {len(found)} columns named {quote(name)}. Rename all but one"
            )
        return self.cells.iloc[:, found[0]]

    def has_numbers(self, name: str) -> bool:
        """Whether any cell of the column is a number."""
        return any(map(_marks_reading, self.column(name)))

    def numbers(self, name: str, decimal: str | None = None) -> "pd.Series":
        """A column as numbers, by row. ``decimal`` is point or comma, for a file that does not show which."""
        cells = self.column(name)
        decimal = decimal or self._decimal_mark(cells)
        for row, cell in cells.items():
            if not cell:
                raise self.error(row, f"{quote(name)} is empty. Enter the value, or delete the row")
            if _number(cell, decimal) is None:
                raise self.error(
                    row,
                    f"{quote(cell)} under {quote(name)} is not a number with a decimal {decimal} and no unit. "
                    "Correct it, or delete the row",
                )
        return cells.map(lambda cell: _number(cell, decimal)).astype(float)

    def _decimal_mark(self, cells: "pd.Series") -> str:
        """The mark that the column shows; for one such as 1,234, the mark that the rest of the file shows."""
        if shown := _marks_shown(list(cells)):
            return max(MARKS, key=shown.count)
        twofold = cells[[_number(cell, "point") != _number(cell, "comma") for cell in cells]]
        if twofold.empty:
            return "point"
        row, cell = next(iter(twofold.items()))
        as_decimal = "point" if "." in cell else "comma"
        # Dates, versions and labels look like decimals too, so other columns can only confirm a decimal mark.
        elsewhere = set(_marks_shown(self.cells.to_numpy().ravel().tolist()))
        usual = "comma" if self.delimiter == ";" else "point"
        beside_hundreds = cells.str.fullmatch(r"[-+]?\d{3}").any()  # as 987 stands beside 1.023
        if (elsewhere or {usual}) == {as_decimal} and not beside_hundreds:
            return as_decimal
        raise self.error(
            row,
            f"{quote(cell)} is ambiguous: it may be {_number(cell, 'point'):g} or {_number(cell, 'comma'):g}. "
            "Add decimal: point or decimal: comma beside the file's name",
        )


def read_table(path: Path, heading: str | None = None) -> Table:
    """The table in a file. ``heading``, the name of one of its columns, tells the header from a title.

    Raises:
        TableError: naming the file, the row and the cause.
    """
    text, declared = _without_declaration(_text(path, heading))
    if not re.search(r"\w", text):
        raise TableError(f"{path.name} is empty. Save the table in it, with a header")
    candidates = [declared] if declared else [mark for mark in DELIMITERS if mark in text]
    faults: list[TableError] = []
    for wanted in dict.fromkeys((heading, None)):
        without_numbers = []
        for delimiter in (*candidates, NO_DELIMITER):
            try:
                grid = _grid(path, text, delimiter)
            except TableError as fault:
                faults.append(fault)
                continue
            if (header := _header_row(grid, wanted, delimiter)) is None:
                continue
            # A mark inside the names, as in IPE|200, splits the rows too, but leaves their numbers joined.
            if wanted or _has_column_of_numbers(grid.loc[header:].iloc[1:]):
                return _tidy(path, grid, header, delimiter)
            without_numbers.append((grid, header, delimiter))
        if without_numbers:
            return _tidy(path, *without_numbers[0])
        if faults:
            raise faults[0]
    raise TableError(f"{path.name} has no header. Name its columns in a row above the values")


def without_unit(heading: str) -> str:
    """The heading less a unit in brackets at its end."""
    return re.sub(r"\s*(\[.*\]|\(.*\))$", "", heading)


def _text(path: Path, heading: str | None) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise TableError(f"{path} cannot be read: {error.strerror}") from None
    if data.startswith(WORKBOOKS):
        raise TableError(f"{path.name} is a workbook. Save its sheet as CSV")
    if len(data) > limits.FILE_BYTES:
        raise TableError(f"{path.name} is larger than the limit of {limits.FILE_BYTES:,} bytes")
    text = decode(data)
    if heading and not is_unicode(data) and fold(heading) not in fold(text):
        # The file does not name its code page, but only the right one spells the heading.
        readings = (data.decode(page, "replace") for page in CODE_PAGES)
        text = next((decode(other.encode()) for other in readings if fold(heading) in fold(other)), text)
    if "\0" in text:
        raise TableError(f"{path.name} is not text. Save it as CSV")
    return text


def _without_declaration(text: str) -> tuple[str, str | None]:
    """Excel's first line ``sep=;`` becomes an empty one, so that the rows keep their numbers."""
    found = re.match(r'"?sep=(.)"?(?=\n)', text, re.IGNORECASE)
    return (text[found.end() :], found[1]) if found else (text, None)


def _grid(path: Path, text: str, delimiter: str) -> "pd.DataFrame":
    """Every cell as text, in the rows that are not empty."""
    import pandas as pd

    counts = [line.count(delimiter) for line in text.split("\n") if line.strip()]
    width, per_row = 1 + max(counts), statistics.mode(counts)
    try:
        grid = pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            header=None,
            names=range(width),
            index_col=False,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        opened = re.search(r"string starting at row (\d+)", str(error))
        cause = f", row {int(opened[1]) + 1}: a quotation mark is never closed" if opened else f": {error}"
        raise TableError(f"{path.name}{cause}. Correct it, and save the file as CSV again") from None
    grid = grid.fillna("").map(without_invisible)
    grid.index += 1
    # Two ditto marks in a column of notes would make one cell of all the rows between them.
    joins = grid.map(lambda cell: "\n" in cell and cell.count(delimiter) >= max(per_row, 1)).any(axis=1)
    if joins.any():
        message = "a quotation mark joins the next rows to this one. Remove it"
        raise TableError(f"{path.name}, row {joins.idxmax()}: {message}")
    grid = grid.map(str.strip)
    return grid[(grid != "").any(axis=1)]


def _header_row(grid: "pd.DataFrame", heading: str | None, delimiter: str) -> int | None:
    """The header is the first of the fullest rows of names. None if this delimiter does not give one."""
    if grid.empty:
        return None
    filled = (grid != "").sum(axis=1)
    if heading is None:
        rows = grid.index[filled >= filled.mode().max()][:1]
        is_split = delimiter == NO_DELIMITER or (filled > 1).mean() > 0.5 or grid.shape[1] > filled.max()
        is_named = not any(_marks_reading(cell) for cell in grid.loc[rows[0]])
        return rows[0] if is_split and is_named else None
    named = grid.map(lambda cell: fold(cell) == fold(heading)).any(axis=1)
    # A title may be the very name of a column, but then the header comes next.
    rows = grid.index[named & ~named.shift(-1, fill_value=False)]
    if rows.empty:
        return None
    header = filled[rows].idxmax()
    is_decimal_comma = (
        delimiter == "," and filled[header] == 1 and (grid.loc[header:].iloc[:, 1:] != "").any(axis=None)
    )
    return None if is_decimal_comma and grid.loc[header, 0] else header


def _has_column_of_numbers(cells: "pd.DataFrame") -> bool:
    """Whether most cells of some column are numbers. The rest may be mistakes, which are named later."""
    return any(2 * sum(map(bool, map(_marks_reading, column))) > len(column) for _, column in cells.items())


def _tidy(path: Path, grid: "pd.DataFrame", header: int, delimiter: str) -> Table:
    _refuse_earlier_header(path, grid, header)
    grid = grid.loc[header:]
    grid = grid.loc[:, (grid != "").any(axis=0)]
    names, cells = [" ".join(name.split()) for name in grid.iloc[0]], grid.iloc[1:]
    table = Table(path, cells.set_axis(names, axis=1), delimiter)
    if cells.empty:
        raise table.error(header, "no values follow the header. Add them")
    for row, values in zip(cells.index, cells.to_numpy().tolist(), strict=True):
        if delimiter == "," and values[-1] and not names[-1]:
            raise table.error(
                row,
                "it has more cells than the header has names, so a comma may be both delimiter and decimal "
                "mark. Save the file with semicolons or with decimal points, or name every column",
            )
    return table


def _refuse_earlier_header(path: Path, grid: "pd.DataFrame", header: int) -> None:
    """The results of a first batch, under fewer headings, would pass for titles and be lost."""
    above, names = grid.loc[:header], grid.loc[header]
    for row, following in pairwise(above.index):
        is_same = (above.loc[row] == names) & (names != "")
        if any(map(_marks_reading, above.loc[following][is_same])):
            raise TableError(f"{path.name}, row {header}: it repeats the header of row {row}. Keep only one")


def _marks_reading(cell: str) -> list[str]:
    return [mark for mark in MARKS if _number(cell, mark) is not None]


def _marks_shown(cells: list[str]) -> list[str]:
    """The decimal mark of each cell that is a number with only one of them."""
    return [marks[0] for marks in map(_marks_reading, cells) if len(marks) == 1]


def _number(cell: str, decimal: str) -> float | None:
    point, thousands = map(re.escape, MARKS[decimal])
    between = rf"[{thousands}\s'’]"
    whole = rf"[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+|[0-9]*"
    found = re.fullmatch(
        rf"([-+]?)({whole})(?:{point}([0-9]*))?(?:[eEdD]([-+]?[0-9]+))?", cell.replace("−", "-")
    )
    if not found or not (found[2] or found[3]):
        return None
    value = float(f"{found[1]}{re.sub(between, '', found[2])}.{found[3] or 0}e{found[4] or 0}")
    return value if math.isfinite(value) else None
