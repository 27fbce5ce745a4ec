"""The search by FORM for a few inputs and no gradients: its surrogate is a Kriging model of every output."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.assessment.targets import HEAVY_WEIGHT, NOTABLE_WEIGHT, Targets
from rbdoflow.methods.auto.base import GOOD_PREDICTION, Auto
from rbdoflow.methods.auto.multipoint import MultipointState
from rbdoflow.methods.auto.state import AutoState
from rbdoflow.methods.state import State, hand_over
from rbdoflow.methods.storable import Numbers
from rbdoflow.methods.subproblem.move_limits import MoveLimits
from rbdoflow.problem import Problem
from rbdoflow.problem.finite_differences import last_digit
from rbdoflow.problem.models import BlackBox
from rbdoflow.problem.responses import Responses
from rbdoflow.surrogates.kriging import Kriging, fit_kriging
from rbdoflow.surrogates.poisedness import missing_axes

MOST_INPUTS = 20
"""With more, the runs that span all directions cost as much as the gradients of the multipoint method."""
WIDEST_MOVE = 1.0
"""Kriging in logarithms extrapolates a power law, so a variable may double or halve from the first cycle on."""
DUPLICATE = 3e-4
"""Runs closer than this share of the inputs' scale would make the kernel matrix singular."""
FITTED_RUNS, FITTED_PER_INPUT = 40, 6
"""A fit takes the nearest runs only: ``FITTED_RUNS``, plus ``FITTED_PER_INPUT`` and one a site for each input."""
IMPROVING = 0.7
"""A prediction improves if its error is below this share of the one before."""
SHRINK = 0.6
"""After a step that does not, the trust region is this share of the step."""
MOST_SHRINK = 0.4
"""It still keeps this share of its size."""
SETTLED_ERROR = 0.03
"""With a smaller error in beta, the answer has about settled."""
FAIR_ERROR = 0.2
"""This error will do after a step that is shorter than `SHORT_STEP`."""
SHORT_STEP = 0.03
LEAST_INHERITED_MOVE = 0.05
"""The next method does not begin in a trust region that has collapsed."""


@dataclass(frozen=True)
class Spacing:
    """Runs within ``radius`` of a point must span all directions by ``least``; infill runs go ``step`` away.

    All are fractions of the inputs' scale.
    """

    radius: float
    least: float
    step: float


WIDE = Spacing(np.inf, 0.03, 0.25)
"""For the trend of the first fit."""
CLOSE = Spacing(0.06, 0.003, 0.01)
"""For the gradient at the answer, with steps that six printed digits still resolve."""


@dataclass(frozen=True)
class Site:
    """A model's inputs at a point that decides the answer, and which of them vary there."""

    model: BlackBox
    z: Array
    varying: Mask


@dataclass(frozen=True)
class KrigingState(AutoState):
    runs: dict[str, Numbers] = field(default_factory=dict)
    """The inputs of each model's runs so far."""

    def runs_of(self, model: BlackBox) -> Array:
        return self.runs.get(model.name, np.empty(0)).reshape(-1, model.inputs.size)


def why_not_kriging(problem: Problem) -> str | None:
    for model in problem.models:
        if model.has_gradients:
            return f"the model '{model.name}' gives gradients"
        if np.sum(model.upper > model.lower) > MOST_INPUTS:
            return f"the true model has more than {MOST_INPUTS} inputs that vary"
        if model.reads_models:
            return f"the model '{model.name}' reads another model's output"
    return None


def with_new_runs(problem: Problem, state: State[KrigingState]) -> State[KrigingState]:
    """Add the runs in the models' logs to the state, each point once."""
    memory, runs = state.method_state, dict(state.method_state.runs)
    for model in problem.models:
        z = np.vstack([memory.runs_of(model), *model.log])
        runs[model.name] = z[np.sort(np.unique(z, axis=0, return_index=True)[1])]
    return state.keeping(replace(memory, runs=runs))


