"""Results as short tables on standard output."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rbdoflow.report.findings import Record, findings, worst_beta
from rbdoflow.report.overview import LIMIT_STATE_HEADER, SHOWN, key_figures, limit_state_cells
from rbdoflow.report.verdict import verdict
from rbdoflow.report.words import counted, index, number, setting, visible

_STYLES = {"good": "green", "caution": "yellow", "bad": "red", "neutral": "none"}


def print_result(summary: Record) -> None:
    """Print the verdict, the design, the limit states that matter most, and the warnings."""
    outcome = verdict(summary)
    _say(f"{summary.get('name')}: {outcome.headline}", f"bold {_STYLES[outcome.tone]}")
    for line in outcome.detail.splitlines():
        _say(line)
    _print_table((), key_figures(summary))
    rows = findings(summary)
    cells: list[list[str | Text]] = [
        [*limit_state_cells(row), _text(row.standing.wording, _STYLES[row.standing.tone])]
        for row in rows[:SHOWN]
    ]
    _print_table(LIMIT_STATE_HEADER, cells)
    _say_more(rows)
    warnings = summary.get("warnings") or []
    for warning in warnings[:SHOWN]:
        _say(f"warning: {warning}", "yellow")
    _say_more(warnings)


def print_check(description: Record) -> None:
    """Print every input, output and inequality at the start point."""
    _print_values("design variable", description.get("design") or {})
    _print_random(description.get("random") or {})
    _print_outputs(description.get("outputs") or {}, description.get("fine_outputs") or {})
    if description.get("objective") is not None:
        _print_table((), [("objective", _values(description["objective"]))])
    for key, title in (("constraints", "constraint"), ("limit_states", "limit state")):
        rows = [
            (label, _values(sides["lesser"]), _values(sides["greater"]), _holds(sides["holds"]))
            for label, sides in (description.get(key) or {}).items()
        ]
        _print_table((title, "lesser side", "greater side", "at the start"), rows)


def print_audits(audits: Record) -> None:
    """Print what each model's audit compared, and what it had to leave out. Doubts are printed as warnings."""
    for model, audit in audits.items():
        print()
        _say(f"Audit of model '{model}', in {counted(audit['runs'], 'solver run')}", "bold")
        for finding in audit["findings"]:
            if finding["status"] in ("passed", "not_audited"):
                _say(f"  {finding['status'].replace('_', ' ')}: {finding['message']}")


def print_sweep(rows: Sequence[Record]) -> None:
    """Print the trade-off table."""
    costed = any(row["summary"].get("total_cost") is not None for row in rows)
    keys = ["objective", "total_cost"] if costed else ["objective"]
    cells: list[list[str | Text]] = []
    for row in rows:
        summary, outcome = row["summary"], verdict(row["summary"])
        figures = [*(number(summary.get(key), 6) for key in keys), index(worst_beta(summary))]
        judged = _text(outcome.headline, _STYLES[outcome.tone])
        cells.append([*map(setting, row["values"].values()), *figures, judged])
    _print_table([*(rows[0]["values"] if rows else ()), *keys, "worst beta", "verdict"], cells)


def _print_values(title: str, values: Record) -> None:
    _print_table((title, "value"), [(name, _values(value)) for name, value in values.items()])


def _print_outputs(outputs: Record, fine: Record) -> None:
    _print_values("output", {name: value for name, value in outputs.items() if name not in fine})
    rows = [(name, _values(outputs[name]), _values(value)) for name, value in fine.items()]
    _print_table(("output", "cheap form", "fine form"), rows)
    if fine:
        _say("The objective and the inequalities below rest on the cheap form.")


def _print_random(variables: Record) -> None:
    keys = ("mean", "std", "5%", "95%")
    rows = [
        (name, *(_figure(entry[key]) for key in keys), entry["note"]) for name, entry in variables.items()
    ]
    _print_table(("random variable", *keys, ""), rows)


def _figure(value: float | list[float]) -> str:
    """Four figures of a vector share a line, so each is given by its range."""
    least, most = (
        "infinite" if end == math.inf else number(end, 6)
        for end in ((min(value), max(value)) if isinstance(value, list) else (value, value))
    )
    return least if least == most else f"{least} to {most}"


def _values(value: Any) -> str:
    if not isinstance(value, list):
        return "undefined" if value is None else number(value, 7)
    shown = ", ".join(map(_values, value[:SHOWN]))
    known = [element for element in value if element is not None]
    if len(value) <= SHOWN or not known or isinstance(known[0], str):
        return f"[{shown}{', ...' * (len(value) > SHOWN and bool(known))}]"
    undefined = f", {len(value) - len(known)} undefined" if len(known) < len(value) else ""
    return (
        f"[{shown}, ...] {len(value):,} values from {_values(min(known))} to {_values(max(known))}{undefined}"
    )


def _holds(holds: bool) -> Text:
    return _text("holds", "green") if holds else _text("does not hold", "red")


def _text(text: str, style: str = "") -> Text:
    """A Text is never read as rich's markup; what the stream cannot encode is spelt as an escape."""
    encoding = sys.stdout.encoding or "utf-8"
    return Text(visible(text).encode(encoding, "backslashreplace").decode(encoding), style)


def _console() -> Console:
    # A log has no width, and a wrapped line cannot be searched for.
    return Console(width=None if sys.stdout.isatty() else 10_000)


def _say(text: str, style: str = "") -> None:
    _console().print(_text(text, style), soft_wrap="/" in text)  # a broken path cannot be copied


def _say_more(items: Sequence[object]) -> None:
    if len(items) > SHOWN:
        _say(f"... and {len(items) - SHOWN:,} more in the report")


def _print_table(header: Sequence[str], rows: Sequence[Iterable[str | Text]]) -> None:
    if not rows:
        return
    columns = [Column(_text(title), overflow="fold") for title in header or ("", "")]
    table = Table(*columns, box=None, pad_edge=False, show_header=bool(header))
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else _text(cell) for cell in row))
    console = _console()
    with console.capture() as drawn:
        console.print("", table)
    print("\n".join(line.rstrip(" ") for line in drawn.get().splitlines()))
