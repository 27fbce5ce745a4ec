"""What the search by FORM remembers, whichever surrogate it uses."""

from dataclasses import dataclass, field

import numpy as np

from rbdoflow.methods.state import Analysis
from rbdoflow.methods.storable import Magnitude, Number, Numbers
from rbdoflow.methods.subproblem.rival_mpps import RivalMpps


@dataclass(frozen=True)
class AutoState:
    prediction: Analysis | None = None
    """The surrogate's analysis of the next design, until the true model has been run there."""
    rivals: RivalMpps = field(default_factory=RivalMpps)
    binding_rivals: RivalMpps = field(default_factory=RivalMpps)
    binding_margins: Numbers = field(default_factory=lambda: np.empty(0))
    """As the surrogate predicts them."""
    misjudged_modes: tuple[int, ...] = ()
    """Modes that once seemed far and were not. They are run at their own MPPs from then on."""

    error: Magnitude = np.inf
    """The last prediction's largest error in beta; infinite if there was none, or if its step was rejected."""
    earlier_error: Magnitude = np.inf
    unsafe_error: Number = 0.0
    """The largest of those errors that were for the worse."""

    # Each of these counts towards a hand-over.
    cycles: int = 0
    failures: int = 0
    """Predictions at which the true model failed."""
    refusals: int = 0
    """Designs that seemed converged and did not pass the last look."""
    stuck_cycles: int = 0
    """In a row, with a good prediction and yet no feasible step or no MPP."""

    corrections: int = 0
    """The corrections of the targets that it has seen."""
    inherited_limits: Numbers | None = None
    """The move limits of the method that handed over."""
