"""Run one stage of the design loop: read the file before it, call the method, write its own."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from rbdoflow.errors import RbdoflowError
from rbdoflow.evaluation.evaluator import Evaluator, Listener
from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.methods import loop
from rbdoflow.methods.cycle import CYCLE, Stage, next_stage
from rbdoflow.methods.state import Status
from rbdoflow.stages import records, warm_start
from rbdoflow.stages.audit import audit_models
from rbdoflow.stages.handover import hand_over
from rbdoflow.stages.plan import Case, Plan


@cache
def thread_pools() -> ThreadpoolController:
    # The controller sees only libraries already loaded, and SciPy brings a BLAS of its own.
    import_module("scipy.linalg")
    return ThreadpoolController()


def _following(case: Case, output: Path, record: dict[str, Any]) -> str | None:
    """Name the file of the stage that comes after the one that writes `output`."""
    stage = Stage(output.stem)
    following = next_stage(stage, record["status"] is not None, case.has_shape_step)
    if following not in CYCLE:
        return following and records.VERIFY
    cycle = 0 if stage is Stage.BASELINE else int(output.parent.name) + (following is CYCLE[0])
    return records.cycle_file(cycle, str(following))


def _links_before(folder: Path, case: Case, output: Path) -> list[records.Link]:
    links: list[records.Link] = []
    if output == folder / records.BASELINE:
        return links
    for link in records.chain(folder, case.digest):
        links.append(link)
        if link.next and folder / link.next == output:
            return links
    raise RbdoflowError(f"The files before {output} changed while the study ran. Repeat the command.")


def advance(stage: Stage, evaluator: Evaluator, previous: dict[str, Any] | None) -> dict[str, Any]:
    """The record of a stage. The last one also audits its design and hands it over, unless the study has failed."""
    record = loop.advance(stage, evaluator, previous)
    if stage is Stage.VERIFY and record["status"] != Status.FAILED:
        evaluator.ledger.phase = "verify"
        audit_models(evaluator, record["design"])
        if record["design"] is not None:
            hand_over(evaluator, record)
    return record


def run_stage(
    plan: Plan, case: Case, output: Path, cores: int, progress: Listener | None = None
) -> dict[str, Any]:
    """Run the stage that `output` is named after, and return what was stored."""
    # Threaded BLAS sums in another order, which would make results depend on the machine's cores.
    thread_pools().limit(limits=1)
    links = _links_before(plan.folder / case.name, case, output)
    previous = records.read_sealed(links[-1].path) if links else None
    ledger = Ledger(case.study.method.max_runs, [link.ledger for link in links])
    # A new evaluator for each stage: a resumed stage then starts exactly as an undisturbed one does.
    with Evaluator(case.study, plan.store, ledger, cores, plan.launcher, progress) as evaluator:
        if evaluator.fingerprints() != case.fingerprints:
            raise RbdoflowError("A model's files were edited while the study ran. Repeat the command.")
        if not links:
            evaluator.begin_from(warm_start.runs_for(plan, case))
        record = advance(Stage(output.stem), evaluator, previous and records.bare_record(previous))
    stored = {
        "stage": output.stem,
        **{key: value for key, value in record.items() if key != "state"},
        "runs": ledger.totals(),
        "rounds": ledger.rounds(),
        "state": record.get("state"),
        "ledger": ledger.to_json(),
        "study": case.digest,
        "follows": links[-1].checksum if links else None,
        "next": _following(case, output, record),
    }
    records.write_sealed(output, stored)
    return stored


def open_cycle(folder: Path) -> int:
    """Return the cycle whose update stopped the loop or, if none has, the first still to be updated."""
    cycle = 0
    while (folder / records.cycle_file(cycle, Stage.OPTIMIZE)).exists():
        cycle += 1
    update = records.read_link(folder / records.cycle_file(cycle, Stage.UPDATE))
    return cycle + (update is not None and update.next != records.VERIFY)
