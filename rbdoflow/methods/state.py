"""What one stage hands to the next. It holds inputs, never model outputs: those come from the run store."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import TypeAdapter

from rbdoflow.arrays import Array
from rbdoflow.files import plain
from rbdoflow.methods.storable import Flags, Number, Numbers
from rbdoflow.surrogates.piecewise import Form

CONFIRMED = 0.01
"""The true model confirms an MPP if it puts the limit surface no further than this from it."""

MethodState = TypeVar("MethodState")


class Status(StrEnum):
    """How a study ended. While it goes on, it has none."""

    CONVERGED = "converged"
    NOT_CONVERGED = "not_converged"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True)
class Linearization:
    """One mode near one design, to first order: beta(d) = beta + (g(d, u) - margins) / slope.

    ``u`` has one row, the MPP, or under sampling many, drawn from the limit surface. ``gap`` is the true model's
    distance from that surface in units of beta, NaN if it was not run there. ``reason`` says why a search failed.
    """

    u: Numbers
    margins: Numbers
    beta: Number
    slope: Number
    alpha: Numbers
    gap: Number
    reason: str | None = None

    @property
    def is_flat(self) -> bool:
        """Whether the margin shows no randomness. It then acts as a deterministic constraint."""
        return not self.alpha.any()

    @property
    def point(self) -> Array:
        return self.u.mean(axis=0)

    def with_margin(self, margin: float) -> "Linearization":
        """The same MPP with another margin, as at another design or on the true model."""
        beta = self.beta + (margin - self.margins[0]) / self.slope
        return replace(self, margins=np.array([margin]), beta=beta, gap=margin / self.slope)


@dataclass(frozen=True)
class Analysis:
    """A design, its objective and its constraints' margins (``deterministic_values``), and the beta of every mode.

    Modes without a linearization are far from mattering; their betas are estimates made at ``screened_at``. Under
    sampling, ``sampled`` has the sampled beta of each event, ``error`` its standard error, and ``form`` the MPPs.
    """

    design: Numbers
    deterministic_values: Numbers
    betas: Numbers
    linearizations: dict[int, Linearization]
    screened_at: Numbers
    sampled: dict[int, Number] = field(default_factory=dict)
    error: dict[int, Number] = field(default_factory=dict)
    samples: int = 0
    form: "Analysis | None" = None
    notes: tuple[str, ...] = ()

    @property
    def objective(self) -> float:
        return float(self.deterministic_values[0])

    def with_linearizations(self, found: dict[int, Linearization]) -> "Analysis":
        betas = self.betas.copy()
        betas[list(found)] = [linear.beta for linear in found.values()]
        return replace(self, betas=betas, linearizations=self.linearizations | found)


@dataclass(frozen=True)
class Step:
    """The last optimization. ``limits`` are the move limits for the next, as fractions of the variables' scale."""

    change: Numbers
    limits: Numbers
    at_limit: Flags
    """The variables that a move limit held back."""
    units: Numbers
    """The change of each deterministic value that counts like one of beta."""
    objective_scale: Number
    """The objective, or a part of its range where it is near zero. The next three are relative to it."""
    predicted_reduction: Number
    """Of the Lagrangian: the change of the objective, and what that of the binding margins is worth."""
    objective_change: Number
    multiplier_sum: Number
    """Of the Lagrange multipliers: what one unit of beta on every binding margin is worth."""
    optimal: bool
    feasible: bool


@dataclass(frozen=True)
class Correction:
    """How far FORM's betas overstate SORM's. Each event's target is raised by its ``shift``."""

    shift: Numbers
    count: int = 0
    history: dict[int, tuple[Number, Number]] = field(default_factory=dict)
    """Each event's beta by FORM and by SORM at the last correction, for the secant of the next."""


@dataclass(frozen=True)
class Training:
    """The inputs of a model's runs, and the forms that its surrogate has fitted to the first of them."""

    inputs: Numbers
    forms: tuple[Form, ...] = ()


