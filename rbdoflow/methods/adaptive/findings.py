"""What the final surrogates add to the summary: the gradients that they used, the fine form's effect, and what-ifs."""

from typing import Any

import numpy as np

from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import AdaptiveState
from rbdoflow.methods.adaptive.surrogate import ModelSurrogate
from rbdoflow.methods.adaptive.what_if import what_if
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.state import State, Status
from rbdoflow.problem import Problem
from rbdoflow.problem.declared_model import DeclaredModel
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, NEAR, Limit
from rbdoflow.reliability.sampling.draws import generator

DEMOTED = 0.08
"""A gradient that the runs show to be wrong by more than this share has served only as a prior."""
POOR_GUIDE = 0.4
"""The scatter of the fine margin about the cheap one, as a share of its own scatter."""
GUIDE_ROWS = 400
POOR = (
    "The cheap form is a poor guide to the fine one for {name}: their difference varies {share:.0%} as much as the"
    " margin itself. More fine runs were spent to learn it."
)


def with_findings(problem: Problem, state: State[Any], record: dict[str, Any]) -> dict[str, Any]:
    """The record of the last stage."""
    record = record | {"gradients": None, "what_if": None}
    study = problem.study
    if study.verify.mode != "correct" or state.analysis is None or state.out_of_runs:
        return record
    surrogates = Surrogates(problem, state.learning)
    used = {model.name: kinds for model, one in surrogates.of.items() if (kinds := _gradients_used(one))}
    record["gradients"] = used or None
    if surrogates.corrections and state.checks:
        _note_differences(surrogates, state, record)
    is_designed = isinstance(state.method_state, AdaptiveState) and study.objective and problem.modes.size
    if (
        settings().what_if
        and is_designed
        and state.status is Status.CONVERGED
        and study.maximize != "reliability"
    ):
        record["what_if"] = what_if(surrogates, state)
    return record


def _gradients_used(surrogate: ModelSurrogate) -> dict[str, str]:
    model = surrogate.model
    if not (isinstance(model, DeclaredModel) and (model.has_gradients or model.derives_gradients)):
        return {}
    errors = np.zeros(model.outputs.size)
    for columns, fit in zip(surrogate.columns, surrogate.fits, strict=True):
        errors[columns] = fit.slope_error
    return {
        output: "demoted" if kind != "prior" and errors[model.columns_of(output)].max() > DEMOTED else kind
        for output, kind in model.kinds_of_slopes(surrogate.z[surrogate.ran]).items()
    }


def _note_differences(surrogates: Surrogates, state: State[Any], record: dict[str, Any]) -> None:
    """For each event that has a sampled beta. Both forms get the same random numbers."""
    problem, design = surrogates.problem, state.current.design
    targets = Targets.of(problem, state)
    event_limits = {
        i: Limit(targets.events[i], check["beta"])
        for i, check in state.checks.items()
        if check["beta"] is not None and check["beta"] < HIGHEST_BETA
    }
    if not event_limits:
        return
    fine, cheap = (
        Assessment(one, design, event_limits, settings().fine_error, generator(problem.study.seed, 14))
        for one in (surrogates, surrogates.uncorrected())
    )
    u = generator(problem.study.seed, 14).standard_normal((GUIDE_ROWS, problem.random.dim))
    margins, guides = (
        fine.limits.margins(fine.margins(design, u, one.margins.surrogates.respond)) for one in (fine, cheap)
    )
    shares = np.std(margins - guides, axis=0) / np.maximum(np.std(margins, axis=0), 1e-9)
    entries = {**dict(enumerate(record["limit_states"].values())), targets.system: record["system"]}
    excess = {i: fine.betas[i] - np.nan_to_num(state.target_betas[i]) for i in event_limits}
    for i in event_limits.keys() & entries.keys():
        difference = fine.betas[i] - cheap.betas[i]
        entries[i]["fine"] = {"cheap_beta": state.checks[i]["beta"] - difference, "difference": difference}
    worst = max(
        (i for i in event_limits if excess[i] < min(excess.values()) + NEAR),
        key=lambda i: shares[fine.weakest(i)],
    )
    if (share := shares[fine.weakest(worst)]) > POOR_GUIDE:
        record["warnings"] = [*record["warnings"], POOR.format(name=targets.name(worst), share=share)]
