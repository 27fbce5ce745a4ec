"""What the engine remembers between stages, beside the surrogates' training that it shares with the check."""

from dataclasses import dataclass, field
from enum import StrEnum

from rbdoflow.methods.state import Analysis
from rbdoflow.methods.storable import Magnitude, Number, Numbers


class Phase(StrEnum):
    """How far the search has come. Each step's promised gain sets the phase of the next cycle."""

    APPROACH = "approach"
    """Long steps on rough samples, with at most one batch of runs between them."""
    REFINE = "refine"
    """Little is left to gain: the surrogates learn until they know the design."""
    CHECK = "check"
    """Nothing is left to gain, and no rival beats the design: if its analysis agrees, it is checked on fresh runs."""


@dataclass(frozen=True)
class Step:
    """What the subproblem promised. Costs are shares of the `magnitude`, and margins are in units of about one beta."""

    length: Number
    """The largest move of any variable, as a share of its scale."""
    at_limit: bool
    """Whether the trust region held it back."""
    gain: Magnitude
    """The fall of the Lagrangian: of the cost, less what the change of the binding margins is worth."""
    mended: Number
    """What the violations that it removes are worth."""
    violation: Number
    """The worst that is left at its end."""
    binds: bool
    predicted: Numbers
    """The cost, then the margin of each constraint and each target."""
    prices: Numbers
    """The Lagrange multiplier of each of those margins."""
    magnitude: Number
    units: Numbers
    """Of the constraints."""
    violation_before: Number = 0.0
    """The worst at its start. Unlike a sampled shortfall, it keeps growing where failure is all but certain."""


@dataclass(frozen=True)
class Standing:
    """How the analysed design fares."""

    cost: Magnitude = float("inf")
    shortfall: Magnitude = float("inf")
    """The worst, against the aims and the constraints. It is negative if nothing binds."""
    faults: tuple[str, ...] = ()
    """What it clearly does not meet, in words."""
    holds_constraints: bool = False
    is_known: bool = False
    """Whether the surrogates know enough of it."""
    error: Number = 0.0
    """Their worst on a limit surface, in beta."""


@dataclass(frozen=True)
class AdaptiveState:
    phase: Phase = Phase.APPROACH
    radius: Number = float("nan")
    """Of the trust region. NaN until the first step."""
    step: Step | None = None
    standing: Standing = Standing()
    best: Standing = Standing()
    """That of `State.best`."""

    floors: Numbers | None = None
    """By design variable, the size below which it moves by amounts and not by factors."""
    scatter: Numbers | None = None
    """By design variable, how far from the design the runs of the next batch may lie."""
    reserves: dict[int, Number] = field(default_factory=dict)
    """By event, how far its aim lies above its target."""
    back_offs: Numbers | None = None
    """By deterministic constraint, how far steps that promised little have broken it, in all."""
    bias: dict[int, Number] = field(default_factory=dict)
    """By event, how far the sample has overstated the beta that checks of a cheap model found."""

    errors: tuple[Number, ...] = ()
    """Those of the last few standings."""
    merits: tuple[Number, ...] = ()
    """The Lagrangians of the last few designs that steps led to."""
    failed_steps: int = 0
    """In a row, to designs at which the model fails."""
    infeasible_steps: int = 0
    """The steps in a row that could not reach a feasible design."""
    restarts: int = 0
    """From the other starts, since no design met the targets."""
    incumbent: Analysis | None = None
    """A design that had settled, while the search tries another basin."""
    basins: int = 0
    """The others that were tried."""
    probed: tuple[Numbers, ...] = ()
    """The rival designs, once for each run that they got."""
    refuted: tuple[Numbers, ...] = ()
    """The discrete designs that a check has shown to miss a target."""
