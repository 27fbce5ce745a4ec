"""Look into a result folder, whether its study is running, stopped or finished."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbdoflow.errors import RbdoflowError, StudyError
from rbdoflow.evaluation.export import runs_table
from rbdoflow.files import write_text
from rbdoflow.report import tables
from rbdoflow.report.progress import in_flight_words, waiting_words
from rbdoflow.runner import lock, outcome
from rbdoflow.stages import products, provenance, records, results
from rbdoflow.stages.plan import STORE


@dataclass(frozen=True)
class Place:
    root: Path
    name: str  # of a sweep's point, or "."
    provenance: dict[str, Any]


def locate(folder: Path) -> Place:
    """Find the top of the result folder that this is, or is a point of."""
    folder = folder.expanduser().resolve()
    is_point = folder.parent.name == "points" and not (folder / provenance.NAME).exists()
    root = folder.parents[1] if is_point and folder.is_dir() else folder
    return Place(root, folder.relative_to(root).as_posix(), provenance.require(root))


def _current_results(place: Place) -> tuple[results.Results, str | None]:
    """Return the results, marked if the study or rbdoflow has changed since, and a sentence on that."""
    found = results.collect(place.root, place.provenance, place.name)
    version = place.provenance["rbdoflow"]
    try:
        plan = provenance.replan(place.root, place.provenance)
        if plan.digest == place.provenance["digest"]:
            return found, None
        if provenance.is_from_other_version(plan, place.provenance):
            mark = f"from rbdoflow {version}"
            doubt = (
                f"These results are from rbdoflow {version}. Running the study again redoes its stages from the"
                f" stored runs, and keeps any summary and report under {provenance.EARLIER}/."
            )
        else:
            mark = "out of date"
            doubt = "The study or its files have changed since these results were computed. Run it again."
    except (RbdoflowError, OSError) as error:
        mark = "may be out of date"
        doubt = f"The study cannot be read now, so it may have changed since these results: {error}"
    name, warnings = f"{found.summary['name']} ({mark})", [doubt, *found.summary["warnings"]]
    return results.amend(found, name=name, warnings=warnings), doubt


def _activity(place: Place, status: str | None) -> str:
    if (note := lock.holder(place.root)) is not None:
        figures = [f"{key} {note[key]}" for key in ("cycle", "stage") if key in note]
        figures += [f"{note[key]:,} runs {key}" for key in ("done", "failed", "reused") if key in note]
        figures += [*in_flight_words(note), waiting_words(note)]
        return f"running: {', '.join(filter(None, [lock.describe(note), *figures]))}"
    if status is not None:
        return f"finished: {status}"
    links = list(records.chain(place.root / place.name))
    after = f" after {links[-1].path.relative_to(place.root)}" if links else ""
    return f"stopped{after}. Repeat the run command to resume."


def read_results(folder: Path) -> tuple[Path, Path, results.Results]:
    """Return the folder, its run store and its results: those of summary.json, or else what there is so far."""
    place = locate(folder)
    found = results.collect(place.root, place.provenance, place.name)
    stored = records.read_stored(place.root / place.name / products.SUMMARY) or {}
    return place.root / place.name, place.root / STORE, results.amend(found, **stored)


def print_status(folder: Path) -> None:
    """Say whether the study is running, stopped or finished, and print its results so far."""
    place = locate(folder)
    found, _ = _current_results(place)
    print(f"{place.root / place.name}: {_activity(place, found.summary['status'])}\n")
    outcome.print_outcome(place.root / place.name, found)


def write_report(folder: Path) -> None:
    """Write report.html from the stage files there are, and one for each point of a sweep."""
    place = locate(folder)
    found, doubt = _current_results(place)
    for row in found.sweep or ():
        point = results.collect(place.root, place.provenance, row["folder"])
        if doubt:
            point = results.amend(point, name=found.summary["name"], warnings=found.summary["warnings"])
        products.write_report(place.root / row["folder"], point)
    if doubt:
        print(f"warning: {doubt}")
    print(f"Report: {products.write_report(place.root / place.name, found)}")


def export_runs(folder: Path, target: Path | None) -> None:
    """Write every stored solver run to one CSV file."""
    root = locate(folder).root
    header, cells = runs_table(root / STORE)
    rows = list(cells)
    if not rows:
        raise StudyError(f"{root} holds no solver runs. Formulas and vectorised models are not stored.")
    target = target or root / "runs.csv"
    write_text(target, tables.csv_text(header, rows))
    print(f"{len(rows):,} runs: {target}")
