"""The rows of the tables in an ``.f06`` file. Each reader skips the lines that are not its data."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from enum import IntEnum

from ..numbers import leading_numbers, read_numbers

_VALUES = r"(?P<values>[-+]?(?:\d*[.,]\d|NaN|Inf|\*{5}).*)"
_GRID = re.compile(rf"\s*(?P<id>\d+)\s+(?:G|\d+)\s+{_VALUES}")
_ROW = re.compile(
    rf"\s*(?:(?P<id>\d+)\s+)?(?P<place>(?:CENTER|CEN/\d|Anywhere|in elem|GRD\s*\d+)\s*)?{_VALUES}", re.I
)
_PLY = re.compile(rf"\s*(?:(?P<id>\d+)\s+)?(?P<ply>\d+)\s+{_VALUES}")
_NAMED = re.compile(r"(?:^|\s)(X|Y|Z)\s+(\S+)\s+(?:XY|YZ|ZX)\s+(\S+)")
# A safety margin has one or two decimals, a stress six. MYSTRAN stars a negative one.
_MARGIN = re.compile(r"-?\d[.,]\d{1,2}E[-+]\d+\*?")
# The numbers in a row after its id. A stress is followed by its `Place` and a detail of that.
WIDTHS = {"displacement": 6, "reaction": 6, "load": 6, "stress": 8, "axial": 1, "points": 4, "force": 6}


class Place(IntEnum):
    """Where in its element a stress lies. The detail is a shell's fibre distance, or a ply's number."""

    POINT = 0
    SHELL_CENTRE = 1
    SHELL_CORNER = 2
    SOLID_CENTRE = 3
    SOLID_CORNER = 4
    PLY = 5


class Rows:
    """What one subcase printed, as flat rows by quantity: an id, then the columns of a `Table`.

    ``points`` holds the stresses at the four recovery points of a section of a bar or beam.
    """

    def __init__(self) -> None:
        self.flat: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._element = 0  # its rows may run on over a page break
        self._place = Place.POINT
        self._by_grid = False
        self._axial = 0.0
        self._solid: dict[str, list[float]] = {}

    def start_table(self) -> None:
        self._by_grid = False

    def _add(self, quantity: str, *values: float) -> None:
        if not self._element:
            raise ValueError(f"a row of {quantity} belongs to no element")
        self.flat[quantity].extend((self._element, *values))

    def _stress(
        self,
        xx: float = 0,
        yy: float = 0,
        zz: float = 0,
        xy: float = 0,
        xz: float = 0,
        yz: float = 0,
        place: Place = Place.POINT,
        detail: float = 0,
    ) -> None:
        self._add("stress", xx, yy, zz, xy, xz, yz, place, detail)

    def _values(self, line: str, count: int) -> list[float] | None:
        """The first numbers of a row that starts with its element's id."""
        if not ((row := _ROW.match(line)) and row["id"]):
            return None
        self._element = int(row["id"])
        return leading_numbers(row["values"], count)

    def _side_by_side(self, line: str, count: int) -> Iterator[list[float]]:
        """The numbers of each element on a line that holds several, without safety margins."""
        if (row := _ROW.match(line)) and row["id"]:
            parts = re.split(r"(?<!\S)(\d+)(?!\S)", line)
            for element, text in zip(parts[1::2], parts[2::2], strict=True):
                self._element = int(element)
                yield leading_numbers(" ".join(w for w in text.split() if not _MARGIN.fullmatch(w)), count)

    def _station(self, line: str, count: int) -> list[float] | None:
        """A beam's id stands alone. Each row below has a grid, the place along the beam, and values."""
        if line.strip().isdigit():
            self._element = int(line)
        elif row := _ROW.match(line):
            return leading_numbers(row["values"], count + 1)[1:]
        return None

    def grid(self, quantity: str, line: str) -> None:
        if row := _GRID.match(line):
            self.flat[quantity].extend([int(row["id"]), *leading_numbers(row["values"], 6)])

    def rod(self, line: str) -> None:
        for axial, torsion in self._side_by_side(line, 2):
            self._stress(axial, xy=torsion)
            self._add("axial", axial)

    def bar(self, line: str) -> None:
        """End A: bending at four points, axial, largest, smallest. End B: the same without axial."""
        if values := self._values(line, 7):
            self._axial = values[4]
            self._add("axial", self._axial)
        elif row := _ROW.match(line):
            values = leading_numbers(row["values"], 6)
        else:
            return
        self._section([self._axial + bending for bending in values[:4]], values[-2:])

    def bar_station(self, line: str) -> None:
        """The place along the bar, then as for its end A."""
        if values := self._values(line, 8):
            self._add("axial", values[5])
            self._section([values[5] + bending for bending in values[1:5]], values[6:])

    def beam(self, line: str) -> None:
        """Four points, largest, smallest."""
        if values := self._station(line, 6):
            self._section(values[:4], values[4:])

    def _section(self, points: list[float], extremes: list[float]) -> None:
        self._add("points", *points)
        for value in extremes:
            self._stress(value)

    def shear_panel(self, line: str) -> None:
        """MSC and NX: the largest shear, and the mean, which has the sign."""
        for largest, mean in self._side_by_side(line, 2):
            self._stress(xy=-abs(largest) if mean < 0 else abs(largest))

    def membrane(self, line: str) -> None:
        """MYSTRAN's shear panel."""
        for xx, yy, xy in self._side_by_side(line, 3):
            self._stress(xx, yy, xy=xy)

    def shell(self, line: str) -> None:
        """A row for each fibre. In MSC's and NX's corner output, a lone id is a grid's."""
        if not (row := _ROW.match(line)):
            self._by_grid = self._by_grid or "GRID-ID" in line
            return
        place = row["place"] or ""
        if place.startswith("GRD") or (row["id"] and not place and self._by_grid):
            self._place = Place.SHELL_CORNER
        elif row["id"]:
            self._element, self._place = int(row["id"]), Place.SHELL_CENTRE
        fibre, xx, yy, xy = leading_numbers(row["values"], 4)
        self._stress(xx, yy, xy=xy, place=self._place, detail=fibre)

    def ply(self, line: str) -> None:
        """Along the fibres, across them, and the shears 12, 13 and 23. MYSTRAN names each element once."""
        if row := _PLY.match(line):
            self._element = int(row["id"] or self._element)
            xx, yy, xy, xz, yz = leading_numbers(row["values"], 5)
            self._stress(xx, yy, 0, xy, xz, yz, Place.PLY, int(row["ply"]))

    def solid(self, line: str) -> None:
        """MYSTRAN gives each point one line."""
        if row := _ROW.match(line):
            self._element = int(row["id"] or self._element)
            xx, yy, zz, xy, yz, zx = leading_numbers(row["values"], 6)
            self._stress(xx, yy, zz, xy, zx, yz, Place.SOLID_CENTRE if row["id"] else Place.SOLID_CORNER)

    def named_solid(self, line: str) -> None:
        """MSC and NX give each point three lines: X and XY, Y and YZ, Z and ZX."""
        if head := re.match(r"\s*(\d+)\s+-?\d+ ?(?:GRID|GAUS)", line):
            self._element = int(head[1])
        elif row := _NAMED.search(line):
            self._solid[row[1]] = read_numbers(f"{row[2]} {row[3]}")
            if row[1] == "X":
                self._place = Place.SOLID_CENTRE if "CENTER" in line else Place.SOLID_CORNER
            elif row[1] == "Z":
                (xx, xy), (yy, yz), (zz, zx) = (self._solid.pop(axis, []) for axis in "XYZ")
                self._stress(xx, yy, zz, xy, zx, yz, self._place)

    def rod_force(self, line: str) -> None:
        for axial, torque in self._side_by_side(line, 2):
            self._add("force", axial, 0, 0, torque, 0, 0)

    def spring_force(self, line: str) -> None:
        for (force,) in self._side_by_side(line, 1):
            self._add("force", force, 0, 0, 0, 0, 0)

    def bush_force(self, line: str) -> None:
        """Along and about x, y and z. As in a bar, plane 1 is that of x and y."""
        if values := self._values(line, 6):
            self._add("force", *values[:4], values[5], values[4])

    def bar_force(self, line: str) -> None:
        """Two moments at end A, two at end B, then two shears, the axial force and the torque."""
        if values := self._values(line, 8):
            for moments in (values[:2], values[2:4]):
                self._section_force(*moments, *values[4:])

    def bar_station_force(self, line: str) -> None:
        if values := self._values(line, 7):
            self._section_force(*values[1:])

    def beam_force(self, line: str) -> None:
        if values := self._station(line, 6):
            self._section_force(*values)

    def _section_force(self, *values: float) -> None:
        moment_1, moment_2, shear_1, shear_2, axial, torque = values
        self._add("force", axial, shear_1, shear_2, torque, moment_1, moment_2)


Reader = Callable[[Rows, str], None]
