"""CSV tables that a spreadsheet opens without running a label as a formula."""

import csv
import io
import json
import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from rbdoflow.report.findings import Record, worst_beta
from rbdoflow.report.results import Results
from rbdoflow.report.verdict import verdict
from rbdoflow.report.words import elements


def csv_text(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Return RFC 4180 text. Numbers stay exact; text that looks like a formula gets a leading apostrophe."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def history_csv(history: Sequence[Record]) -> str:
    """One row per cycle, numbered like the cycle folders."""
    rows = [[("cycle", cycle), *_figures(record)] for cycle, record in enumerate(history)]
    return _table(rows, empty=[("cycle", None), *_figures({})])


def history_rows(results: Results) -> list[dict[str, Any]]:
    """The rows of history.csv by column. For a sweep, those of every point, after its swept values."""
    cases = [(row["values"], row["history"]) for row in results.sweep or ()] or [({}, results.history)]
    return [
        {**values, "cycle": cycle, **dict(_figures(record)), **values}
        for values, history in cases
        for cycle, record in enumerate(history)
    ]


def sweep_csv(rows: Sequence[Record]) -> str:
    """One row per point of a sweep."""
    table = [
        [
            *row["values"].items(),
            *_figures(row["summary"]),
            ("verdict", verdict(row["summary"]).headline),
            ("folder", row["folder"]),
        ]
        for row in rows
    ]
    return _table(table, empty=_figures({}))


def _figures(record: Record) -> list[tuple[str, Any]]:
    """Users' names get a prefix, so that they cannot collide with another column."""
    states = record.get("limit_states") or {}
    return [
        ("status", record.get("status")),
        ("objective", record.get("objective")),
        ("total_cost", record.get("total_cost")),
        ("worst_beta", worst_beta(record)),
        ("system_pf", (record.get("system") or {}).get("pf")),
        ("proof_test_pf", (record.get("proof_test") or {}).get("pf")),
        ("runs", (record.get("runs") or {}).get("search")),
        *((f"design.{name}", value) for name, value in elements(record.get("design")).items()),
        *((f"beta.{label}", state.get("beta")) for label, state in states.items()),
    ]


def _table(rows: Sequence[Sequence[tuple[str, Any]]], empty: Sequence[tuple[str, Any]]) -> str:
    """Join rows of (column, value) pairs; where a swept key repeats a column, the first pair holds."""
    header = list(dict.fromkeys(column for row in rows or [empty] for column, _ in row))
    cells = (dict(reversed(row)) for row in rows)
    return csv_text(header, ([row.get(column) for column in header] for row in cells))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    # Spreadsheets skip leading blanks, and some take the full-width forms of these signs too.
    formula = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula or value.startswith(("\t", "\r", "\n")) else value
