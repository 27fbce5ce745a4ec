"""The loop without Snakemake or a result folder: each stage's record goes straight to the next."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.functions import Function
from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.evaluation.store import Run
from rbdoflow.files import plain
from rbdoflow.methods import loop
from rbdoflow.methods.cycle import Stage, next_stage
from rbdoflow.methods.routing import has_shape_step
from rbdoflow.report.results import Results
from rbdoflow.stages import results
from rbdoflow.stages.plan import variants_by_folder
from rbdoflow.stages.step import advance, thread_pools
from rbdoflow.study import Study


def stage_records(evaluator: Evaluator, given: Sequence[Run] = ()) -> Iterator[tuple[Stage, dict[str, Any]]]:
    """Do the stages of the evaluator's study, and yield each with what its stage file would hold.

    The search begins from the `given` runs.
    """
    evaluator.adopt(given)
    study, ledgers = evaluator.study, list[dict[str, Any]]()
    stage: Stage | None = Stage.BASELINE
    record = None
    while stage:
        evaluator.ledger = ledger = Ledger(study.method.max_runs, ledgers)
        if stage is Stage.BASELINE:
            evaluator.begin_from(sorted(run.key for run in given))
        # Through JSON, so that the next stage sees just what it would read from a file.
        record = json.loads(json.dumps(advance(stage, evaluator, record), allow_nan=False))
        ledgers.append(ledger.to_json())
        yield stage, record | {"runs": ledger.totals(), "rounds": ledger.rounds(), "ledger": ledgers[-1]}
        stage = next_stage(stage, record["status"] is not None, has_shape_step(study))


def solve(study: Study, functions: Mapping[str, Function], cores: int) -> tuple[Results, list[Run]]:
    """Return the results of a study or of its sweep, and the solver runs that it made."""
    variants = variants_by_folder(study)
    for _, variant in variants.values():
        with Evaluator(variant, None, functions=functions) as evaluator:
            loop.validate(evaluator)
    points, ledgers, runs = [], [], list[Run]()
    for folder, (values, variant) in variants.items():
        # Threaded BLAS sums in another order, which would make results depend on the machine's cores.
        with (
            thread_pools().limit(limits=1),
            Evaluator(variant, None, cores=cores, functions=functions) as evaluator,
        ):
            parts, updates = [], []
            given = [run for run in runs if run.failure is None] if variant.method.warm_start else []
            for stage, record in stage_records(evaluator, given):
                parts.append(record["ledger"])
                updates += [results.without_bulk(record)] if stage is Stage.UPDATE else []
            keys = {run.key for run in given}
            runs += [run for run in evaluator.runs() if run.key not in keys]
        found = results.of_case(
            plain({"study": study.resolved()}),
            record,
            updates,
            Ledger(earlier=parts),
            finished=True,
            listing="solver_runs()",
        )
        if kept := evaluator.kept_store():
            found = results.amend(
                found, warnings=[*found.summary["warnings"], f"Run folders are kept in {kept}."]
            )
        points.append(results.Point(folder, values, found))
        ledgers += parts
    if not study.sweep:
        return found, runs
    return results.of_sweep(plain({"study": study.resolved()}), points, Ledger(earlier=ledgers)), runs
