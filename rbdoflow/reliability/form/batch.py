"""FORM and inverse FORM for several limit states at once, directly or on approximations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from rbdoflow.arrays import Array, Indices, unit_moves
from rbdoflow.reliability.form.mpp import LARGEST_BETA, BetaRange, Mpp
from rbdoflow.reliability.form.search import Request, SearchSettings, search
from rbdoflow.surrogates.tana2 import Sample, Tana2, fit_tana2, fit_taylor

EVERYWHERE: BetaRange = (-LARGEST_BETA, LARGEST_BETA)
STEP = 1e-6
"""For differences of the map from u to the physical variables, which cost no run."""


class LimitStates(Protocol):
    def margins(self, u: Array, modes: Indices) -> Array:
        """The margin of mode ``modes[i]`` at the standard normal point ``u[i]``; NaN where undefined."""
        ...

    def gradients(self, u: Array, modes: Indices) -> Array: ...

    def physical(self, u: Array) -> Array:
        """The physical variables, in which approximations are made."""
        ...


def find_mpps(
    states: LimitStates,
    modes: Sequence[int],
    starts: Sequence[Array],
    beta_ranges: Sequence[BetaRange],
    settings: SearchSettings,
    approximation: str = "direct",
) -> list[Mpp]:
    """Search each mode within its range of beta: ``EVERYWHERE`` is FORM (RIA), ``(beta, beta)`` inverse FORM (PMA).

    With ``approximation`` "taylor" or "tana", each step goes to the MPP of an approximation in the physical
    variables, renewed at every point (Tamijani et al. 2017, section 2; Grandhi and Wang 1998, section 2.2).
    """
    if approximation != "direct":
        settings = replace(
            settings, propose=_Approximating(states, approximation == "tana", settings.tolerance)
        )
    searches = [
        search(start, beta_range, settings) for start, beta_range in zip(starts, beta_ranges, strict=True)
    ]
    found: dict[int, Mpp] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while answers:
        requests: dict[int, Request] = {}
        for i, answer in answers.items():
            try:
                requests[i] = searches[i].send(answer)
            except StopIteration as end:
                found[i] = end.value
        answers = {}
        for kind, evaluate in (("margin", states.margins), ("gradient", states.gradients)):
            if asking := [i for i, request in requests.items() if request[0] == kind]:
                rows = evaluate(
                    np.array([requests[i][1] for i in asking]), np.array([modes[i] for i in asking])
                )
                answers.update(zip(asking, rows, strict=True))
    return [found[i] for i in range(len(searches))]


@dataclass(frozen=True)
class _Approximating:
    """Proposes the MPP of an approximation of the limit state."""

    states: LimitStates
    two_point: bool
    tolerance: float

    def __call__(self, point: Mpp, earlier: Mpp | None, beta_range: BetaRange) -> Array | None:
        at, length = self._sample(point)
        if not np.isfinite(at.gradient).all():
            return None
        fit = (
            fit_tana2(at, self._sample(earlier)[0], length) if self.two_point and earlier else fit_taylor(at)
        )
        inner = SearchSettings(self.tolerance / 10, max_iterations=15)
        (mpp,) = find_mpps(_Approximated(self.states, fit), [0], [point.u], [beta_range], inner)
        return None if mpp.reason or np.array_equal(mpp.u, point.u) else mpp.u

    def _sample(self, point: Mpp) -> tuple[Sample, Array]:
        x = self.states.physical(point.u + STEP * unit_moves(len(point.u)))
        jacobian = (x[1:] - x[0]) / STEP
        spread = np.sqrt((jacobian**2).sum(axis=0))
        spread = np.where(spread > 0, spread, 1.0)
        unit = np.nan_to_num(jacobian / spread)
        # Independent variables give a diagonal of 1, -1 or 0, its own pseudo-inverse. That saves n^3 operations.
        is_diagonal = len(unit) == len(spread) and np.count_nonzero(unit) == np.count_nonzero(unit.diagonal())
        gradient = (
            unit @ point.gradient if is_diagonal else np.linalg.lstsq(unit, point.gradient)[0]
        ) / spread
        return Sample(x[:1], np.array([point.margin]), gradient[None]), 10 * spread


@dataclass(frozen=True)
class _Approximated:
    states: LimitStates
    fit: Tana2

    def margins(self, u: Array, modes: Indices) -> Array:
        return self.fit.predict(self.physical(u))

    def gradients(self, u: Array, modes: Indices) -> Array:
        x = self.physical(u + STEP * unit_moves(u.shape[1]))
        return self.fit.gradient(x[:1]) @ (x[1:] - x[0]).T / STEP

    def physical(self, u: Array) -> Array:
        return self.states.physical(u)
