"""Read one column of a table that a program has printed: with blanks, tabs, commas, semicolons or bars between cells.

Titles, comments, rules, repeated headers and a footer are passed over. Anything that could be a damaged row is refused.
"""

import re
from contextlib import suppress

from .numbers import read_numbers

_COMMENT = re.compile(r"\s*(?:#|%|!|//|\*\*(?!\*))")
_RULE = re.compile(r"[\s\-=_+|:]*")
_STARTS_AS_ROW = re.compile(r"\s*[-+]?\.?\d")
_CARRIAGE_CONTROL = re.compile(r"[01](?=\s*$|\s+[^\s\d.+-]|[A-Z*]{2})")
_MARKS = re.compile(r"^\s*(?:[^\w\s.+-]+|[^\W\d]{1,2})\s*(?=[-+]?\.?\d)|(?<=\d)[*!?<>#]+")
_UNIT = re.compile(r"\s*[\[(].*[\])]$")


def read_column(text: str, column: int | str) -> list[float]:
    """The numbers in a column, given by its number from 1 or by its header. Raises ValueError with the cause."""
    printed = enumerate(_without_carriage_control(text.splitlines()), 1)
    lines = [(number, line) for number, line in printed if not _RULE.fullmatch(line)]
    separator = _separator([line for _, line in lines if not _COMMENT.match(line)])
    rows = {number: cells for number, line in lines if (cells := _row(line, separator))}
    first = 0
    if isinstance(column, str):
        first, column = _find_header(lines, rows, separator, column)
    rows = {number: cells for number, cells in rows.items() if number > first}
    if not rows:
        raise ValueError("it has no row of numbers")
    start, end = min(rows), max(rows)
    width = len(rows[start])
    above = {_without_page(line) for number, line in lines if number < start}
    for number, line in lines:
        if number in rows and len(rows[number]) != width:
            raise ValueError(f"line {number} has {len(rows[number])} cells, and line {start} has {width}")
        if number in rows or number <= first or _COMMENT.match(line):
            continue
        is_inside = start < number < end and _without_page(line) not in above
        is_cut = number > end and _STARTS_AS_ROW.match(line)
        if is_inside or is_cut or _is_damaged(line, separator, rows[start]):
            raise ValueError(f"line {number}, '{line.strip()[:60]}', is no row of its table")
    if column > width:
        raise ValueError(f"its table has {width} column(s), and so no column {column}")
    return [_number(cells[column - 1], number) for number, cells in rows.items()]


def _without_carriage_control(lines: list[str]) -> list[str]:
    """In Fortran's first column, 1 starts a page and 0 skips a line. All rows then start with a blank."""
    plain = [f" {line[1:]}" if _CARRIAGE_CONTROL.match(line) else line for line in lines]
    starts = {line[0] for line in plain if _STARTS_AS_ROW.match(line)}
    return plain if starts == {" "} else lines


def _without_page(line: str) -> str:
    """A title is repeated on each page but for its numbers."""
    return " ".join(re.sub(r"\d+", "", line).split())


def _is_damaged(line: str, separator: str | None, row: list[float | str]) -> bool:
    """Whether a line is like this `row`, but for a mark at its first cell, or for cells that are empty or words."""
    cells = _kinds(_parsed(line, separator))
    if len(cells) == len(row) > 1 and (cells[0] or (any(cells) and not _cells(line, separator)[0])):
        return True
    is_header = len(row) == 1 and line.strip()[0].isalpha()  # such as U1
    return not is_header and _kinds(_parsed(_MARKS.sub("", line), separator)) == _kinds(row)


def _kinds(cells: list[float | str]) -> list[bool]:
    """Which are numbers."""
    return [isinstance(cell, float) for cell in cells]


def _separator(lines: list[str]) -> str | None:
    """None for blanks. A comma parts cells unless it could be a decimal comma."""
    numeric = [line for line in lines if re.match(r"[\s|\"]*[-+]?\.?\d", line)] or lines
    for mark in ";|":
        if numeric and all(mark in line for line in numeric):
            return mark
    has_commas = bool(numeric) and all("," in line for line in numeric)
    parts_words = any(re.search(r"\.\d|,\s|[^\W\d]\"?,|,\d+,", line) for line in lines if "," in line)
    return "," if has_commas and parts_words else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    return [
        cell.strip().strip('"')
        for cell in line.strip().removeprefix("|").removesuffix(separator).split(separator)
    ]


def _row(line: str, separator: str | None) -> list[float | str]:
    """Empty unless the first cell and most others are numbers."""
    row = [] if _COMMENT.match(line) else _parsed(line, separator)
    is_number = _kinds(row)
    return row if row and is_number[0] and 2 * sum(is_number) >= len(row) else []


def _parsed(line: str, separator: str | None) -> list[float | str]:
    """The cells, as numbers where they are. Columns that touch come apart."""
    row: list[float | str] = []
    for cell in _cells(line, separator):
        values: list[float] = []
        with suppress(ValueError):
            values = read_numbers(cell)
        row += values or [cell]
    return row


def _number(cell: float | str, line: int) -> float:
    if isinstance(cell, str):
        raise ValueError(f"'{cell}' in line {line} is not a number")
    return cell


def _find_header(
    lines: list[tuple[int, str]], rows: dict[int, list[float | str]], separator: str | None, name: str
) -> tuple[int, int]:
    """The header's line, and the column from 1. Letter case and a unit in brackets need not be given."""
    seen: list[str] = []
    for number, line in lines:
        if number in rows or not (below := [n for n in rows if n > number]):
            continue
        text = _COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line
        # Between blanks, a header may hold single blanks of its own.
        ways = [
            _cells(text, separator),
            re.split(r"\s{2,}|\t", text.strip()),
            re.split(r"\s+(?![\[(])", text.strip()),
        ]
        headers = next((way for way in ways if len(way) == len(rows[below[0]])), [])
        places = [k for k, header in enumerate(headers, 1) if header == name] or [
            k
            for k, header in enumerate(headers, 1)
            if name.casefold() in (header.casefold(), _UNIT.sub("", header).casefold())
        ]
        if len(places) > 1:
            raise ValueError(
                f"the columns {places[0]} and {places[1]} are both headed '{name}'. Give a number"
            )
        if places:
            return number, places[0]
        seen = headers or seen
    found = (
        f"Its headers are {', '.join(seen)}"
        if seen
        else "No line has a header for each column: give a number"
    )
    raise ValueError(f"no column is headed '{name}'. {found}")