@dataclass(frozen=True)
class Learning:
    """What is known of the expensive models, by name. The engine and the check both add to it."""

    training: dict[str, Training] = field(default_factory=dict)
    recent_runs: dict[str, Numbers] = field(default_factory=dict)
    """The inputs of the latest runs of the other methods, newest first."""
    infill: tuple[tuple[Numbers, int], ...] = ()
    """Designs, each with the number of runs made on its limit surface."""
    looked_far_at: Numbers | None = None
    """The design of the last runs far out."""
    like_regions: int = 0
    """How many like failure regions the last check saw, each along an input of its own."""
    earlier_runs: int = 0
    """How many runs of earlier studies the training began with."""
    reference: Numbers | None = None
    """The design that runs were last chosen for. The posterior and the measures are worked out there."""
    checks: int = 0
    measure_checks: int = 0
    check_runs: int = 0

    @property
    def size(self) -> int:
        """Grows with every run. It counts elements and not rows, since a stored empty table loses its shape."""
        return sum(known.inputs.size for known in self.training.values())


@dataclass(frozen=True)
class MethodUsed:
    """A method that has been in charge, the cycles done when it took over, and why it did."""

    method: str
    after_cycles: int
    reason: str


@dataclass(frozen=True)
class State(Generic[MethodState]):
    """``method_state`` belongs to the method in charge, and ends with its turn. All else outlasts a hand-over."""

    methods_used: tuple[MethodUsed, ...]
    method_state: MethodState
    design: Numbers
    target_betas: Numbers
    """One for each event: see ``assessment.targets``."""
    correction: Correction
    target_error: dict[int, Number] = field(default_factory=dict)
    """The standard error of each target that was sampled at the baseline."""
    cycle: int = 0
    status: Status | None = None
    reason: str | None = None
    analysis: Analysis | None = None
    best: Analysis | None = None
    """What the study reports if it has to give up."""
    learning: Learning = field(default_factory=Learning)

    # Kept by the methods that have move limits and a convergence test.
    step: Step | None = None
    mpp_shift: Number = np.nan
    idle_cycles: int = 0

    # For the summary.
    baseline: dict[str, Any] | None = None
    checks: dict[int, dict[str, Any]] = field(default_factory=dict)
    sorm_betas: dict[int, Number] = field(default_factory=dict)
    sensitivities: dict[int, Numbers] = field(default_factory=dict)
    answers: dict[str, Any] = field(default_factory=dict)
    """To the study's other questions, as fields of the summary."""
    out_of_runs: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        """The name of the method in charge."""
        return self.methods_used[-1].method

    @property
    def current(self) -> Analysis:
        """The last analysis, for the stages that come after one."""
        assert self.analysis is not None
        return self.analysis

    @property
    def refined_betas(self) -> Array:
        """Of each mode in the last analysis: SORM's beta where it has an answer, else the analysis's own."""
        betas = self.current.betas
        second_order = np.array([self.sorm_betas.get(j, np.nan) for j in range(len(betas))])
        return np.where(np.isnan(second_order), betas, second_order)

    @property
    def last_step(self) -> Step:
        """The last optimization, for the code that comes after one."""
        assert self.step is not None
        return self.step

    def answering(self, answers: dict[str, Any]) -> "State[MethodState]":
        return replace(self, answers=self.answers | plain(answers))

    def keeping(self, method_state: MethodState) -> "State[MethodState]":
        return replace(self, method_state=method_state)


def hand_over(state: State[Any], method: str, method_state: MethodState, reason: str) -> State[MethodState]:
    """Put another method of the registry in charge, from the next stage on. The loop goes on even if it had ended."""
    used = (*state.methods_used, MethodUsed(method, state.cycle, reason))
    return replace(
        state,
        methods_used=used,
        method_state=method_state,
        status=None,
        reason=None,
        step=None,
        idle_cycles=0,
    )


def to_json(state: State[Any]) -> dict[str, Any]:
    kind: type = type(state.method_state)
    return _codec(kind).dump_python(state, mode="json")


def from_json(data: dict[str, Any], state_type: type) -> State[Any]:
    """``state_type`` is that of the method in charge."""
    return _codec(state_type).validate_python(data)


@cache
def _codec(state_type: Any) -> TypeAdapter[State[Any]]:
    return TypeAdapter(State[state_type])
