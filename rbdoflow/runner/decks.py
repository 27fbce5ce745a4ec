"""`rbdoflow decks`: solve and write the decks of a finished study that it did not write itself."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from rbdoflow.errors import RbdoflowError, StudyError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.report.words import counted, visible
from rbdoflow.runner import lock, signals
from rbdoflow.runner.folder import locate
from rbdoflow.stages import decks, provenance, results
from rbdoflow.stages.cases import Calculation, Case, cases_of
from rbdoflow.stages.handover import worst_cases
from rbdoflow.stages.plan import Plan
from rbdoflow.study import Study
from rbdoflow.study.spelling import quote, suggest


def write_decks(folder: Path, labels: Sequence[str], cores: int, launcher: str) -> None:
    """Write the deck at the means, and that at the MPP of these limit states or else of all."""
    place = locate(folder)
    plan = provenance.replan(place.root, place.provenance, launcher)
    is_same = plan.digest == place.provenance["digest"]
    if not is_same and not provenance.is_from_other_version(plan, place.provenance):
        raise StudyError("The study or its files have changed since these results. Run it again first.")
    problems = []
    with ExitStack() as stack:
        signals.exit_on_signal(stack.close)
        stack.enter_context(lock.hold(place.root, dict))
        for case in (case for case in plan.cases if place.name in (".", case.name)):
            found = results.collect(place.root, place.provenance, case.name)
            problems += _write(plan, case.study, place.root / case.name, found, labels, cores)
    if problems:
        raise RbdoflowError("\n".join(map(visible, problems)))


def _write(
    plan: Plan, study: Study, folder: Path, found: results.Results, labels: Sequence[str], cores: int
) -> list[str]:
    """Return what went wrong."""
    summary = found.summary
    with Evaluator(study, plan.store, cores=cores, launcher=plan.launcher) as evaluator:
        if not any(evaluator.delivers(evaluator.final_form(name)) for name in study.models):
            raise StudyError("This study has no deck: only calculix and nastran models have one.")
        if summary["status"] in (None, "failed"):
            state = "failed" if summary["status"] else "not finished"
            return [f"{folder} has no final design: its study has {state}."]
        wanted = _wanted(study, summary["limit_states"] or {}, labels)
        folders = decks.Folders(study, summary["limit_states"] or ())
        calculation, problems = Calculation(evaluator, summary["design"]), []
        print(
            f"{folder}: {counted(len(wanted), 'case')}; each takes a solver run, unless it is stored.",
            flush=True,
        )
        names = list(wanted)
        for batch in (names[start : start + cores] for start in range(0, len(names), cores)):
            for name, one in zip(
                batch, calculation.solve([wanted[name] for name in batch], True), strict=True
            ):
                runs = {
                    folders.of(model, name): plan.store / str(run.folder) for model, run in one.decks.items()
                }
                decks.write(folder, runs)
                for place in runs:
                    print(f"wrote {visible(folder / place)}", flush=True)
                if labels and not runs and not one.problems:
                    problems.append(f"{name}: it reads no model that has a deck.")
                problems += [f"{name or decks.NOMINAL}: {problem}" for problem in one.problems]
    return problems


def _wanted(study: Study, entries: dict[str, dict], labels: Sequence[str]) -> dict[str | None, Case]:
    """By the label that its folder is named after. That of a vector stands for its worst element."""
    cases = cases_of(study, entries)
    known = {case.label: case for case in worst_cases(cases, entries)}
    known |= {case.key: case for some in cases.values() for case in some if case.mpp}
    for label in (label for label in labels if label not in known):
        if label in entries or label in cases:
            raise StudyError(f"The limit state {quote(label)} has no most probable point, and so no deck.")
        raise StudyError(f"There is no limit state {quote(label)}. {suggest(label, [*cases, *entries])}")
    return {label: known[label] for label in labels} or {None: Case()} | known
