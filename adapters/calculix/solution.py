"""Get a model's outputs from as few ccx runs as the deck allows."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.evaluation.adapter import RunFailed

from ..fe.branches import Selection
from ..fe.derived import Follow
from ..fe.outputs import Output, highest_buckling_mode
from ..fe.results import buckling_factors
from ..fe.solver import Solver
from . import faults
from .buckling import Buckled, buckle
from .collapse import Collapse
from .dat import Frame, Mode
from .deck import STATIC, Deck
from .fields import Fields
from .history import History
from .job import Job
from .mesh import Ids, Mesh, union
from .modes import diameters_left_out, frequencies, from_the_lowest, missed_modes, mode_steps, with_all_modes
from .readings import Reading, readings
from .requests import Request, StepRequests
from .sections import Sections
from .stability import freedom
from .structure import CalculixStructure
from .support_loads import LEFT_OUT


class CalculixSolution:
    """One run serves a ``*BUCKLE`` step and all steps before it. Later steps need the load unscaled."""

    def __init__(self, deck: Deck, outputs: Sequence[Output], solver: Solver, may_remesh: bool) -> None:
        self.warnings: list[str] = []
        self._may_remesh = may_remesh
        self._mesh, self._solver = Mesh(deck), solver
        self._deck, self._sections = with_all_modes(deck, self._mesh), Sections(deck, self._mesh)
        self._modes = highest_buckling_mode(outputs) or 1
        self._readings: dict[str, list[Reading]] = {}
        self._collapse = Collapse(self._deck, self._mesh, solver)
        self._requests = self._collapse.with_curves(self._plan(outputs))
        steps = set(self._requests)
        for output in outputs:
            with suppress(ValueError):
                steps |= set(mode_steps(output, self._deck) if output.kind.of == "mode" else ())
        self._buckle_steps = steps & set(deck.steps_with("BUCKLE"))
        self._buckled: dict[int, Buckled] = {}
        self._fields: dict[int, Fields] = {}
        self._tables: dict[int, list[list[Mode]]] = {}
        self._checked: set[int] = set()

    def value(self, output: Output) -> float | list[float]:
        if output.result == "buckling_factor":
            factors = [
                factor for step in mode_steps(output, self._deck) for factor in self.buckled(step).factors
            ]
            return output.per_mode(buckling_factors(factors, output.modes))
        if output.result == "frequency":
            (step,) = mode_steps(output, self._deck)
            tables, deck = self.mode_tables(step), self._deck.up_to(step)
            self.warnings += diameters_left_out(tables, deck)
            return output.per_mode(frequencies(tables, output.modes, self._solver, deck, self._mesh))
        if output.result == "load_factor":
            return self._collapse.load_factor(self._whole, self.readings(output)[0].step)
        return self._collapse.value(output, self._history(output))

    def doubts(self, output: Output) -> list[str | None]:
        if output.result == "load_factor":
            step = self.readings(output)[0].step
            return [self._collapse.doubt_of_load_factor(self._whole, step), self._skew_beams]
        doubts = []
        if output.kind.of != "mode" and not output.kind.is_total:
            history = self._history(output)
            doubts += [self._doubt_of_stress(output, history), self._doubt_of_reaction(output)]
            doubts += [history.doubt(output), faults.without_preload(output, self._deck, self._read(output))]
            job = self.job(self._read(output)[-1].step)
            doubts.append(self._collapse.doubt(job, output, history, self.readings(output)[-1].step))
        if output.result == "frequency":
            steps = set(mode_steps(output, self._deck)) & set(self._deck.steps_with("FREQUENCY"))
            doubts += [missed_modes(step, self.mode_tables(step)) for step in steps]
        if not output.kind.is_total and output.result != "temperature":
            doubts.append(self._skew_beams)
        return doubts

    def branches(self, output: Output) -> Array:
        """Under ``time: worst`` each step has its own, which are the worst of its increments."""
        is_worst, found = output.time == "worst", []
        for reading in self._read(output)[0 if is_worst else -1 :]:
            frames = self._fields[reading.step].frames[0 if is_worst else -1 :]
            values = np.array(
                [self._selection(output, reading, frame).branches(output).values for frame in frames]
            )
            found.append(values.min(axis=0) if output.extreme == "min" else values.max(axis=0))
        return np.concatenate(found)

    def selections(self, output: Output) -> list[Selection]:
        """At the end of each step that the output reads."""
        found = self._read(output)[0 if output.time == "worst" else -1 :]
        return [self._selection(output, one, self._fields[one.step].frames[-1]) for one in found]

    def _selection(self, output: Output, reading: Reading, frame: Frame) -> Selection:
        table, ids = self._fields[reading.step].rows(output, reading, frame)
        sections = self._sections.of(ids) if output.kind.of == "element" else np.zeros_like(ids)
        # Contact may be printed at nodes that ccx made up, and only where it is closed.
        has_order = not self._may_remesh and ids is reading.ids
        order = partial(self._mesh.sweep, output.kind.of, ids) if has_order else None
        return Selection(reading.step, table, ids, sections, order, reading.request.in_local_axes)

    def structure(self, outputs: Sequence[Output], follow: Follow) -> CalculixStructure:
        found = CalculixStructure(self._deck, self._mesh, self._sections, outputs, self, follow)
        self._requests = found.with_requests(self._requests)
        return found

    def fields_of(self, step: int) -> Fields:
        """Of a step from which a value has been read."""
        return self._fields[step]

    def last_step_with(self, step: int) -> int:
        """The last step of the run that serves this one."""
        return min((n for n in self._buckle_steps if n >= step), default=len(self._deck.steps))

    def _plan(self, outputs: Sequence[Output]) -> dict[int, StepRequests]:
        """What each step must print for all outputs together."""
        ids = defaultdict[int, dict[Request, Ids]](dict)
        timed = set()
        for output in (output for output in outputs if output.kind.of != "mode"):
            with suppress(ValueError):  # reported with the output's name when its value is asked for
                for reading in self.readings(output):
                    wanted = ids[reading.step]
                    for request in {reading.request, *_to_check(reading.request, self._mesh)}:
                        wanted[request] = union([wanted.get(request, reading.printed), reading.printed])
                    timed |= {reading.step} if output.time not in (None, "last") else set()
        return {step: StepRequests(wanted, step in timed) for step, wanted in ids.items()}

    def _read(self, output: Output) -> list[Reading]:
        """Of a run that did not converge, only as far as it got."""
        found = self.readings(output)
        may_be_cut = self._solver.reads_unconverged and output.time not in (None, "last")
        return self._collapse.within(self._whole, output, found) if may_be_cut else found

    def readings(self, output: Output) -> list[Reading]:
        """Where the output is read, if the run gets that far."""
        if (key := output.model_dump_json()) not in self._readings:
            found = readings(output, self._deck, self._mesh, self._sections)
            for reading in found:
                faults.refuse_unreadable(output, reading.ids, self._mesh, self._sections)
            self._readings[key] = found
        return self._readings[key]

    def _history(self, output: Output) -> History:
        found = self._read(output)
        for step in (reading.step for reading in found):
            if step not in self._fields:
                scale = self.buckled(step).scale if step in self._buckle_steps else 1.0
                self._fields[step] = Fields(
                    self.job(step), step, scale, self._deck, self._mesh, self._sections
                )
            if not output.kind.is_total and step not in self._checked:
                self._refuse_singular(step)
                self._checked.add(step)
        return History([(reading, self._fields[reading.step]) for reading in found], self._deck)

    def buckled(self, step: int) -> Buckled:
        """The run of a ``*BUCKLE`` step."""
        if step not in self._buckled:
            deck = self._deck.up_to(step)
            with self._collapse.judging():
                self._buckled[step] = buckle(self._solver, deck, self._mesh, self._modes, self._requests)
            self.warnings += self._buckled[step].job.warnings
        return self._buckled[step]

    def mode_tables(self, step: int) -> list[list[Mode]]:
        """Those of a ``*FREQUENCY`` step, from the lowest mode on."""
        if step not in self._tables:
            found = self.job(step).printed.modes.get(step, [])
            self._tables[step] = from_the_lowest(found, self._solver, self._deck.up_to(step), self._mesh)
        return self._tables[step]

    def job(self, step: int) -> Job:
        """The run that serves a step."""
        later = [number for number in self._buckle_steps if number >= step]
        return self.buckled(min(later)).job if later else self._collapse.solved(self._whole, step)

    @cached_property
    def _whole(self) -> Job:
        job = self._collapse.run(self._requests)
        self.warnings += job.warnings
        return job

    def _refuse_singular(self, step: int) -> None:
        """A displacement larger than the model may also come from a very soft design, so ask."""
        if not self._deck.steps[step - 1].find(*STATIC):
            return
        motion = self.job(step).motion(step)
        if not np.isin(self._mesh.nodes, motion.ids).all():
            raise RunFailed(f"the .dat file stops before the end of step {step}")
        largest = np.abs(motion.values[~np.isin(motion.ids, self._mesh.network_nodes)]).max(initial=0)
        if not np.isfinite(largest):
            raise RunFailed(f"ccx printed displacements that are not finite in step {step}")
        if not largest > self._mesh.size > 0:
            return
        free = freedom(self._solver, self._deck.up_to(step), self._mesh)
        if free != "none" and (free != "unknown" or largest > 1e4 * self._mesh.size):
            raise RunFailed(
                f"the model is singular: it moves by {largest:.2g} in step {step}. Check the supports"
            )

    @cached_property
    def _skew_beams(self) -> str | None:
        return faults.skew_beams(self._deck, self._mesh, self._sections)

    def _doubt_of_stress(self, output: Output, history: History) -> str | None:
        if output.quantity != "stress" or output.at == "integration_points":
            return None
        elements = union(reading.ids for reading in self._read(output))
        if doubt := faults.without_bending(self._mesh, elements):
            return f"{doubt} If nothing bends, say at: integration_points."
        if output.at and not faults.may_lock(self._mesh, elements):
            return None
        if not (figures := history.understated(output.model_copy(update={"at": None}), at="surface")):
            return None
        if output.at:
            return faults.too_coarse(*figures)
        return (
            f"the stress is {figures[0]:.4g} at the integration points, but {figures[1]:.4g} at the surface. "
            "Add at: surface, or at: integration_points if the study allows for the difference."
        )

    def _doubt_of_reaction(self, output: Output) -> str | None:
        if output.result != "reaction":
            return None
        if any(self._fields[reading.step].support_loads.are_left_out for reading in self._read(output)):
            self.warnings.append(LEFT_OUT)
        if not self._mesh.blocks("beam", "shell"):
            return None
        held, loaded = faults.turned_nodes(self._deck, self._mesh)
        suspects = np.intersect1d([*held, *loaded], self._mesh.nodes_of("beam", "shell"))
        reading = self._read(output)[-1]
        if not np.isin(reading.ids, suspects).any():
            return None
        fields = self._fields[reading.step]
        doubt = faults.unbalanced(fields.table(Request("RF"), fields.frames[-1]))
        if not doubt and np.isin(suspects, self._mesh.nodes_of("beam")).sum() > 1:
            self.warnings.append(faults.BEAM_REACTIONS)
        return doubt


def _to_check(request: Request, mesh: Mesh) -> list[Request]:
    """The balance of forces on beams and shells is checked in global axes."""
    return [Request("RF")] if request.variable == "RF" and mesh.blocks("beam", "shell") else []
