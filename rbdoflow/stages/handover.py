"""What a checker needs of the final design: its outputs, the sides and the place of each limit state, and decks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.files import plain
from rbdoflow.methods.state import Status
from rbdoflow.report.findings import Finding
from rbdoflow.stages.cases import Calculation, Case, Solved, cases_of
from rbdoflow.stages.decks import Folders
from rbdoflow.stages.governing import governing

BINDS = 0.25
"""A limit state binds if its beta is within this of its target. FORM and the check may differ by nearly as much."""
LEAST_SHARE = 0.05
"""Of the limit states that have no target of their own, one binds if it has this share of their probability."""
MOST_DECKS = 10
"""The binding limit states that get a solver run for their deck. `rbdoflow decks` writes the others."""
_AT_ONCE = 256  # cases, each of which may hold vectors of thousands

Record = dict[str, Any]


def hand_over(evaluator: Evaluator, record: Record) -> None:
    """Add to the record of the last stage. A design that has not converged gets no new run."""
    study, entries = evaluator.study, record["limit_states"] or {}
    calculation = Calculation(evaluator, record["design"], _has_runs_left(evaluator, record))
    cases = cases_of(study, entries)
    worst = worst_cases(cases, entries)
    binding = _binding(worst, entries)
    may_run = record["status"] == Status.CONVERGED
    nominal, *shown = calculation.solve([Case(), *binding[:MOST_DECKS]], may_run)
    done = {one.case.key for one in shown}
    rest = [case for some in cases.values() for case in some if case.mpp and case.key not in done]
    for label, some in cases.items():
        _describe_means(calculation, nominal, label, some, entries)
    for one in (*shown, *_solved_for_free(calculation, rest)):
        _describe_mpp(calculation, one, entries[one.case.key])
        if one.decks and one.case.key not in done and one.case in worst:
            shown.append(one)
    names = study.outputs
    folders, is_known = Folders(study, entries), not nominal.values.keys().isdisjoint(names)
    record["outputs"] = (
        plain({name: nominal.values.get(name, [None])[0] for name in names}) if is_known else None
    )
    record["warnings"] = [*record["warnings"], *_problems([nominal, *shown], evaluator)]
    record["handover"] = {
        "deck_runs": evaluator.extra_deck_runs(),
        "cases": [
            _described(one, [*study.random, *names, *study.define], folders) for one in (nominal, *shown)
        ],
        "binding": len(binding),
        "inequalities": {label: state.safe.as_written() for label, state in study.limit_states.items()},
    }


def _has_runs_left(evaluator: Evaluator, record: Record) -> bool:
    """Whether the study's limits leave room for the runs that give the outputs.

    Under `verify.mode: none` they never do.
    """
    study, state = evaluator.study, record["state"]
    needed = evaluator.runs_for_outputs() + (state["learning"]["check_runs"] if state else 0)
    by_total = (study.method.max_runs or math.inf) - evaluator.ledger.totals()["search"]
    return study.verify.mode != "none" and needed <= min(study.verify.runs or math.inf, by_total)


def worst_cases(cases: Mapping[str, Sequence[Case]], entries: Record) -> list[Case]:
    """Of each limit state that has an MPP, the element with the least reserve; the most critical first."""

    def reserve(case: Case) -> float:
        return Finding("", entries[str(case.key)]).reserve

    known = ([case for case in some if case.mpp] for some in cases.values())
    return sorted((min(some, key=reserve) for some in known if some), key=reserve)


def _binding(worst: Sequence[Case], entries: Record) -> list[Case]:
    """The most critical limit state counts even where it has room to spare, as with stock sizes."""
    rows = [Finding("", entries[str(case.key)]) for case in worst]
    risks = [row.leading_pf * (row.target is None) for row in rows]

    def binds(row: Finding, risk: float) -> bool:
        return risk > LEAST_SHARE * sum(risks) if row.target is None else row.reserve < BINDS

    return list(compress(worst, map(binds, rows, risks))) or list(worst[:1])


def _solved_for_free(calculation: Calculation, cases: Sequence[Case]) -> Iterator[Solved]:
    for start in range(0, len(cases), _AT_ONCE):
        yield from calculation.solve(cases[start : start + _AT_ONCE], may_run=False)


def _describe_means(
    calculation: Calculation, nominal: Solved, label: str, cases: Sequence[Case], entries: Record
) -> None:
    sides, values = calculation.sides(nominal, label), governing(calculation, nominal, label)
    for case in cases:
        entry = entries[str(case.key)]
        entry["sides"] = {"mean": _pair(sides[case.element % len(sides)]), "mpp": None}
        entry["location"] = _location(nominal, values, case)


def _describe_mpp(calculation: Calculation, one: Solved, entry: Record) -> None:
    """At an MPP the two sides are equal. So where one needs no run, it is an estimate of the other.

    That is not so where the structure has collapsed, and a delivered run has no outputs.
    """
    sides = calculation.sides(one, str(one.case.label))
    pair = sides[one.case.element % len(sides)]
    if any(run.failure for run in one.decks.values()):
        return
    if np.isnan(pair).sum() == 1:
        pair, entry["sides"]["estimated"] = np.full(2, np.nansum(pair)), True
    entry["sides"]["mpp"] = _pair(pair)
    if one.decks:
        values = governing(calculation, one, str(one.case.label))
        entry["location"] = _location(one, values, one.case) or entry["location"]


def _pair(sides: Any) -> list[float | None] | None:
    return None if all(map(math.isnan, sides)) else plain(sides)


def _location(one: Solved, governing: Sequence[tuple[str, int] | None], case: Case) -> Record | None:
    if not governing or not (found := governing[case.element % len(governing)]):
        return None
    name, index = found
    model = next(model for model, run in one.decks.items() if name in run.outputs)
    source = {"model": model, "output": f"{name}[{index}]" if one.values[name].ndim == 2 else name}
    return plain(one.places[name].describe(index) | source | {"at": "mpp" if one.case.label else "mean"})


def _described(one: Solved, names: Sequence[str], folders: Folders) -> Record:
    values = {name: one.values[name][0] for name in names if name in one.values}
    runs = {model: run.folder for model, run in one.decks.items()}
    decks = {model: folders.of(model, one.case.label) for model in runs}
    return {"key": one.case.key, "values": plain(values), "runs": runs, "decks": decks}


def _problems(solved: Sequence[Solved], evaluator: Evaluator) -> Iterator[str]:
    """A doubt about a delivered run is one about the final design, and goes to the ledger."""
    for one in solved:
        where = f"the MPP of {one.case.key}" if one.case.key else "the means"
        for run in (run for run in one.decks.values() if run.doubts):
            evaluator.ledger.note_doubts(run.model, run.doubts, where)
        yield from (f"The final design could not be run at {where}: {problem}" for problem in one.problems)
