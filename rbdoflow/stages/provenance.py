"""provenance.json: what was run, from which files, with which software."""

import os
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rbdoflow.errors import StudyError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.registry import build_adapter, content_hash
from rbdoflow.files import files_under, plain
from rbdoflow.stages import records
from rbdoflow.stages.plan import Plan, make_plan
from rbdoflow.study import Study
from rbdoflow.study.fine import fine_name
from rbdoflow.version import __version__

NAME = "provenance.json"
EARLIER = "earlier"
"""The folder in which an upgrade keeps the results of earlier versions."""
_LIBRARIES = ("numpy", "scipy", "snakemake", "jinja2")


def read(folder: Path) -> dict[str, Any] | None:
    """Return a folder's provenance, or None if it is missing or damaged."""
    return records.read_sealed(folder / NAME)


def require(folder: Path) -> dict[str, Any]:
    """Return a folder's provenance, or raise StudyError if it is no result folder."""
    if (found := read(folder)) is not None:
        return found
    if (folder / NAME).exists():
        raise StudyError(f"{folder / NAME} is damaged. Repeat the run command, which mends it.")
    raise StudyError(f"{folder} is not a result folder: it holds no {NAME}. Name the --out of a run.")


def _source(plan: Plan) -> dict[str, Any]:
    path = plan.study.path.absolute()
    return {
        "path": str(path),
        "relative": os.path.relpath(path, plan.folder),
        "overrides": list(plan.overrides),
        "launcher": plan.launcher,
    }


def _software(plan: Plan) -> dict[str, Any]:
    with Evaluator(plan.cases[0].study, None) as evaluator:
        solvers = evaluator.versions()
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    return {"versions": versions, "solvers": plain(solvers), "platform": platform.platform()}


def _files(study: Study) -> dict[str, str]:
    """Hash the study, those it extends, its data and the models' `files`.

    Templates and scripts are in the adapters' settings.
    """
    listed = [path for model in study.models_and_fine_forms for path in model.files]
    listed += [v.data.file for v in study.random.values() if v.data and v.data.file]
    listed += [v.table.file for v in study.discrete.values() if v.table]
    sources = (leaf.place.source for leaf in study.document.leaves())
    written = dict.fromkeys(
        one.absolute().parent.resolve() / one.name for one in sources if isinstance(one, Path)
    )
    paths = [study.path, *written, *listed, *(inner for path in listed for inner in files_under(path))]
    return {os.path.relpath(path, study.path.parent): content_hash(path) for path in paths if path.is_file()}


def _adapters(study: Study) -> dict[str, Any]:
    """The settings of each model's adapter, and of each fine form's."""
    owners = [(name, name, study) for name in study.models]
    owners += [(fine_name(name), name, form) for name, form in study.fine_forms.items()]
    return {label: build_adapter(one.models[name], one).fingerprint() for label, name, one in owners}


def _describe(plan: Plan) -> dict[str, Any]:
    study, first = plan.study, plan.cases[0].study
    return {
        "rbdoflow": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "source": _source(plan),
        "seed": study.seed,
        "digest": plan.digest,
        "study": study.resolved(),
        "files": _files(study),
        "models": plan.cases[0].fingerprints,
        "adapters": _adapters(first),
        "cases": [
            {"folder": case.name, "values": case.values, "digest": case.digest}
            | ({"study": case.study.resolved()} if plan.is_sweep else {})
            for case in plan.cases
        ],
        "earlier_results": sorted(
            f"{EARLIER}/{path.parent.name}" for path in plan.folder.glob(f"{EARLIER}/*/{NAME}")
        ),
        **_software(plan),
    }


def record(plan: Plan, *, finished: bool) -> None:
    """Write the provenance. An unchanged study keeps its own, and adds any other software that resumes it."""
    old = read(plan.folder)
    if old is None or old["digest"] != plan.digest:
        records.write_sealed(plan.folder / NAME, _describe(plan))
        return
    del old["checksum"]
    new = {**old, "source": _source(plan)}
    if not finished:
        software, others = _software(plan), old.get("resumed_with", [])
        if software not in [{key: old[key] for key in software}, *others]:
            new["resumed_with"] = [*others, software]
    if new != old:
        records.write_sealed(plan.folder / NAME, new)


def is_from_other_version(plan: Plan, provenance: dict[str, Any]) -> bool:
    """Tell whether only the version differs: the study's files and its models are those recorded."""
    are_kept = provenance["files"].items() <= _files(plan.study).items()  # early releases recorded fewer
    return (
        provenance["rbdoflow"] != __version__
        and are_kept
        and plan.cases[0].fingerprints == provenance["models"]
    )


def replan(folder: Path, provenance: dict[str, Any], launcher: str | None = None) -> Plan:
    """Load the study that a folder came from, as its files are now."""
    source = provenance["source"]
    # If the study was copied along with its results, the copy is the one that is meant.
    beside = Path(os.path.normpath(folder / source["relative"]))
    path = beside if beside.is_file() else Path(source["path"])
    return make_plan(path, source["overrides"], folder, launcher or source["launcher"])
