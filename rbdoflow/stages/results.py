"""Gather the stages' records into the results of a study or of its sweep. `products.py` writes them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.methods.cycle import Stage
from rbdoflow.methods.state import Status
from rbdoflow.report.results import Results
from rbdoflow.report.verdict import is_confirmed
from rbdoflow.stages import records
from rbdoflow.stages.plan import STORE
from rbdoflow.stages.products import REPORT

_PARTS = (
    "objective",
    "total_cost",
    "design",
    "outputs",
    "baseline",
    "limit_states",
    "constraints",
    "system",
    "proof_test",
    "posterior",
    "statistics",
    "gradients",
    "what_if",
)
_BULKY = ("state", "design_space", "handover", "ledger")
_WORST_FIRST = (Status.FAILED, None, Status.INFEASIBLE, Status.NOT_CONVERGED, Status.CONVERGED)


@dataclass(frozen=True)
class Point:
    """Of a sweep: its folder within the result folder, its swept values, and its results so far."""

    folder: str
    values: Mapping[str, Any]
    results: Results


def _blank_summary(provenance: Mapping[str, Any]) -> dict[str, Any]:
    study = provenance["study"]
    head = {"format": records.FORMAT, "name": study["name"], "method": study["method"]["name"]}
    return (
        head | {"methods_used": [], "cycles": 0} | dict.fromkeys(("status", "reason", "confirmed", *_PARTS))
    )


def without_bulk(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record without the parts that are large, and no part of a summary."""
    return {key: value for key, value in stored.items() if key not in _BULKY}


def _run_warnings(ledger: Ledger, listing: str) -> list[str]:
    failures = ledger.failures()
    if not failures:
        return ledger.warnings()
    count = ledger.totals()["failed"]
    return [
        *ledger.warnings(),
        f"{count} model run(s) failed; {listing} lists them. The first: {failures[0]}",
    ]


def _with_deck_runs(ledger: Ledger, count: int) -> dict[str, int]:
    return ledger.totals() | ({"decks": count} if count else {})


def of_case(
    provenance: dict[str, Any],
    last: Mapping[str, Any],
    updates: list[dict[str, Any]],
    ledger: Ledger,
    finished: bool,
    listing: str = REPORT,
) -> Results:
    """Make the results of one run of the loop from its `last` record and those of its update stages.

    `listing` is where the user finds the failed runs.
    """
    summary = _blank_summary(provenance) | without_bulk(records.bare_record(last))
    summary |= {part: None for part in _PARTS if summary[part] == {}}
    if not finished:
        # Until the design has been checked, even a converged search has no verdict.
        summary |= {"status": None, "reason": None}
    doubts, handover = [*ledger.doubts(), *summary.pop("doubts", [])], last.get("handover") or {}
    warnings = [*doubts, *summary.pop("warnings", []), *_run_warnings(ledger, listing)]
    runs = _with_deck_runs(ledger, handover.get("deck_runs", 0))
    summary |= {"runs": runs, "rounds": ledger.rounds(), "audit": ledger.audits() or None}
    summary |= {"doubts": doubts, "warnings": list(dict.fromkeys(warnings))}
    summary["confirmed"] = is_confirmed(summary)
    return Results(summary, updates, provenance, last.get("design_space"), ledger.failures(), None, handover)


def _stored_case(folder: Path, provenance: dict[str, Any], case: Mapping[str, Any]) -> Results:
    links = list(records.chain(folder / case["folder"], case["digest"]))
    last = (records.read_sealed(links[-1].path) if links else None) or {}
    updates = (records.read_sealed(link.path) for link in links if link.path.stem == Stage.UPDATE)
    history = [without_bulk(update) for update in updates if update]
    ledger = Ledger(earlier=[link.ledger for link in links])
    provenance = provenance | {"study": case.get("study", provenance["study"])}  # with a sweep's values
    return replace(
        of_case(provenance, last, history, ledger, records.is_finished(links)), store=folder / STORE
    )


def _sweep_reason(rows: list[dict[str, Any]], status: str | None) -> str | None:
    if status in (Status.CONVERGED, None):
        return None
    worst = [row for row in rows if row["summary"]["status"] == status]
    first = worst[0]
    return (
        f"{len(worst)} of {len(rows)} points ended {status}. {first['folder']}: {first['summary']['reason']}"
    )


def of_sweep(provenance: dict[str, Any], points: list[Point], ledger: Ledger) -> Results:
    """Make the results of a sweep from those of its points. The `ledger` covers them all."""
    rows: list[dict[str, Any]] = [
        {
            "values": point.values,
            "folder": point.folder,
            "summary": point.results.summary,
            "history": point.results.history,
        }
        for point in points
    ]
    used = {
        (entry["method"], entry["reason"]): entry
        for row in reversed(rows)
        for entry in row["summary"]["methods_used"]
    }
    status = min((row["summary"]["status"] for row in rows), key=_WORST_FIRST.index)
    are_in_turn = provenance["study"]["method"].get("warm_start")
    listed = ("status", "reason", "confirmed", "objective", "total_cost", "design")
    summary = _blank_summary(provenance) | {
        "method": ", ".join(dict.fromkeys(row["summary"]["method"] for row in rows)),
        "methods_used": sorted(used.values(), key=lambda entry: entry["after_cycles"]),
        "cycles": sum(row["summary"]["cycles"] for row in rows),
        "status": status,
        "reason": _sweep_reason(rows, status),
        "confirmed": all(row["summary"]["confirmed"] for row in rows),
        "sweep": [
            {"values": row["values"], "folder": row["folder"]} | {key: row["summary"][key] for key in listed}
            for row in rows
        ],
        "runs": _with_deck_runs(ledger, sum(row["summary"]["runs"].get("decks", 0) for row in rows)),
        "rounds": (sum if are_in_turn else max)(row["summary"]["rounds"] for row in rows),
        "audit": None,
        "doubts": [f"{row['folder']}: {text}" for row in rows for text in row["summary"]["doubts"]],
        "warnings": [f"{row['folder']}: {text}" for row in rows for text in row["summary"]["warnings"]],
    }
    return Results(summary, [], provenance, None, ledger.failures(), rows)


def collect(folder: Path, provenance: dict[str, Any], name: str = ".") -> Results:
    """Gather the results so far of a study, or of the point of its sweep in the subfolder `name`."""
    found = _stored_results(folder, provenance, name)
    kept = provenance.get("earlier_results", []) if name == "." else []
    notes = [
        f"The summary and report of an earlier rbdoflow are kept in the result folder, in {path}/."
        for path in kept
    ]
    return amend(found, warnings=[*notes, *found.summary["warnings"]])


def _stored_results(folder: Path, provenance: dict[str, Any], name: str) -> Results:
    for case in provenance["cases"]:
        if case["folder"] == name:
            return _stored_case(folder, provenance, case)
    cases = provenance["cases"]
    points = [Point(case["folder"], case["values"], _stored_case(folder, provenance, case)) for case in cases]
    links = (link for case in cases for link in records.chain(folder / case["folder"], case["digest"]))
    return of_sweep(provenance, points, Ledger(earlier=[link.ledger for link in links]))


def amend(results: Results, **fields: Any) -> Results:
    """Return the results with these fields of the summary replaced."""
    return replace(results, summary={**results.summary, **fields})
