"""Which reader takes the table under a title. Titles are matched whole, and without their blanks."""

import re
from functools import cache

from .rows import Reader, Rows

_GRIDS = {
    "displacement": r"DISPLACEMENT(S|VECTOR)|(REAL)?EIGENVECTOR(NO\.\d+)?",
    "reaction": "SPCFORCES|FORCESOFSINGLE-POINTCONSTRAINT",
    "load": "APPLIEDFORCES|LOADVECTOR",
}
_SHELL = r"C?(QUAD[48R]|TRIA[36R])K?"
# What follows STRESSES or FORCES: in MSC and NX, then in MYSTRAN. None is for a table that holds no result
# of the structure's own: the stress of a spring is its force times a factor, and a shell has no axial force.
_STRESSES: list[tuple[str, Reader | None]] = [
    (r"INRODELEMENTS\(\w+\)|TYPEROD", Rows.rod),
    (r"INBARELEMENTS\(CBAR\)|TYPEBAR", Rows.bar),
    (r"DISTRIBUTIONINBARELEMENTS\(CBAR\)", Rows.bar_station),
    (r"INBEAMELEMENTS\(CBEAM\)", Rows.beam),
    (r"INSHEARPANELS\(CSHEAR\)", Rows.shear_panel),
    (r"TYPESHEAR", Rows.membrane),
    (rf"IN(QUADRILATERAL|TRIANGULAR)ELEMENTS\({_SHELL}\)(OPTION=\w+)?|TYPE{_SHELL}", Rows.shell),
    (rf"INLAYEREDCOMPOSITEELEMENTS(\({_SHELL}\)|TYPE{_SHELL})", Rows.ply),
    (r"IN(\w+HEDRON|PYRAMID)SOLIDELEMENTS\(\w+\)", Rows.named_solid),
    (r"TYPE(HEXA|PENTA|TETRA)\d*", Rows.solid),
    (r".*(ELAS\d|BUSH|SPRING).*", None),
]
_FORCES: list[tuple[str, Reader | None]] = [
    (r"INRODELEMENTS\(\w+\)|TYPEROD", Rows.rod_force),
    (r"INBARELEMENTS\(CBAR\)|TYPEBAR", Rows.bar_force),
    (r"DISTRIBUTIONINBARELEMENTS\(CBAR\)", Rows.bar_station_force),
    (r"INBEAMELEMENTS\(CBEAM\)", Rows.beam_force),
    (r"INBUSHELEMENTS\(CBUSH\)|TYPEBUSH", Rows.bush_force),
    (r"INSCALARSPRINGS\(CELAS\d\)|TYPEELAS\d", Rows.spring_force),
    (r".*(QUAD|TRIA|SHEAR).*", None),
]
_OF_ELEMENTS = re.compile(r"(STRESS|FORCE)(?:E?S)?((?:IN|DISTRIBUTION|TYPE).*)")
# MYSTRAN names the quantity in one line and the element type in the next.
_FIRST_LINES = {
    "ELEMENTSTRESSESIN.*SYSTEM": "STRESSES",
    "ELEMENTENGINEERINGFORCES": "FORCES",
    "STRESSESINLAYEREDCOMPOSITEELEMENTS": "STRESSESINLAYEREDCOMPOSITEELEMENTS",
}


def whole_title(line: str, before: str) -> str | None:
    """The title that ends with this line, given the title line before it; None if it is yet to end."""
    if line.startswith("FORELEMENTTYPE"):
        start = next((start for first, start in _FIRST_LINES.items() if re.fullmatch(first, before)), before)
        return start + line.removeprefix("FORELEMENT")
    return None if any(re.fullmatch(first, line) for first in _FIRST_LINES) else line


@cache
def table_under(title: str) -> tuple[str, Reader | None] | None:
    """The table's quantity, with its reader if there is one; None if it holds no result that we give."""
    for quantity, pattern in _GRIDS.items():
        if re.fullmatch(pattern, title):
            return quantity, _grid_reader(quantity)
    if not (found := _OF_ELEMENTS.fullmatch(title)):
        return None
    quantity = found[1].lower()
    for pattern, reader in _STRESSES if quantity == "stress" else _FORCES:
        if re.fullmatch(pattern, found[2]):
            return (quantity, reader) if reader else None
    return quantity, None


def _grid_reader(quantity: str) -> Reader:
    return lambda rows, line: rows.grid(quantity, line)
