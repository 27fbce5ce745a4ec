"""Read an ``.f06`` file as MYSTRAN, MSC and NX print it, line by line."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from rbdoflow.arrays import Indices

from ..fe.results import Table
from ..numbers import leading_numbers, read_numbers
from .rows import WIDTHS, Rows
from .titles import table_under, whole_title

MODE_SHAPES = -1  # stands for the subcase of all that is printed for modes, one mode after the other
_TITLE = re.compile(r"[ 0] *(?:[A-Z] +){7}")  # in spaced letters
_SUBCASE = re.compile(r"(?: OUTPUT FOR |0.{90,}\s)(?:SUBCASE|SUBCOM|SYMCOM|SYM|REPCASE)\s*(\d+)\s*$")
_SUPERELEMENT = re.compile(r".{90,}\sSUPERELEMENT\s+(\d+)[\s\d,]*$")
_MODE_SHAPE = re.compile(r"\s+(?:OUTPUT FOR EIGENVECTOR|EIGENVALUE =)")
_FATAL = re.compile(r"[ 0]*(?:\*ERROR|[*^]{3} (?:USER|SYSTEM) FATAL)")
_WARNING = re.compile(r"[ 0]*[*^]{3} (?:USER|SYSTEM) WARNING")
_MESSAGE = re.compile(r"[ 0]*(?:\*{3} |\*[A-Z]|\^{3}|MAX\*|>> )")
_END = re.compile(r" >> MYSTRAN END|1?\s+\* \* \* END OF JOB")
_EPSILON = re.compile(r".*EPSILON ERROR ESTIMATE\s*=\s*(\S+)")
_WEIGHT = re.compile("OUTPUTFROM(THE)?GRIDPOINTWEIGHTGENERATOR(FOROVERALLMODEL)?")
_MASS = re.compile(r"\s*(?:Total mass =|X\s)\s*(\d\S+)")
_NUMBERED = re.compile(r"\s*\d+\s+(?:\d+\s+)?[-+]?(?:\d*[.,]\d|NaN|Inf|\*{5})")


@dataclass
class ModeTable:
    """By mode: the eigenvalue and, where printed, the cycles per time."""

    subcase: int
    superelement: int
    roots: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass
class Printed:
    """What an ``.f06`` file holds."""

    # By subcase and superelement. The whole model, or its residual structure, is superelement 0.
    parts: dict[tuple[int, int], Rows] = field(default_factory=lambda: defaultdict(Rows))
    # By subcase, quantity and title: whether any row of that table was understood.
    tables: dict[tuple[int, str, str], bool] = field(default_factory=dict)
    modes: list[ModeTable] = field(default_factory=list)
    masses: list[float] = field(default_factory=list)  # one from each run of the weight generator
    epsilons: list[float] = field(default_factory=list)  # residuals of the static solutions
    swallowed: list[float] = field(default_factory=list)  # forces on directions that AUTOSPC fixed
    warnings: list[str] = field(default_factory=list)  # those of MSC and NX
    has_superelements: bool = False
    by_mystran: bool = False
    fatal: str | None = None
    complete: bool = False

    def subcases(self, quantity: str) -> list[int]:
        """Those that have a table of this quantity, understood or not."""
        return sorted({subcase for subcase, kind, _ in self.tables if kind == quantity})

    def by_superelement(self, quantity: str, subcase: int) -> list[Table]:
        flats = (rows.flat[quantity] for (number, _), rows in self.parts.items() if number == subcase)
        return [Table.from_flat(flat, WIDTHS[quantity]) for flat in flats]

    def table(self, quantity: str, subcase: int) -> Table:
        tables = [Table.from_flat([], WIDTHS[quantity]), *self.by_superelement(quantity, subcase)]
        return Table.joined(tables)

    def without(self, subcases: Collection[int]) -> "Printed":
        """As if these subcases had not been solved."""
        parts = defaultdict(Rows, {key: rows for key, rows in self.parts.items() if key[0] not in subcases})
        tables = {key: read for key, read in self.tables.items() if key[0] not in subcases}
        return replace(self, parts=parts, tables=tables)

    def unread(self, quantity: str, subcase: int) -> list[str]:
        """The titles of the tables that were not understood."""
        return [key[2] for key, read in self.tables.items() if key[:2] == (subcase, quantity) and not read]


def rows_by_mode(table: Table) -> list[Indices]:
    """The rows of each shape in a table of `MODE_SHAPES`. They come in the order of the modes, with rising grids."""
    return np.split(np.arange(len(table.ids)), np.flatnonzero(np.diff(table.ids) <= 0) + 1)


def read_f06(lines: Iterable[str], mode_shapes: bool = False) -> Printed:
    """Read up to the first fatal message; ValueError for a row that is cut off or garbled."""
    reader, stream = _Reader(mode_shapes), iter(lines)
    for line in stream:
        if line.isspace() or line.startswith("ECHO:"):
            continue
        if _FATAL.match(line):
            reader.printed.fatal = _message(line, stream)
            break
        if _WARNING.match(line):
            reader.printed.warnings.append(" ".join(f"{line} {next(stream, '')}".split()).lstrip("0*^ "))
        reader.read(line.rstrip("\n"))
    return reader.printed


def _message(line: str, following: Iterator[str]) -> str:
    """MYSTRAN's first line says what is wrong; MSC's and NX's only give the message's number."""
    return " ".join("".join([line, *islice(following, 0 if "*ERROR" in line else 2)]).split())[:400]


class _Reader:
    def __init__(self, mode_shapes: bool) -> None:
        self.printed, self._reads_mode_shapes = Printed(), mode_shapes
        self._subcase, self._superelement = 1, 0
        self._mode_shape = False
        self._title = ""
        self._table: Callable[[str], None] | None = None

    def read(self, line: str) -> None:
        if _END.match(line):
            self.printed.complete = True
        elif line[0] == "1":  # a new page, which repeats the superelement, the subcase and the title
            self._table, self._mode_shape, self._superelement = None, False, 0
        elif subcase := _SUBCASE.match(line):
            self._table, self._mode_shape, self._subcase = None, False, int(subcase[1])
        elif "SUPERELEMENT" in line and (superelement := _SUPERELEMENT.match(line)):
            self._superelement = int(superelement[1])
            self.printed.has_superelements |= self._superelement > 0
        elif _MODE_SHAPE.match(line):
            self._table, self._mode_shape = None, True
        elif "EPSILON" in line:
            epsilon = _EPSILON.match(line)
            self.printed.epsilons += read_numbers(epsilon[1]) if epsilon else []
            self._table = self._epsilon_row if "LOAD SEQ" in line else None
        elif line.startswith(" ABS AUTOSPC FORCES") and not self.printed.modes:
            self.printed.swallowed += leading_numbers(line.partition(":")[2], 3)
        elif line.startswith(" MYSTRAN Version"):
            self.printed.by_mystran = True
        elif _MESSAGE.match(line):
            self._table = None
        elif _TITLE.match(line):
            before, self._title = self._title, line[1:].replace(" ", "")
            title = whole_title(self._title, before)
            self._table = self._reader(title) if title else None
        elif self._table:
            self._table(line[1:])  # the first column steers the printer

    def _reader(self, title: str) -> Callable[[str], None] | None:
        if title == "REALEIGENVALUES":
            return self._mode_row
        if _WEIGHT.fullmatch(title):
            return self._mass_row
        is_mode_shape = self._mode_shape or "EIGENVECTOR" in title
        if (is_mode_shape and not self._reads_mode_shapes) or not (found := table_under(title)):
            return None
        subcase = MODE_SHAPES if is_mode_shape else self._subcase
        (quantity, reader), rows = found, self.printed.parts[subcase, self._superelement]
        key = (subcase, quantity, title)
        self.printed.tables.setdefault(key, False)
        if reader is None:
            return None
        rows.start_table()
        start = len(rows.flat[quantity])

        def read(line: str) -> None:
            reader(rows, line)
            self.printed.tables[key] |= len(rows.flat[quantity]) > start

        return read

    def _mode_row(self, line: str) -> None:
        """A table runs on over pages. One that starts to count again is the next."""
        if not _NUMBERED.match(line):
            return
        # MYSTRAN marks a negative eigenvalue with a star.
        mode, _, eigenvalue, *others = read_numbers(re.sub(r"(?<=\d)\*(?!\*)", " ", line))
        tables, where = self.printed.modes, (self._subcase, self._superelement)
        if not tables or (tables[-1].subcase, tables[-1].superelement) != where or mode in tables[-1].roots:
            tables.append(ModeTable(*where))
        tables[-1].roots[int(mode)] = (eigenvalue, others[1] if len(others) > 1 else float("nan"))

    def _mass_row(self, line: str) -> None:
        if mass := _MASS.match(line):
            self.printed.masses += read_numbers(mass[1])
            self._table = None

    def _epsilon_row(self, line: str) -> None:
        if _NUMBERED.match(line):
            self.printed.epsilons.append(leading_numbers(line, 2)[1])
