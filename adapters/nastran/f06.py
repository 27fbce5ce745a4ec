"""Read an ``.f06`` file as MYSTRAN, MSC and NX print it, line by line."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ..numbers import leading_numbers, read_numbers
from .rows import Rows

_TITLE = re.compile(r"[ 0] *(?:[A-Z] +){7}")  # in spaced letters
_SUBCASE = re.compile(r"(?: OUTPUT FOR |0.{90,}\s)(?:SUBCASE|SUBCOM|SYMCOM|SYM|REPCASE)\s*(\d+)\s*$")
_MODE_SHAPE = re.compile(r"\s+(?:OUTPUT FOR EIGENVECTOR|EIGENVALUE =)")
_FATAL = re.compile(r"[ 0]*(?:\*ERROR|[*^]{3} (?:USER|SYSTEM) FATAL)")
_MESSAGE = re.compile(r"[ 0]*(?:\*{3} |\*[A-Z]|\^{3}|MAX\*|>> )")
_END = re.compile(r" >> MYSTRAN END|1?\s+\* \* \* END OF JOB")
_EPSILON = re.compile(r".*EPSILON ERROR ESTIMATE\s*=\s*(\S+)")
_NUMBERED = re.compile(r"\s*\d+\s+(?:\d+\s+)?[-+]?(?:\d*[.,]\d|NaN|Inf|\*{5})")


@dataclass
class Printed:
    """What an ``.f06`` file holds, without the mode shapes."""

    subcases: dict[int, Rows] = field(default_factory=lambda: defaultdict(Rows))
    # By subcase and mode: the eigenvalue and, where printed, the cycles per time.
    modes: dict[int, dict[int, tuple[float, float]]] = field(default_factory=lambda: defaultdict(dict))
    epsilons: list[float] = field(default_factory=list)  # residuals of the static solutions
    swallowed: list[float] = field(default_factory=list)  # forces on directions that AUTOSPC fixed
    fatal: str | None = None
    complete: bool = False


def read_f06(lines: Iterable[str]) -> Printed:
    """Read up to the first fatal message; ValueError for a row that is cut off or garbled."""
    reader, stream = _Reader(), iter(lines)
    for line in stream:
        if line.isspace() or line.startswith("ECHO:"):
            continue
        if _FATAL.match(line):
            reader.printed.fatal = _message(line, stream)
            break
        reader.read(line.rstrip("\n"))
    return reader.printed


def _message(line: str, following: Iterator[str]) -> str:
    """MYSTRAN's first line says what is wrong; MSC's and NX's only give the message's number."""
    return " ".join("".join([line, *islice(following, 0 if "*ERROR" in line else 2)]).split())[:400]


class _Reader:
    def __init__(self) -> None:
        self.printed = Printed()
        self._subcase = 1
        self._mode_shape = False
        self._stresses = False
        self._table: Callable[[str], None] | None = None

    def read(self, line: str) -> None:
        if _END.match(line):
            self.printed.complete = True
        elif line[0] == "1":  # a new page, which repeats the subcase and the title
            self._table, self._mode_shape = None, False
        elif subcase := _SUBCASE.match(line):
            self._table, self._mode_shape, self._subcase = None, False, int(subcase[1])
        elif _MODE_SHAPE.match(line):
            self._table, self._mode_shape = None, True
        elif "EPSILON" in line:
            epsilon = _EPSILON.match(line)
            self.printed.epsilons += read_numbers(epsilon[1]) if epsilon else []
            self._table = self._epsilon_row if "LOAD SEQ" in line else None
        elif line.startswith(" ABS AUTOSPC FORCES") and not self.printed.modes:
            self.printed.swallowed += leading_numbers(line.partition(":")[2], 3)
        elif _MESSAGE.match(line):
            self._table = None
        elif _TITLE.match(line):
            self._start(line[1:].replace(" ", ""))
        elif self._table:
            self._table(line[1:])  # the first column steers the printer

    def _start(self, title: str) -> None:
        # MYSTRAN names the quantity and the element type in two lines.
        if title.startswith("FORELEMENTTYPE") and self._stresses:
            title = f"STRESSES{title}"
        self._stresses = title.startswith("ELEMENTSTRESSES")
        if title.startswith("REALEIGENVALUES"):
            self._table = self._mode_row
        else:
            self._table = None if self._mode_shape else self.printed.subcases[self._subcase].reader(title)

    def _mode_row(self, line: str) -> None:
        if _NUMBERED.match(line):
            # MYSTRAN marks a negative eigenvalue with a star.
            mode, _, eigenvalue, *others = read_numbers(re.sub(r"(?<=\d)\*(?!\*)", " ", line))
            cycles = others[1] if len(others) > 1 else float("nan")
            self.printed.modes[self._subcase].setdefault(int(mode), (eigenvalue, cycles))

    def _epsilon_row(self, line: str) -> None:
        if _NUMBERED.match(line):
            self.printed.epsilons.append(leading_numbers(line, 2)[1])
