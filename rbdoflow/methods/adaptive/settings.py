"""The engine's tuning numbers. They are no study keys: only tests and the ablation benchmark change them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Settings:
    """Errors, margins and reserves are in units of beta. Moves are shares of each design variable's scale."""

    # The surrogate
    pieces: bool = True
    """Whether an output may be split at a kink or a jump."""
    gradient_rows: int = 450
    """The gradients of the latest runs add about so many observations. A fit takes time as the cube of them."""
    rough_slope_error: float = 0.2
    """Gradients that the runs show to be wrong by this share save half of the runs that exact ones would."""
    useless_slope_error: float = 0.3
    """From this share on, they are not worth the time that they add to every prediction."""
    most_runs: int = 280
    """Beyond so many runs, and `most_runs_per_input`, those at designs left behind are forgotten."""
    most_runs_per_input: float = 3.0

    # The acquisition
    first_scatter: float = 0.15
    """Of the first runs' designs about the start."""
    replicate_step: float = 3e-3
    """Two of the first runs lie this close to a third, on one line. What a plane leaves of them is noise."""
    widest_scatter: float = 0.08
    """Of a later batch's designs about the present one. They teach the slopes by the design."""
    scatter_in_beta: float = 0.3
    """The scatter is narrowed so that it changes no beta by more."""
    batch_per_input: float = 0.25
    """A batch has so many runs for each input whose slope the model does not give."""
    allowed_error: float = 0.035
    """The surrogates know a limit surface if a single run on it is predicted to this."""
    allowed_per_run: float = 0.001
    """Beta needs only the mean of that error. What many runs have not removed is noise or detail, and averages out."""
    allowed_per_distance: float = 0.2
    """A further share of a beta's distance from its target: far from it, a rough figure is enough to move on."""
    allowed_sides: float = 0.008
    """What may hang on the unknown place of a jump."""
    nearby: float = 0.1
    """Runs at a design within this root mean square move count as made at the present one."""
    most_batches: int = 3
    """In one cycle, once the design has about settled. Before that there is one."""
    first_fine_runs: int = 6
    """Of a model's fine form, unless fewer give a plane. They show how much it differs from the cheap one."""

    # The subproblem
    coarse_error: float = 0.02
    """The standard error of a sampled beta while the design is still moving."""
    fine_error: float = 0.003
    """The same for a step that may be the last."""
    points_per_gradient: int = 4000
    """The optimizer's gradient of all betas takes about so many evaluations of the surrogates."""
    reserve: float = 0.004
    """The aim lies this far above the target, so that the check passes at the first attempt."""
    reserve_per_error: float = 0.25
    """And by this share of the surrogates' error. Both grow with the number of targets that bind."""
    reserve_per_check: float = 0.25
    """Each check that a design has not passed adds this share to the reserves, which were evidently too small."""
    reserve_cost: float = 1e-3
    """The share of the cost that may go into greater reserves for the targets that are predicted worst."""
    rivals: bool = True
    """Whether a lighter design in another basin is looked for."""

    # The trust region
    first_radius: float = 0.5
    widest_radius: float = 2.0
    overshoot: float = 1.5
    """A step that adds this much to the worst shortfall is taken back."""
    settled_gain: float = 2.5e-3
    """The design has settled when a step promises less than this share of the cost."""
    settled_gain_if_cheap: float = 3e-4
    """The same where a further step costs no solver run."""
    gain_per_run: float = 1e-4
    """It has also settled if the step promises less than this for each run of the batch that it would take."""
    refining_gain: float = 0.006
    """Below this gain the design is worth knowing well."""

    # Giving up
    patience: int = 200
    patience_per_input: float = 3.0
    hopeless_error: float = 0.6
    """The search ends if a single run is predicted no better than this, after the runs of its `patience`."""
    rough_error: float = 0.08
    """With a greater one at the end, the slopes by many design variables are too rough to show an optimum."""

    # The check
    looks: int = 6
    """The most times that one check looks far out for a failure region."""
    spread_runs: int = 4
    """Each look also has so many runs that are spread through the region that seems safe."""
    unseen_per_piece: float = 0.015
    """For each piece beyond the second. Among a dozen like flaws, a fit lacks one or two, or a sixth of pf."""
    most_checks: int = 8
    """The most designs that are checked and repaired."""
    waste: float = 0.04
    """A binding beta that one of the first checks finds further above its aim is worth another cycle."""

    # The estimates after the check
    what_if: bool = True
    """Whether the optimum is estimated for other targets and for less scatter."""
    what_if_error: float = 0.2
    """There is no estimate for a design at which a single run is predicted no better than this."""

    # The baseline
    baseline_share: float = 0.08
    """Of the runs of the search, the most that go into a baseline that is only a comparison."""

    def allowed(self, runs_nearby: int) -> float:
        """The error that the surrogates may have where a limit binds."""
        return self.allowed_error + self.allowed_per_run * runs_nearby

    def sampling_error(self, surrogate_error: float) -> float:
        """Worth reaching in a beta, where the surrogates err by so much on the limit surface."""
        return min(max(self.fine_error, self.reserve_per_error * surrogate_error), self.coarse_error)


_IN_FORCE = ContextVar("settings", default=Settings())  # noqa: B039 (it is frozen)


def settings() -> Settings:
    return _IN_FORCE.get()


@contextmanager
def tuned(**changes: Any) -> Iterator[None]:
    """Other settings for the studies that are solved inside, in this thread."""
    token = _IN_FORCE.set(replace(settings(), **changes))
    try:
        yield
    finally:
        _IN_FORCE.reset(token)
