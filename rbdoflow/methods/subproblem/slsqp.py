"""Scipy's SLSQP, scaled so that units do not matter, and guarded against failed runs and infeasible problems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize as scipy_minimize

from rbdoflow.arrays import Array

Function = Callable[[Array], Array]
MOST_FAILURES = 8
"""Failed runs in one search, after which it is taken to stand before a cliff."""
SLACK_MARGIN = 0.1
"""Nothing binds if all margins exceed this."""
WORTH_GOING_ON = 0.3
"""The answer is then no optimum if a free move would gain this much of the objective."""
STALLED_STEPS, STALLED_MOVE = 8, 20
"""SLSQP has stalled if this many steps in a row stay within this many tolerances."""
RESTARTS, RESTART_GAIN = 3, 10
"""It begins again so often, as long as that gains so many tolerances."""
UNIT_MOVE, SIZE_EXPONENT = 0.5, 0.75
"""SLSQP starts from a unit Hessian. These size its first step to about half the scale, for any number of variables."""
FAILED = 1e3
"""What SLSQP is told of a failed run, so that its line search steps back."""


@dataclass(frozen=True)
class Nlp:
    """A nonlinear program: minimize ``values[0]``, of order 1, with ``values[1:] >= 0``, in units of beta."""

    values: Function
    gradients: Function
    lower: Array
    upper: Array
    scale: Array
    tolerance: float
    slack: float
    """A margin may be this negative."""
    is_free: bool = False
    """Whether its values cost no run, so that a search that has stalled is worth beginning again."""


@dataclass(frozen=True)
class Optimum:
    design: Array
    objective: float
    violation: float
    converged: bool
    multipliers: Array | None = None
    """The Lagrange multiplier of each margin."""


@dataclass
class _Stop(Exception):
    stalled: bool = False
    """Whether SLSQP has stopped moving, as it does where the gradient is no more accurate than its size."""


def minimize(nlp: Nlp, start: Array, other_starts: Sequence[Array] = ()) -> Optimum:
    """A local optimum, or else the design of least violation. Other starts are tried only after a failure."""
    search = _Search(nlp)
    for design in (start, *other_starts):
        design = np.clip(design, nlp.lower, nlp.upper)
        if not np.isfinite(search.values(design)).all():
            continue
        for _ in range(2):
            if (optimum := search.optimize(design)) is not None:
                return optimum
            if search.best.violation > nlp.slack:
                search.restore(search.best.design)
            if search.best.violation > nlp.slack or search.failures > MOST_FAILURES:
                break
            design = search.best.design
    return search.best if search.seen else Optimum(start, np.nan, np.inf, False)


def _violation(values: Array) -> float:
    return -float(np.min(values[1:], initial=0.0))


class _Search:
    """Runs SLSQP in scaled variables, and remembers the best design it has seen."""

    def __init__(self, nlp: Nlp) -> None:
        self._nlp, self._free = nlp, nlp.upper > nlp.lower
        self._values: dict[bytes, Array] = {}
        self._gradients: tuple[bytes, Array] = (b"", np.empty(0))
        self._reached = nlp.lower
        """SLSQP's latest iterate."""
        self.seen: list[Optimum] = []

    @property
    def best(self) -> Optimum:
        return min(self.seen, key=lambda seen: (max(seen.violation, self._nlp.slack), seen.objective))

    @property
    def failures(self) -> int:
        return len(self._values) - len(self.seen)

    def values(self, design: Array) -> Array:
        if (key := design.tobytes()) not in self._values:
            values = self._values[key] = self._nlp.values(design)
            if np.isfinite(values).all():
                self.seen.append(Optimum(design, values[0], _violation(values), False))
        return self._values[key]

    def gradients(self, design: Array) -> Array:
        if self._gradients[0] != design.tobytes():
            if not np.isfinite(self.values(design)).all():
                raise _Stop
            self._gradients = (design.tobytes(), self._nlp.gradients(design))
        if not np.isfinite(self._gradients[1]).all():
            raise _Stop
        return self._gradients[1]

    def optimize(self, start: Array) -> Optimum | None:
        """The optimum, or None if SLSQP did not reach one."""
        nlp = self._nlp
        design, converged, multipliers = self._slsqp(start, elastic=False)
        for _ in range(RESTARTS if nlp.is_free else 0):
            if converged and multipliers is not None:
                break
            # At a kink its line search gives up, often outside the constraints and far from the best design seen.
            if _violation(self.values(self._reached)) > nlp.slack:
                self.restore(self._reached)
            best, first = self.best, self.values(start)
            has_gained = best.objective < first[0] - RESTART_GAIN * nlp.tolerance
            if best.violation > nlp.slack or not (has_gained or _violation(first) > nlp.slack):
                break
            start = best.design
            design, converged, multipliers = self._slsqp(start, elastic=False)
        if nlp.is_free and multipliers is None:
            design = self.best.design
        values = self.values(design)
        violation = _violation(values)
        if not violation <= 2 * nlp.slack or self._could_go_on(design, values):
            return None
        # With noisy output SLSQP may end its line search in vain right at the optimum.
        steady = len(self.seen) > 3 and np.ptp([s.objective for s in self.seen[-3:]]) < nlp.tolerance
        return Optimum(design, values[0], violation, True, multipliers) if converged or steady else None

    def _could_go_on(self, design: Array, values: Array) -> bool:
        """Whether nothing binds and the objective still falls: SLSQP has then given up before a cliff."""
        nlp, slopes = self._nlp, self._gradients[1]
        if np.min(values[1:], initial=np.inf) < SLACK_MARGIN or not len(slopes):
            return False
        room = np.where(slopes[0] > 0, design - nlp.lower, nlp.upper - design)
        return bool(np.abs(slopes[0]) @ np.minimum(room, nlp.scale) > WORTH_GOING_ON)

    def restore(self, start: Array) -> None:
        """Seek the least violation, whatever the objective."""
        self._slsqp(start, elastic=True)

    def _slsqp(self, start: Array, elastic: bool) -> tuple[Array, bool, Array | None]:
        """If ``elastic``, one more variable relaxes every margin, and it alone is minimized."""
        nlp, free = self._nlp, self._free
        if not (count := int(free.sum())):
            return start, True, None
        unit, objective_weight = UNIT_MOVE * nlp.scale[free], float(count) ** SIZE_EXPONENT
        worst = max(_violation(self.values(start)), 1.0)
        accuracy = 1e-5 if elastic else 0.5 * objective_weight * nlp.tolerance
        weights = np.r_[
            objective_weight,
            np.full(len(self.values(start)) - 1, 1 / worst if elastic else accuracy / nlp.slack),
        ]

        failures: set[bytes] = set()
        path: list[Array] = []

        def design_at(t: Array) -> Array:
            design = start.copy()
            design[free] += unit * t[:count]
            on_bound = [np.abs(design - bound) < 1e-10 * nlp.scale for bound in (nlp.lower, nlp.upper)]
            design = np.select(on_bound, [nlp.lower, nlp.upper], design)
            return np.clip(design, nlp.lower, nlp.upper) if t[:count].any() else start

        def values(t: Array) -> Array:
            scaled = weights * self.values(design_at(t))
            if not np.isfinite(scaled).all():
                failures.add(t.tobytes())
                if len(failures) > MOST_FAILURES:
                    raise _Stop
                return np.r_[FAILED * objective_weight, np.full(len(scaled) - 1, -FAILED)]
            return np.r_[t[-1], scaled[1:] + t[-1]] if elastic else scaled

        def gradients(t: Array) -> Array:
            path.append(t.copy())
            self._reached = design_at(t)
            if (
                len(path) > STALLED_STEPS
                and np.abs(np.array(path[-STALLED_STEPS:]) - t).max() < STALLED_MOVE * nlp.tolerance
            ):
                raise _Stop(True)
            scaled = weights[:, None] * self.gradients(design_at(t))[:, free] * unit
            if elastic:
                scaled = np.column_stack(
                    [scaled * (np.arange(len(scaled)) > 0)[:, None], np.ones(len(scaled))]
                )
            return np.ascontiguousarray(scaled)

        bounds = list(zip((nlp.lower - start)[free] / unit, (nlp.upper - start)[free] / unit, strict=True))
        margins = {"type": "ineq", "fun": lambda t: values(t)[1:], "jac": lambda t: gradients(t)[1:]}
        try:
            result = scipy_minimize(
                lambda t: values(t)[0],
                np.r_[np.zeros(count), [1.0] * elastic],
                jac=lambda t: gradients(t)[0],
                bounds=bounds + [(-0.01, 2.0)] * elastic,
                constraints=[margins] * (len(weights) > 1),
                method="SLSQP",
                options={"ftol": accuracy, "maxiter": 60 + 3 * count},
            )
        except _Stop as stop:
            return self.best.design, stop.stalled, None
        return design_at(result.x), bool(result.success), result.multipliers * weights[1:] / objective_weight
