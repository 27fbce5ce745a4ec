"""Write the files that people read, and seal them, so that a resumed study can tell whether they are current."""

from collections.abc import Iterable
from pathlib import Path

from rbdoflow.files import sha256_file, write_json, write_text
from rbdoflow.report import page, plots, tables
from rbdoflow.report.results import Results
from rbdoflow.stages import decks, records

SUMMARY = "summary.json"
REPORT = "report.html"
NAMES = (SUMMARY, "history.csv", "sweep.csv", "sweep.svg", REPORT)  # in the order of the rules
SEAL = ".products.json"


def write_summary(folder: Path, results: Results) -> None:
    """Write summary.json with history.csv and the decks, or with a sweep's table and plot."""
    if results.sweep:
        write_text(folder / "sweep.csv", tables.sweep_csv(results.sweep))
        write_text(folder / "sweep.svg", plots.sweep_svg(results.sweep))
    else:
        write_text(folder / "history.csv", tables.history_csv(results.history))
        decks.write(folder, _delivered(results))
    write_json(folder / SUMMARY, results.summary)


def _delivered(results: Results) -> dict[str, Path]:
    cases = results.handover.get("cases", [])
    return {
        place: results.store / case["runs"][model]
        for case in cases
        for model, place in case["decks"].items()
        if results.store
    }


def write_report(folder: Path, results: Results) -> Path:
    """Write report.html and return its path."""
    write_text(folder / REPORT, page.render(results))
    return folder / REPORT


def _hashes(folder: Path) -> dict[str, str]:
    return {name: sha256_file(folder / name) for name in NAMES if (folder / name).is_file()}


def seal(folder: Path, sources: Iterable[records.Link]) -> None:
    """Note which verify files the finished products came from, and their hashes."""
    records.write_sealed(
        folder / SEAL, {"from": [link.checksum for link in sources], "files": _hashes(folder)}
    )


def is_sealed(folder: Path, sources: Iterable[records.Link]) -> bool:
    """Tell whether the products are whole and came from these verify files."""
    sealed = records.read_sealed(folder / SEAL) or {}
    return sealed.get("from") == [link.checksum for link in sources] and sealed["files"] == _hashes(folder)