class AutoKriging(Auto[KrigingState]):
    state_type: ClassVar[type] = KrigingState
    patience = 20
    looks_around = True

    def __init__(self, problem: Problem, targets: Targets) -> None:
        super().__init__(problem, targets, MoveLimits.of(problem, targets, WIDEST_MOVE, WIDEST_MOVE))

    def note_runs(self, state: State[KrigingState]) -> State[KrigingState]:
        return with_new_runs(self.problem, state)

    def fit_surrogate(self, state: State[KrigingState]) -> tuple[Responses, State[KrigingState]]:
        sites = self._sites(state)
        if spacing := self._infill_spacing(state):
            for site in sites:
                state = self.note_runs(state)
                _run_infill(site, _infill_points(state.method_state, site, spacing))
        state = self.note_runs(state)
        fits = {model: _fit(state.method_state, model, sites) for model in self.problem.models}
        return self.problem.approximated(lambda model, z: fits[model].predict(z)), state

    def is_fully_linear(self, state: State[KrigingState]) -> bool:
        if state.last_step.at_limit.any():
            return False
        return not any(len(_infill_points(state.method_state, site, CLOSE)) for site in self._sites(state))

    def update_trust_region(self, state: State[KrigingState]) -> State[KrigingState]:
        """Every run improves the fit, so only errors that fail to fall are a cause to hold back."""
        memory = state.method_state
        if memory.error > max(GOOD_PREDICTION, IMPROVING * memory.earlier_error):
            return self.move_limits.shrunk(state, SHRINK, MOST_SHRINK)
        return self.move_limits.expanded(state)

    def fall_back(self, state: State[KrigingState], reason: str) -> State[Any]:
        limits = np.maximum(state.step.limits, LEAST_INHERITED_MOVE) if state.step else None
        memory = MultipointState(corrections=state.correction.count, inherited_limits=limits)
        return hand_over(state, "multipoint", memory, reason)

    def _infill_spacing(self, state: State[KrigingState]) -> Spacing | None:
        """Runs for the gradient are due at first, once the answer has about settled, or if it stops improving."""
        memory = state.method_state
        if not memory.cycles:
            return WIDE
        if state.step is None:
            return None
        length = self.move_limits.step_length(state)
        if memory.error < SETTLED_ERROR or (memory.error < FAIR_ERROR and length < SHORT_STEP):
            return CLOSE
        if np.isfinite(memory.error) and memory.error > IMPROVING * memory.earlier_error:
            step = float(np.clip(length / 2, CLOSE.step, WIDE.step))
            return Spacing(3 * step, 0.3 * step, step)
        return None

    def _sites(self, state: State[KrigingState]) -> list[Site]:
        """Where the objective and the constraints read the models, and where the modes that decide do."""
        problem, design = self.problem, state.design
        sites = [
            Site(model, z[0], (z != z[0]).any(axis=0))
            for model, z in _inputs_asked(problem, lambda view: view.deterministic_gradients(design))
        ]
        for u, modes in self._deciding_points(state):
            asked = _inputs_asked(problem, partial(Problem.margins, design=design, u=u, modes=modes))
            sites += [Site(model, z[0], model.upper > model.lower) for model, z in asked]
        return sites

    def _deciding_points(self, state: State[KrigingState]) -> list[tuple[Array, Indices]]:
        """Pairs of standard normal points and their modes: the MPPs, or before there are any, the mean."""
        memory, analysis = state.method_state, state.analysis
        if analysis is None or not memory.cycles:
            first = np.unique(self.problem.modes.group_of, return_index=True)[1]
            return [(np.tile(self.problem.random.mean_point(state.design), (len(first), 1)), first)]
        modes = self.validation.deciding_modes(
            memory, analysis, NOTABLE_WEIGHT if self.targets.joint else HEAVY_WEIGHT
        )
        mpps = [(analysis.linearizations[j].u, np.array([j])) for j in modes]
        return mpps + [(rival.point[None], np.array([rival.mode])) for rival in memory.binding_rivals.members]


def _inputs_asked(problem: Problem, question: Callable[[Problem], object]) -> list[tuple[BlackBox, Array]]:
    """The rows of inputs at which a question to the problem would run each model. Nothing is run."""
    asked = []

    def note(model: BlackBox, z: Array) -> Array:
        asked.append((model, z))
        return np.zeros((len(z), model.outputs.size))

    question(problem.approximated(note))
    return asked


def _infill_points(memory: KrigingState, site: Site, spacing: Spacing) -> Array:
    """The runs to add around a site. Each goes towards the middle of its input's range."""
    model, scale, z = site.model, site.model.scale(site.z), memory.runs_of(site.model)
    offsets = (z[_succeeds(model, z)] - site.z) / scale if len(z) else z
    offsets = offsets[np.abs(offsets[:, ~site.varying]).max(axis=1, initial=0.0) < 1e-9][:, site.varying]
    axes = np.flatnonzero(site.varying)[missing_axes(offsets, spacing.radius, spacing.least)]
    steps = spacing.step * scale * np.where(site.z > (model.lower + model.upper) / 2 + 1e-9 * scale, -1, 1)
    return site.z + np.diag(steps)[axes]


def _run_infill(site: Site, z: Array) -> None:
    """Run the site and these points around it. Where a run fails, try the other side, then nearer."""
    model = site.model
    model.run(site.z[None])
    for factor in (-1.0, -0.3):
        z = site.z + factor * (z[~_succeeds(model, z)] - site.z) if len(z) else z
        z = np.clip(z, np.minimum(model.lower, site.z), np.maximum(model.upper, site.z))
    if len(z):
        model.run(z)


def _succeeds(model: BlackBox, z: Array) -> Mask:
    return np.asarray(np.isfinite(model.run(z)).all(axis=1))


def _fit(memory: KrigingState, model: BlackBox, sites: list[Site]) -> Kriging:
    """Fit to the runs nearest to the sites, the later of two that nearly coincide."""
    z = memory.runs_of(model)[::-1]
    y = model.run(z)
    good = np.isfinite(y).all(axis=1)
    z, y = z[good], y[good]
    centres = np.array([site.z for site in sites if site.model is model] or z[:1])
    scale = model.scale(centres.mean(axis=0))
    distances = np.linalg.norm((z[:, None] - z) / scale, axis=2)
    keep = np.flatnonzero(~np.tril(distances < DUPLICATE, -1).any(axis=1))
    nearness = np.linalg.norm((z[keep, None] - centres) / scale, axis=2).min(axis=1)
    count = FITTED_RUNS + (FITTED_PER_INPUT + len(centres)) * model.inputs.size
    keep = keep[np.argsort(nearness, kind="stable")[:count]]
    rounded = not model.cheap and bool(last_digit(y).any())
    return fit_kriging(z[keep], y[keep], centres.mean(axis=0), scale, rounded)
