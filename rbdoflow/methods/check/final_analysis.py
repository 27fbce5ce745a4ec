"""What the summary says of the final design besides its check: the betas, MPPs and sensitivities."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.margins import ScaledMargins
from rbdoflow.methods.adaptive.models import Surrogates, as_believed
from rbdoflow.methods.adaptive.true_runs import in_fine_forms
from rbdoflow.methods.assessment.form import FormAnalyzer
from rbdoflow.methods.assessment.sampling import is_sampled, sample
from rbdoflow.methods.assessment.targets import NEAR, SLIGHT_WEIGHT, Targets
from rbdoflow.methods.check.budget import runs_left, with_check_runs
from rbdoflow.methods.state import CONFIRMED, Analysis, Linearization, State
from rbdoflow.methods.target_shift import with_curvature
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, Limit, Limits
from rbdoflow.reliability.active_learning.planes import first_planes, refined
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.form.batch import EVERYWHERE

MOST_SEARCHES = 60
MOST_CONFIRMATIONS = 5
"""Of the MPPs found on a surrogate, the nearest get one true run each."""


def by_reliability_method(problem: Problem, state: State[Any]) -> State[Any]:
    """The same as `on_surrogates`, and a true run confirms each of the nearest MPPs."""
    problem = as_believed(problem, state.learning)
    state = on_surrogates(problem, state)
    return state if problem.is_cheap() or is_sampled(problem) else _confirmed_by_runs(problem, state)


def on_surrogates(problem: Problem, state: State[Any]) -> State[Any]:
    """Analyse the design by the study's `reliability` method, on the surrogates where a model has one."""
    targets, design = Targets.of(problem, state), state.current.design
    surrogates = None if problem.is_cheap() else Surrogates(problem, state.learning)
    view = surrogates.approximated() if surrogates else problem
    analyzer = FormAnalyzer.on_true_model(view) if view is problem else FormAnalyzer.on_surrogate(view, True)
    analysis = analyzer.screened_analysis(targets, design, None)
    analysis = replace(analysis, deterministic_values=state.current.deterministic_values)
    state = with_far_mpps(view, replace(state, analysis=analysis))
    state = _with_nearest_branches(surrogates, state) if surrogates else state
    found = confirmed_mpps(state)
    state = with_curvature(view, with_sensitivities(view, state, found), found)
    return (
        replace(state, analysis=sample(view, targets, state.current, None)) if is_sampled(problem) else state
    )


def _confirmed_by_runs(problem: Problem, state: State[Any]) -> State[Any]:
    """An MPP that gets no run is marked as an estimate."""
    analysis: Analysis = state.current
    found, weights = confirmed_mpps(state), Targets.of(problem, state).weights(analysis)
    lowest = min((linear.beta for linear in found.values()), default=0.0)
    near = [j for j in found if weights[j] > SLIGHT_WEIGHT or found[j].beta < lowest + NEAR]
    modes = sorted(near, key=lambda j: found[j].beta)[
        : max(min(MOST_CONFIRMATIONS, runs_left(problem, state)), 0)
    ]
    u = np.reshape([found[j].point for j in modes], (len(modes), problem.random.dim))
    with problem.evaluator.delivering():  # these runs give the worst-case decks too
        margins = in_fine_forms(problem).margins(analysis.design, u, np.array(modes, dtype=int))
    linearizations = {j: replace(linear, gap=np.nan) for j, linear in analysis.linearizations.items()}
    for j, margin in zip(modes, margins, strict=True):
        # A larger gap is noise or a jump, and one run then says less than the surrogate.
        if abs(margin / found[j].slope) <= CONFIRMED:
            linearizations[j] = found[j].with_margin(margin)
    return with_check_runs(replace(state, analysis=analysis.with_linearizations(linearizations)), len(modes))


def confirmed_mpps(state: State[Any]) -> dict[int, Linearization]:
    analysis = state.current.form or state.current
    return {
        j: one for j, one in analysis.linearizations.items() if abs(one.gap) <= CONFIRMED and not one.reason
    }


def with_far_mpps(problem: Problem, state: State[Any]) -> State[Any]:
    """Replace the estimates of the nearest far modes by FORM's own answer."""
    analysis = state.current
    if analysis.samples:
        return state
    far = [
        j
        for j in np.argsort(analysis.betas).tolist()
        if j not in analysis.linearizations or not abs(analysis.linearizations[j].gap) <= CONFIRMED
    ]
    starts = dict.fromkeys(far[:MOST_SEARCHES], problem.random.mean_point(analysis.design))
    return replace(state, analysis=analysis.with_linearizations(_searched(problem, analysis, starts)))


def _with_nearest_branches(surrogates: Surrogates, state: State[Any]) -> State[Any]:
    """FORM follows the branch of a mode that governs at the means. Another, such as collapse, may fail sooner."""
    analysis, problem = state.current, surrogates.problem
    margins = ScaledMargins(surrogates, analysis.design)
    modes = np.flatnonzero(np.diff(margins.starts) > 1)
    if not len(modes := modes[np.argsort(analysis.betas[modes], kind="stable")[:MOST_SEARCHES]]):
        return state
    limits, at_design = (
        Limits([Limit(Event((j,))) for j in modes.tolist()], margins.starts),
        margins.at(analysis.design),
    )
    planes = first_planes(at_design, problem.random.dim, limits)
    planes = refined(at_design, limits, planes, np.ones(len(modes), dtype=bool))
    starts = {}
    for k, j in enumerate(modes.tolist()):
        own = planes[planes.limits == k]
        if 0 < (beta := own.betas.min()) < min(analysis.betas[j] - CONFIRMED, HIGHEST_BETA):
            starts[j] = beta * own.alphas[own.betas.argmin()]
    found = _searched(surrogates.approximated(), analysis, starts)
    nearer = {j: one for j, one in found.items() if one.beta < analysis.betas[j]}
    return replace(state, analysis=analysis.with_linearizations(nearer))


def _searched(problem: Problem, analysis: Analysis, starts: dict[int, Array]) -> dict[int, Linearization]:
    """By mode, the MPPs that searches from these points confirm."""
    analyzer = replace(FormAnalyzer.on_true_model(problem), approximation="direct")
    found = analyzer.search(analysis.design, starts, [EVERYWHERE] * len(analysis.betas))
    return {j: one for j, one in found.items() if not one.reason and abs(one.gap) <= CONFIRMED}


def with_sensitivities(problem: Problem, state: State[Any], mpps: dict[int, Linearization]) -> State[Any]:
    """d beta / d design = (d g / d design) / slope at each MPP (Grandhi and Wang 1998, section 3)."""
    if not mpps or problem.design.is_discrete.all():
        return state
    analysis, targets = state.current.form or state.current, Targets.of(problem, state)
    modes, u = np.array(list(mpps)), np.array([linear.point for linear in mpps.values()])
    rows = problem.design_gradients(analysis.design, u, modes) / [[linear.slope] for linear in mpps.values()]
    rows[:, problem.design.is_discrete] = np.nan
    service = (j for j in mpps if j < problem.service_count)
    return replace(
        state, sensitivities={j: targets.slopes(j, analysis.betas, mpps)[modes] @ rows for j in service}
    )
