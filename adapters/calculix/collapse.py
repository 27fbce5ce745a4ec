"""A step that does not converge: whether that is collapse, and what can be read of it.

ccx ends in the same way whether the structure has collapsed, was never held, or is only hard to solve.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import Diverged
from rbdoflow.evaluation.adapter import RunFailed

from ..fe.curves import Curve
from ..fe.outputs import Output
from ..fe.results import component
from ..fe.solver import Solver
from .dat import Frame, end_of_frame
from .deck import STATIC, Deck, number
from .history import History
from .job import Job, NotConverged, Stop, run_job, table
from .mesh import Mesh, union
from .progress import share_of_deck, share_of_load
from .readings import Reading
from .requests import Request, StepRequests
from .stability import freedom

_ACCURACY = 0.02  # of a capacity
# The tangent over the secant stiffness. Above the first, a curve is still rising. Above the second, it is far from a
# limit point: a shallow truss has 0.2 at 1% below its limit load.
_LEVEL, _STIFF = 0.05, 0.3
_AT_YIELD = 0.005  # ccx's tolerance of equilibrium
# Only bars and coarse meshes yield all at once, and the stresses of a large mesh in every increment fill a disk.
_FEW_ELEMENTS = 1000
_INELASTIC = ("PLASTIC", "CYCLICHARDENING", "CREEP")
_STRESS = Request("S")


class Collapse:
    """Runs a deck that may not converge. The `solver` says whether such a run is read."""

    def __init__(self, deck: Deck, mesh: Mesh, solver: Solver) -> None:
        self._deck, self._mesh, self._solver = deck, mesh, solver
        self._reads = solver.reads_unconverged

    def with_curves(self, requests: Mapping[int, StepRequests]) -> dict[int, StepRequests]:
        """Any increment may be the last, so each is printed."""
        if not self._reads:
            return dict(requests)
        stressed = self._mesh.elements("solid", "plane", "shell", "membrane", "truss", "beam")
        may_yield_at_once = self._deck.find("PLASTIC") and 0 < stressed.size <= _FEW_ELEMENTS
        found = {}
        for step, wanted in requests.items():
            ids = dict(wanted.ids)
            if may_yield_at_once and self._deck.steps[step - 1].find(*STATIC):
                ids[_STRESS] = union([ids.get(_STRESS, stressed), stressed])
            found[step] = replace(wanted, ids=ids, every_increment=True)
        return found

    def run(self, requests: Mapping[int, StepRequests]) -> Job:
        """The whole deck; Diverged if it collapses, unless it is to be read as far as it got."""
        with self.judging():
            try:
                return run_job(self._solver, self._deck, self._mesh, requests)
            except NotConverged as ending:
                if not self._reads:
                    raise
                self._refuse_bad_deck(ending)
                return ending.job

    @contextmanager
    def judging(self) -> Iterator[None]:
        """Turn a run that does not converge into Diverged, unless the deck is to blame."""
        try:
            yield
        except NotConverged as ending:
            self._refuse_bad_deck(ending)
            raise self._diverged(ending.stop) from None

    def solved(self, job: Job, step: int) -> Job:
        """The job, unless it stopped before this step had a result."""
        if job.stop and step >= job.stop.step and not job.printed.frames.get(step):
            raise self._diverged(job.stop)
        return job

    def within(self, job: Job, output: Output, readings: list[Reading]) -> list[Reading]:
        """The readings of an output over time that the job got to.

        For the worst over time the last is repeated, so that the output keeps its number of branches.
        """
        if job.stop is None:
            return readings
        found = [reading for reading in readings if job.printed.frames.get(reading.step)] or readings[:1]
        if output.time == "worst":
            return found + found[-1:] * (len(readings) - len(found))
        last = job.stop.printed_time if output.case else _last_time(job)
        if isinstance(output.time, float) and readings[-1].step >= job.stop.step and output.time > last:
            raise self._diverged(job.stop)
        return found

    def load_factor(self, job: Job, step: int) -> float:
        """The share of the step that converged."""
        if job.stop is None or step != job.stop.step:
            return float(job.stop is None or step < job.stop.step)
        return min(job.stop.time / self._deck.steps[step - 1].period, 1.0)

    def value(self, output: Output, history: History) -> float | list[float]:
        """A capacity is taken between the increments, and anything else from the `history` as it is."""
        value = history.value(output)
        if not self._is_capacity(output, history) or output.extreme:
            return value
        return float(np.sign(value) * self._curve_of(output, history).peak())

    def doubt_of_load_factor(self, job: Job, step: int) -> str | None:
        """Whether it may not be the share of the load at which the structure collapses."""
        if (stop := job.stop) is None or stop.step > step:
            return None
        share, of_load = self.load_factor(job, stop.step), share_of_load(self._deck, stop.step, stop.time)
        if of_load is None or abs(of_load - share) > _ACCURACY * share:
            return (
                f"the load of step {stop.step} does not rise in proportion to the time, so the share of the step "
                "is not that of the load. Remove its amplitude, or read a reaction with time: worst."
            )
        frames = job.printed.frames.get(stop.step, [])
        times = np.array([frame.time for frame in frames]) - (_last_time(job) - stop.printed_time)
        curve = self._curve(job, [(stop.step, frame) for frame in frames], times, stop.step)
        return self._doubt_of_stop(job, stop, curve)

    def doubt(self, job: Job, output: Output, history: History, last_step: int) -> str | None:
        """Whether a capacity may have been missed, or another output hides that the structure collapsed."""
        stop = job.stop if job.stop and job.stop.step <= last_step else None
        if self._is_capacity(output, history):
            return self._doubt_of_peak(job, stop, self._curve_of(output, history))
        if stop is None or isinstance(output.time, float) or not self._solver.overlooks_collapse:
            return None
        return (
            f"step {stop.step} stopped converging at {self.load_factor(job, stop.step):.1%}, so this is not the "
            "result under the full load. Add a limit state on result: load_factor, or say on_divergence: fails."
        )

    def _is_capacity(self, output: Output, history: History) -> bool:
        if not self._reads or (output.result, output.time) != ("reaction", "worst"):
            return False
        is_static = all(self._deck.steps[step - 1].find(*STATIC) for step, _ in history.frames)
        return is_static and history.course(output).ndim == 1

    def _curve_of(self, output: Output, history: History) -> Curve:
        loads = history.course(output) * (np.sign(history.value(output)) or 1.0)
        return self._curve(None, history.frames, loads, history.frames[0][0])

    def _curve(self, job: Job | None, frames: Sequence[tuple[int, Frame]], loads: Array, first: int) -> Curve:
        """The travel adds up the largest motion of any node in each increment. Step 1 starts at rest."""
        motions = [_motion(step, frame) for step, frame in frames]
        before = job.printed.frames.get(first - 1, [])[-1:] if job else []
        if motions and first == 1:
            motions, loads = [0 * motions[0], *motions], np.append(0.0, loads)
        elif motions and before and (start := _motion(first - 1, before[0])).shape == motions[0].shape:
            motions, loads = [start, *motions], np.append(0.0, loads)
        moves = [np.linalg.norm(after - start, axis=1).max() for start, after in pairwise(motions)]
        return Curve.through(np.cumsum([0.0, *moves]), loads if len(loads) else np.zeros(1))

    def _doubt_of_peak(self, job: Job, stop: Stop | None, curve: Curve) -> str | None:
        peak = curve.peak()
        if curve.ends_at_peak and stop:
            return self._doubt_of_stop(job, stop, curve)
        if curve.ends_at_peak and (len(curve.load) < 3 or curve.last_stiffness > _LEVEL):
            return (
                f"the load is still rising at the end of the step, at {peak:.4g}, so its peak may not have been "
                "reached. Push the structure further."
            )
        if ((bound := curve.highest_possible()) + peak) / 2 > (1 + _ACCURACY) * peak:
            return (
                f"the increments are too coarse to show the peak: it lies between {curve.load.max():.4g} and "
                f"{bound:.4g}. Lower the largest increment, which is the fourth number of *STATIC."
            )
        return None

    def _doubt_of_stop(self, job: Job, stop: Stop, curve: Curve) -> str | None:
        """The curve ends at its highest point, where the solver stopped."""
        end = self._deck.steps[stop.step - 1].period
        where = f"step {stop.step} stopped converging at {stop.time / end:.1%}"
        if stop.printed_time < (1 - _ACCURACY) * stop.time:
            return f"{where}, but prints only at its TIME POINTS, so its end is not seen. Remove them."
        if stop.failed_increment > _ACCURACY * stop.time:
            return (
                f"{where}, and its increments are too coarse to show the peak, which may be as late as "
                f"{(stop.time + stop.failed_increment) / end:.1%}. Remove any DIRECT from *STATIC, and lower its "
                "third and fourth numbers, the least and the largest increment."
            )
        if curve.last_stiffness > _STIFF and not self._yields_at_once(job, stop):
            return (
                f"{where}, while the structure still had {curve.last_stiffness:.0%} of its stiffness, so the solver "
                "may have given up before the peak was reached. Look at any contact and *CONTROLS, give a perfect "
                "shape an imperfection, or prescribe a displacement in place of the load."
            )
        return None

    def _yields_at_once(self, job: Job, stop: Stop) -> bool:
        """Whether an elastic point would reach a material's highest stress in the increment that failed."""
        key = ("S", _STRESS.set_name(stop.step))
        frames = [frame for frame in job.printed.frames.get(stop.step, []) if key in frame.blocks][-2:]
        if len(frames) < 2:
            return False
        before, last = (_von_mises(table(frame.blocks[key]).values) for frame in frames)
        rates = (last - before) / (frames[1].time - frames[0].time)
        is_elastic = rates * stop.time > _STIFF * last
        reach = (last + rates * stop.failed_increment)[is_elastic] * (1 + _AT_YIELD)
        strengths = (number(card.rows()[-1][0]) for card in self._deck.find("PLASTIC") if card.data)
        return any(((reach >= top) & (last[is_elastic] <= top * (1 + _AT_YIELD))).any() for top in strengths)

    def _diverged(self, stop: Stop) -> Diverged:
        reached = share_of_deck(self._deck, stop.step, stop.time) if stop.has_started else None
        return Diverged(f"in step {stop.step}, {stop.reason}", reached)

    def _refuse_bad_deck(self, ending: NotConverged) -> None:
        """A model that is not held, or that ccx read only in part, says nothing of the structure's strength."""
        stop, deck = ending.stop, self._deck.up_to(ending.stop.step)
        for finding in ending.job.messages.findings:
            if finding.status == "doubt":
                raise RunFailed(f"{ending}. The likely cause: {finding.message}")
        # Contact may rightly be all that holds a part.
        if not deck.steps[-1].find(*STATIC) or (stop.has_started and deck.find("CONTACTPAIR", "GAP")):
            return
        elastic = replace(deck, model=tuple(card for card in deck.model if card.keyword not in _INELASTIC))
        with self._solver.aside():
            free = freedom(self._solver, elastic, self._mesh)
        if free in ("translation", "mechanism"):
            raise RunFailed(
                f"{ending}. The model is singular: it can move freely. Check the supports, and for hourglassing"
            )
        if free == "unknown" and not stop.has_started:
            raise RunFailed(f"{ending}. No increment converged, so check the supports and any contact")


def _motion(step: int, frame: Frame) -> Array:
    return table(frame.blocks["U", end_of_frame(step)]).values


def _von_mises(stresses: Array) -> Array:
    return component(Output.model_validate({"result": "stress"}), stresses)


def _last_time(job: Job) -> float:
    """The total time of the last increment that was printed."""
    return max((frames[-1].time for frames in job.printed.frames.values() if frames), default=0.0)
