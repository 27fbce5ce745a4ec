"""The rows of the tables in an ``.f06`` file. Each reader skips the lines that are not its data."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable

from ..numbers import leading_numbers, read_numbers

_VALUES = r"(?P<values>[-+]?(?:\d*[.,]\d|NaN|Inf|\*{5}).*)"
_GRID = re.compile(rf"\s*(?P<id>\d+)\s+(?:G|\d+)\s+{_VALUES}")
_ROW = re.compile(
    rf"\s*(?:(?P<id>\d+)\s+)?(?P<place>(?:CENTER|CEN/\d|Anywhere|in elem|GRD\s*\d+)\s*)?{_VALUES}", re.I
)
_NAMED = re.compile(r"(?:^|\s)(X|Y|Z)\s+(\S+)\s+(?:XY|YZ|ZX)\s+(\S+)")
# A safety margin has one or two decimals, a stress six.
_MARGIN = re.compile(r"-?\d[.,]\d{1,2}E[-+]\d+")


class Rows:
    """What one subcase printed, as flat rows by quantity: an id, then the columns of a `Table`."""

    def __init__(self) -> None:
        self.flat: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.unread: set[str] = set()  # titles of stress tables of other element types
        self._element = 0  # its rows may run on over a page break
        self._by_grid = False
        self._solid: dict[str, list[float]] = {}

    def reader(self, title: str) -> Callable[[str], None] | None:
        """The reader for the table under a title that has had its blanks removed."""
        for pattern, quantity in (
            ("DISPLACEMENT(S|VECTOR)", "displacement"),
            ("SPCFORCES|FORCESOFSINGLE-POINTCONSTRAINT", "reaction"),
            ("APPLIEDFORCES", "load"),
        ):
            if re.fullmatch(pattern, title):
                return lambda line: self._grid(quantity, line)
        kind = re.match(r"STRESS(?:ESIN|(?=DISTRIBUTION))(.*)|STRESSESFORELEMENTTYPE(.*)", title)
        if not kind or re.search("ELAS|BUSH|SPRING", title):
            return None
        self._by_grid = False
        for pattern, reader in (
            ("ROD", self._rod),
            (r"BARELEMENTS|BAR$", self._bar),
            ("BEAMELEMENTS", self._beam),
            ("QUADRILATERAL|TRIANGULAR|QUAD|TRIA", self._shell),
            (r"\w+HEDRONSOLID|PYRAMID", self._named_solid),
            ("HEXA|PENTA|TETRA", self._solid_row),
        ):
            if re.match(pattern, kind[1] or kind[2] or ""):
                return reader
        self.unread.add(title)
        return None

    def _stress(
        self, xx: float, yy: float = 0, zz: float = 0, xy: float = 0, xz: float = 0, yz: float = 0
    ) -> None:
        self.flat["stress"].extend((self._element, xx, yy, zz, xy, xz, yz))

    def _grid(self, quantity: str, line: str) -> None:
        if row := _GRID.match(line):
            self.flat[quantity].extend([int(row["id"]), *leading_numbers(row["values"], 6)])

    def _rod(self, line: str) -> None:
        """Two rods to a line, each with its axial and torsional stress and up to two margins."""
        if not ((row := _ROW.match(line)) and row["id"]):
            return
        parts = re.split(r"(?<!\S)(\d+)(?!\S)", line)
        for element, text in zip(parts[1::2], parts[2::2], strict=True):
            stresses = " ".join(word for word in text.split() if not _MARGIN.fullmatch(word))
            self._element, (axial, torsion) = int(element), leading_numbers(stresses, 2)
            self._stress(axial, xy=torsion)
            self.flat["axial"].extend((self._element, axial))

    def _bar(self, line: str) -> None:
        """End A: bending at four points, axial, largest, smallest. End B: the same without axial."""
        if not (row := _ROW.match(line)):
            return
        values = leading_numbers(row["values"], 7 if row["id"] else 6)
        if row["id"]:
            self._element = int(row["id"])
            self.flat["axial"].extend((self._element, values[4]))
        for value in values[-2:]:
            self._stress(value)

    def _beam(self, line: str) -> None:
        """The element's id alone, then for each station: grid, place, four points, largest, smallest."""
        if line.strip().isdigit():
            self._element = int(line)
        elif row := _ROW.match(line):
            for value in leading_numbers(row["values"], 7)[-2:]:
                self._stress(value)

    def _shell(self, line: str) -> None:
        """A row for each fibre. In MSC's and NX's corner output, a lone id is a grid's."""
        self._by_grid = self._by_grid or "GRID-ID" in line
        if row := _ROW.match(line):
            if row["id"] and (row["place"] or not self._by_grid):
                self._element = int(row["id"])
            _, xx, yy, xy = leading_numbers(row["values"], 4)
            self._stress(xx, yy, xy=xy)

    def _solid_row(self, line: str) -> None:
        if row := _ROW.match(line):
            self._element = int(row["id"] or self._element)
            xx, yy, zz, xy, yz, zx = leading_numbers(row["values"], 6)
            self._stress(xx, yy, zz, xy, zx, yz)

    def _named_solid(self, line: str) -> None:
        """MSC and NX give each point three lines: X and XY, Y and YZ, Z and ZX."""
        if head := re.match(r"\s*(\d+)\s+-?\d+GRID CS", line):
            self._element = int(head[1])
        elif row := _NAMED.search(line):
            self._solid[row[1]] = read_numbers(f"{row[2]} {row[3]}")
            if row[1] == "Z":
                (xx, xy), (yy, yz), (zz, zx) = (self._solid.pop(axis, []) for axis in "XYZ")
                self._stress(xx, yy, zz, xy, zx, yz)
