"""Turn stage files into what people read: the summary, the history, the report and a sweep's table."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.files import sha256_file, write_json, write_text
from rbdoflow.report import page, plots, tables
from rbdoflow.report.page import Results
from rbdoflow.stages import records

SUMMARY = "summary.json"
REPORT = "report.html"
PRODUCTS = (SUMMARY, "history.csv", "sweep.csv", "sweep.svg", REPORT)  # in the order of the rules
SEAL = ".products.json"

_PARTS = (
    "objective",
    "total_cost",
    "design",
    "baseline",
    "limit_states",
    "constraints",
    "system",
    "proof_test",
)
_BULKY = ("state", "design_space", "ledger")
_WORST_FIRST = ("failed", None, "infeasible", "not_converged", "converged")


def _blank_summary(provenance: Mapping[str, Any]) -> dict[str, Any]:
    study = provenance["study"]
    head = {"format": records.FORMAT, "name": study["name"], "method": study["method"]["name"], "cycles": 0}
    return head | dict.fromkeys(("status", "reason", *_PARTS))


def _without_bulk(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in stored.items() if key not in _BULKY}


def _run_warnings(ledger: Ledger) -> list[str]:
    failures = ledger.failures()
    if not failures:
        return ledger.warnings()
    count = ledger.totals()["failed"]
    return [
        *ledger.warnings(),
        f"{count} model run(s) failed; report.html lists them. The first: {failures[0]}",
    ]


def _case_results(folder: Path, provenance: dict[str, Any], case: Mapping[str, Any]) -> Results:
    links = list(records.chain(folder / case["folder"], case["digest"]))
    last = (records.read_sealed(links[-1].path) if links else None) or {}
    ledger = Ledger(earlier=[link.ledger for link in links])
    summary = _blank_summary(provenance) | _without_bulk(records.bare_record(last))
    summary |= {part: None for part in _PARTS if summary[part] == {}}
    if not records.is_finished(links):
        # Until the design has been checked, even a converged search has no verdict.
        summary |= {"status": None, "reason": None}
    warnings = [*summary.pop("warnings", []), *_run_warnings(ledger)]
    summary |= {"runs": ledger.totals(), "warnings": list(dict.fromkeys(warnings))}
    updates = (records.read_sealed(link.path) for link in links if link.path.stem == "update")
    history = [_without_bulk(update) for update in updates if update]
    return Results(summary, history, provenance, last.get("design_space"), ledger.failures(), None)


def _sweep_reason(rows: list[dict[str, Any]], status: str | None) -> str | None:
    if status in ("converged", None):
        return None
    worst = [row for row in rows if row["summary"]["status"] == status]
    first = worst[0]
    return (
        f"{len(worst)} of {len(rows)} points ended {status}. {first['folder']}: {first['summary']['reason']}"
    )


def _sweep_results(folder: Path, provenance: dict[str, Any]) -> Results:
    cases = provenance["cases"]
    rows = [
        {
            "values": c["values"],
            "folder": c["folder"],
            "summary": _case_results(folder, provenance, c).summary,
        }
        for c in cases
    ]
    links = (link for case in cases for link in records.chain(folder / case["folder"], case["digest"]))
    ledger = Ledger(earlier=[link.ledger for link in links])
    status = min((row["summary"]["status"] for row in rows), key=_WORST_FIRST.index)
    listed = ("status", "reason", "objective", "total_cost", "design")
    summary = _blank_summary(provenance) | {
        "method": ", ".join(dict.fromkeys(row["summary"]["method"] for row in rows)),
        "cycles": sum(row["summary"]["cycles"] for row in rows),
        "status": status,
        "reason": _sweep_reason(rows, status),
        "sweep": [
            {"values": row["values"], "folder": row["folder"]} | {key: row["summary"][key] for key in listed}
            for row in rows
        ],
        "runs": ledger.totals(),
        "warnings": [f"{row['folder']}: {text}" for row in rows for text in row["summary"]["warnings"]],
    }
    return Results(summary, [], provenance, None, ledger.failures(), rows)


def collect(folder: Path, provenance: dict[str, Any], name: str = ".") -> Results:
    """Gather the results so far of a study, or of the point of its sweep in the subfolder `name`."""
    for case in provenance["cases"]:
        if case["folder"] == name:
            return _case_results(folder, provenance, case)
    return _sweep_results(folder, provenance)


def amend(results: Results, **fields: Any) -> Results:
    """Return the results with these fields of the summary replaced."""
    return replace(results, summary={**results.summary, **fields})


def write_summary(folder: Path, results: Results) -> None:
    """Write summary.json with history.csv, or with a sweep's table and plot."""
    if results.sweep:
        write_text(folder / "sweep.csv", tables.sweep_csv(results.sweep))
        write_text(folder / "sweep.svg", plots.sweep_svg(results.sweep))
    else:
        write_text(folder / "history.csv", tables.history_csv(results.history))
    write_json(folder / SUMMARY, results.summary)


def write_report(folder: Path, results: Results) -> Path:
    """Write report.html and return its path."""
    write_text(folder / REPORT, page.render(results))
    return folder / REPORT


def _hashes(folder: Path) -> dict[str, str]:
    return {name: sha256_file(folder / name) for name in PRODUCTS if (folder / name).is_file()}


def seal(folder: Path, sources: Iterable[records.Link]) -> None:
    """Note which verify files the finished products came from, and their hashes."""
    records.write_sealed(
        folder / SEAL, {"from": [link.checksum for link in sources], "files": _hashes(folder)}
    )


def is_sealed(folder: Path, sources: Iterable[records.Link]) -> bool:
    """Tell whether the products are whole and came from these verify files."""
    sealed = records.read_sealed(folder / SEAL) or {}
    return sealed.get("from") == [link.checksum for link in sources] and sealed["files"] == _hashes(folder)
