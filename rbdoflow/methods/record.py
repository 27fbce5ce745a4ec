"""A state in the words of the summary."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from rbdoflow.methods.answers import with_answers
from rbdoflow.methods.assessment.targets import Targets, directions, exact_index, first_order_beta
from rbdoflow.methods.check.warnings import beyond_form, final_warnings
from rbdoflow.methods.state import CONFIRMED, Analysis, Linearization, MethodUsed, State
from rbdoflow.problem import Problem
from rbdoflow.problem.design_values import DesignValues
from rbdoflow.problem.input_warnings import input_warnings
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.form.mpp import LARGEST_BETA
from rbdoflow.reliability.systems import ditlevsen_bounds
from rbdoflow.study import Study

IRRELEVANT_BETA = 8.0
"""A search that failed beyond this does not cost a system its answer."""


def empty_record(study: Study) -> dict[str, Any]:
    keys = ("status", "reason", "objective", "total_cost", "design", "baseline", "system", "proof_test")
    blank: dict[str, Any] = {"limit_states": {}, "constraints": {}, "warnings": [], "state": None}
    return {"method": study.method.name, "methods_used": [], "cycles": 0, **dict.fromkeys(keys), **blank}


def describe(problem: Problem, state: State) -> dict[str, Any]:
    """The design is the last one analysed, so that every figure in the record belongs to it."""
    study, analysis = problem.study, state.analysis
    record: dict[str, Any] = empty_record(study) | {
        "methods_used": _methods_used(study, state),
        "cycles": state.cycle,
        "status": state.status and state.status.value,
        "reason": state.reason,
    }
    record["design"] = problem.design.named(analysis.design if analysis else state.design)
    record["baseline"], record["warnings"] = state.baseline, [*input_warnings(study), *state.warnings]
    if analysis is None:
        has_objective = study.objective and study.maximize != "reliability"
        objective = study.signed(problem.deterministic_values(state.design)[0]) if has_objective else None
        return record | {"objective": objective}
    record = with_answers(record | describe_reliability(problem, state), state)
    record["objective"] = study.signed(analysis.objective) if study.objective else None
    record["constraints"] = dict(
        zip(problem.deterministic.labels[1:], analysis.deterministic_values[1:], strict=True)
    )
    targets = Targets.of(problem, state)
    check = state.checks.get(targets.system, {}) if study.verify.mode == "correct" else {}
    if study.maximize == "reliability":
        record["objective"] = check.get("beta") or record["system"]["beta"]
    elif targets.cost is not None:
        by_check = check.get("pf") and analysis.objective + targets.cost * check["pf"]
        record["total_cost"] = study.signed(by_check or targets.cost_of(analysis))
    if state.status:
        record["warnings"] += [*analysis.notes, *final_warnings(problem, state, record)]
    return record


def _methods_used(study: Study, state: State) -> list[dict[str, Any]]:
    first, *later = state.methods_used
    if study.objective is None:
        first = MethodUsed(study.reliability.name, 0, "with no objective, the start design is only analysed")
    return [asdict(used) for used in (first, *later)]


def describe_reliability(problem: Problem, state: State) -> dict[str, Any]:
    return _Reliability(problem, state).describe()


class _Reliability:
    def __init__(self, problem: Problem, state: State) -> None:
        self._problem, self._state, self._analysis = problem, state, state.current
        self._targets = Targets.of(problem, state)
        self._form: Analysis = state.current.form or state.current
        self._betas = np.array([state.sorm_betas.get(j, beta) for j, beta in enumerate(state.current.betas)])
        for j, linear in state.current.linearizations.items():
            self._betas[j] = np.nan if linear.reason or linear.is_flat else self._betas[j]
        self._beyond_form = beyond_form(problem)
        self._betas[list(self._beyond_form)] = np.nan
        self._filled_betas = np.where(np.isnan(self._betas), state.current.betas, self._betas)
        """With the analysis's estimate for each mode that has no answer of its own."""

    def describe(self) -> dict[str, Any]:
        targets, labels = self._targets, self._problem.modes.labels
        system, proof = targets.system, targets.proof
        return {
            "limit_states": {labels[j]: self._limit_state(j) for j in range(system)},
            "system": self._system(system) if system in targets.events else None,
            "proof_test": self._joint(proof) if proof in targets.events else None,
        }

    def _beta(self, i: int) -> float:
        """NaN where the method has no answer: a search failed, or an analysis by sampling saw no failure."""
        analysis, event = self._analysis, self._targets.events[i]
        if i in analysis.sampled or (analysis.samples and self._problem.study.objective is None):
            return exact_index(analysis.sampled.get(i, np.nan))
        lost = [j for j in event.modes if np.isnan(self._betas[j])]
        if lost and (len(event.fails) == 1 or any(analysis.betas[j] < IRRELEVANT_BETA for j in lost)):
            return np.nan
        beta = self._targets.generalized_beta(i, self._filled_betas, analysis.linearizations)
        return exact_index(beta) if len(event.modes) > 1 else beta

    def _probability(self, i: int) -> dict[str, Any]:
        beta = float(np.clip(self._beta(i), -LARGEST_BETA, LARGEST_BETA))
        return {"beta": beta, "pf": ndtr(-beta)}

    def _limit_state(self, j: int) -> dict[str, Any]:
        linear, analysis = self._form.linearizations.get(j), self._analysis
        entry: dict[str, Any] = self._probability(j) | {
            "target_beta": self._state.target_betas[j],
            "mpp": None,
            "importance": None,
            "alpha": None,
            "partial_factors": None,
        }
        if linear and not linear.reason and not linear.is_flat and j not in self._beyond_form:
            entry |= self._at_mpp(linear)
        if (
            j not in analysis.sampled
            and np.isfinite(entry["beta"])
            and not (linear and abs(linear.gap) <= CONFIRMED)
        ):
            entry["estimated"] = True
        sensitivity = None if j in self._beyond_form else self._state.sensitivities.get(j)
        entry["sensitivity"] = None if sensitivity is None else self._problem.design.layout.named(sensitivity)
        return entry | {"check": self._state.checks.get(j)}

    @cached_property
    def _design_values(self) -> DesignValues:
        return DesignValues(self._problem, self._analysis.design)

    def _at_mpp(self, linear: Linearization) -> dict[str, Any]:
        u = (
            linear.point
            if abs(linear.gap) <= CONFIRMED
            else linear.alpha * np.clip(linear.beta, -LARGEST_BETA, LARGEST_BETA)
        )
        return self._design_values.at(u, linear.alpha)

    def _joint(self, i: int) -> dict[str, Any]:
        return self._probability(i) | {
            "target_pf": ndtr(-self._state.target_betas[i]),
            "check": self._state.checks.get(i),
        }

    def _system(self, i: int) -> dict[str, Any]:
        event, linearizations = self._targets.events[i], self._analysis.linearizations
        if event.is_mixed:
            return {"kind": "mixed"} | self._joint(i) | self._cut_sets(event)
        labels = [self._problem.modes.labels[j] for j in event.fails]
        pfs = ndtr(-np.array([self._beta(j) for j in event.fails]))
        series, total = not event.is_parallel, np.nansum(pfs)
        known = [j for j in event.fails if j in linearizations and np.isfinite(self._betas[j])]
        bounds = None
        if series and known and not event.passes:
            bounds = ditlevsen_bounds(self._betas[known], directions([linearizations[j] for j in known]))
        shares = dict(zip(labels, pfs / total, strict=True)) if series and total > 0 else None
        kind = {"kind": "series" if series else "parallel"}
        return kind | self._joint(i) | {"sum": total if series else None, "bounds": bounds, "shares": shares}

    def _cut_sets(self, event: Event) -> dict[str, Any]:
        """The sum of the cut sets' first-order probabilities, and the share of each."""
        labels, analysis, betas = self._problem.modes.labels, self._analysis, self._filled_betas
        pfs = {
            " & ".join(labels[j] for j in modes): ndtr(
                -first_order_beta(Event(modes, "parallel", event.passes), betas, analysis.linearizations)
            )
            for modes in event.cut_sets
        }
        total = sum(pfs.values())
        shares = {label: pf / total for label, pf in pfs.items()} if total > 0 else None
        return {"sum": total, "bounds": None, "shares": shares}
