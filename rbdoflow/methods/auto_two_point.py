"""The default method for many inputs, or for a model with gradients: two-point approximations at the MPPs."""

import numpy as np

from rbdoflow.methods.analysis import all_margins
from rbdoflow.methods.auto import Auto, note
from rbdoflow.methods.method import SETTLED_MPP
from rbdoflow.methods.state import State
from rbdoflow.methods.two_point import TwoPoint, Visit
from rbdoflow.problem.responses import Responses


class AutoTwoPoint(Auto):
    """One gradient a cycle at each MPP that decides the answer. The other modes borrow the most telling of those."""

    fallback = "sora"
    is_global = False
    move_limit = 0.5
    widest_move = 0.7

    def patience(self) -> int:
        return 40

    def stand_in(self, state: State) -> tuple[Responses, State]:
        now, before = self._visit(state), _recalled(state, "last")
        if before and np.array_equal(before.design, now.design) and np.array_equal(before.points, now.points):
            return TwoPoint(self.problem, before, _recalled(state, "earlier")), state
        return TwoPoint(self.problem, now, before), _noted(_noted(state, "earlier", before), "last", now)

    def is_grounded(self, state: State) -> bool:
        assert state.step is not None
        return state.step.gain <= self.objective_tolerance() and state.mpp_shift <= SETTLED_MPP

    def _visit(self, state: State) -> Visit:
        problem, design, analysis = self.problem, state.design, state.analysis
        groups = problem.modes.group_of
        run = [j for j in self.deciding(analysis) if np.isfinite(analysis.anchors[j].gap)] if analysis else []
        points = np.array([*(state.current.anchors[j].point for j in run), problem.random.mean_point(design)])
        sources = np.full(len(groups), len(run))
        for group in np.unique(groups[run]):
            rows, modes = np.flatnonzero(groups[run] == group), np.flatnonzero(groups == group)
            margins = np.nan_to_num(all_margins(problem, design, points[rows], modes), nan=np.inf)
            sources[modes] = rows[np.argmin(margins, axis=0)]
        sources[run] = np.arange(len(run))
        return Visit(design, points, sources)


def _noted(state: State, name: str, visit: Visit | None) -> State:
    return note(state, **{f"{name} {key}": value for key, value in vars(visit).items()}) if visit else state


def _recalled(state: State, name: str) -> Visit | None:
    if f"{name} design" not in state.memory:
        return None
    design, points, sources = (state.memory[f"{name} {key}"] for key in ("design", "points", "sources"))
    return Visit(design, points, sources.astype(int))
