"""Audit a CalculiX deck: run it with all its displacements, forces and masses printed, and compare.

``RF`` is the force that the elements exert at a node. Where nothing holds or ties the node, that is the load
which ccx applied there. At a support it is that load and the reaction together.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.evaluation.audit import Finding
from rbdoflow.text import read_text

from ..fe import audit
from ..fe.audit import PRINTED, Case, Examination, Response
from ..fe.nodes import by_node, rows_of
from ..fe.outputs import Output
from ..fe.solver import Solver
from . import honoured
from .dat import Frame
from .deck import FORCES, HARMONIC, MODAL, PROCEDURES, STATIC, THERMAL, Card, Deck, Step
from .expanded import Expansion
from .fields import WEDGES
from .job import Job, NotConverged, Stop, run_job, table
from .loads import Loads
from .magnitudes import HEAT, is_loaded, step_times, times
from .masses import MEASURED
from .mesh import Ids, Mesh, union
from .modes import missed_modes, mode_steps, with_all_modes
from .readings import readings, removed
from .requests import Request, StepRequests
from .sections import Sections

_U, _RF, _NT, _VOLUME, _MASS = map(Request, ("U", "RF", "NT", "EVOL", "EMAS"))
_LAST_INCREMENT = "FREQUENCY=999999"
_OUTPUTS = ("PRINT", "FILE", "OUTPUT", "REFINEMESH")
_BEST_FIRST = ("passed", "not_audited", "doubt")
_BEFORE_COLLAPSE = 0.8  # of the load that was reached
_FEW_LINES = 4
_DORMANT = ("PLASTIC", "CREEP", "CONTACTPAIR", "GAP", "DEFORMATIONPLASTICITY", "USERMATERIAL")
# These can hold the model, or load it, through forces that are printed at no support.
_LEAKS = ("EQUATION", "MPC", "CYCLICSYMMETRYMODEL")
_MASS_AGREEMENT = 0.02  # the solids that stand for curved shells and round beams differ by this much
_MEAN_ROTATION = 0.1
_CONVERGED = 0.01  # of a load, where a step iterates
_ITERATIVE = 1e-3  # the residual of an iterative equation solver, as a share of the largest force


class CalculixAccount:
    """Covers the steps up to the last that an output reads."""

    def __init__(self, deck: Deck, outputs: Sequence[Output]) -> None:
        self._given, self._outputs, self._mesh = deck, outputs, Mesh(deck)
        self._sections = Sections(deck, self._mesh)
        self._uncompared: list[int] = []  # the steps with loads that `examine` could not compare

    @property
    def may_lie_dormant(self) -> bool:
        return bool(self._given.find(*_DORMANT)) or all(output.kind.is_total for output in self._outputs)

    def loads(self) -> bytes:
        return b"".join(case.signature() for case in self._cases.values())

    def sizes(self) -> tuple[float | None, ...]:
        asked = 1 + any(output.result == "mass" for output in self._outputs)
        points = self._loads.masses.points(self._mesh.elements())[1].sum() * (asked - 1)
        return (*(None if np.isnan(total) else total for total in self._totals[:asked]), points)

    def with_larger_loads(self) -> Iterator[tuple[str, "CalculixAccount"]]:
        """Card by card, from the last step back; line by line if there are few."""
        steps = list(self._deck.steps)
        cards = [
            (place, card) for place in self._uncompared for card in steps[place - 1].find(*FORCES, *HEAT)
        ]
        # A step of heat transfer alone moves nothing.
        cards = [
            (n, card)
            for n, card in cards
            if "LOAD" not in card.keyword or not steps[n - 1].find("HEATTRANSFER")
        ]
        is_short = sum(len(card.rows()) for _, card in cards) <= _FEW_LINES
        for place, card in reversed(cards):
            rows = card.rows()
            for chosen in [[k] for k in range(len(rows))] if is_short else [range(len(rows))]:
                if "USER" in card.options or not is_loaded(card, chosen):
                    continue
                larger = times(card, 1.25, chosen)
                step = Step(tuple(larger if own is card else own for own in steps[place - 1].cards))
                deck = replace(self._given, steps=(*steps[: place - 1], step, *self._given.steps[place:]))
                label = f"*{card.keyword} {','.join(rows[chosen[0]][:2])}{' and more' * (len(chosen) > 1)}"
                yield f"{label} in step {place}", CalculixAccount(deck, self._outputs)

    def examine(self, solver: Solver) -> Examination:
        try:
            return self._examine(solver)
        except NotConverged as ending:
            if not solver.reads_unconverged or not ending.stop.time:
                raise
            return self._examine_before(ending.stop, solver)

    def _examine(self, solver: Solver) -> Examination:
        job = run_job(solver, self._quiet_deck(), self._mesh, self._requests())
        expansion = None
        if self._is_expanded and (path := solver.file(".frd")):
            with suppress(ValueError):  # the elements' own check says what is missing
                expansion = Expansion(read_text(path), self._mesh, self._deck.steps_with("BUCKLE"))
        findings = [*job.messages.findings, *self._compare_elements(job)]
        findings += honoured.findings(
            self._deck, self._mesh, self._sections, [one for one in findings if one.status == "doubt"]
        )
        findings += self._doubts_of_modes(job)
        responses, state = {}, []
        for step, case in self._cases.items():
            responses[step] = response = self._response(job, expansion, step, case)
            findings += audit.compare_supports(case, response)
            findings += (of_loads := self._compare_loads(job, expansion, step, response))
            self._uncompared += [step] * any(one.status == "not_audited" for one in of_loads)
            state += self._state(job, step, response)
        for steps in {tuple(steps) for output, steps in self._read if _needs_a_load(output)}:
            if all(
                step in responses and audit.is_at_rest(self._cases[step], responses[step]) for step in steps
            ):
                findings.append(audit.unloaded(self._cases[steps[-1]]))
        return Examination(findings, state)

    def _examine_before(self, stop: Stop, solver: Solver) -> Examination:
        """A step that is meant to collapse is audited under a load that it carries."""
        step = self._deck.steps[stop.step - 1]
        share = stop.time / step.period
        eased = step_times(step, _BEFORE_COLLAPSE * share)
        deck = replace(self._given, steps=(*self._deck.steps[: stop.step - 1], eased))
        account = CalculixAccount(deck, [Output.model_validate({"result": "load_factor", "step": stop.step})])
        found = account._examine(solver)
        self._uncompared = account._uncompared
        note = (
            f"Step {stop.step} stops converging at {share:.1%}, so the deck is audited up to "
            f"{_BEFORE_COLLAPSE * share:.1%} of that step's loads."
        )
        findings = [Finding("solver", "passed", note), *found.findings]
        return Examination(findings, [*found.state, np.array([share])])

    @cached_property
    def _read(self) -> list[tuple[Output, list[int]]]:
        """Each output with the steps that it reads."""
        deck = self._given
        return [
            (output, mode_steps(output, deck))
            if output.kind.of == "mode"
            else (output, [reading.step for reading in readings(output, deck, self._mesh, self._sections)])
            for output in self._outputs
        ]

    @cached_property
    def _deck(self) -> Deck:
        return self._given.up_to(max((step for _, steps in self._read for step in steps), default=1))

    @cached_property
    def _loads(self) -> Loads:
        return Loads(self._deck, self._mesh, self._sections)

    @cached_property
    def _cases(self) -> dict[int, Case]:
        steps = set(self._deck.steps_with(*PROCEDURES)) - set(self._deck.steps_with(*HARMONIC, "GREEN"))
        return {step: self._loads.case(step) for step in sorted(steps)}

    @cached_property
    def _totals(self) -> tuple[float, float]:
        return self._loads.masses.totals(self._elements)

    @cached_property
    def _elements(self) -> Ids:
        """Those that ccx prints a volume for, in the first step."""
        blocks = (block for block in self._mesh.blocks(*MEASURED, "other") if block.type != "D")
        gone = removed(self._deck, self._mesh, min(self._cases, default=1))
        return np.setdiff1d(union(block.ids for block in blocks), gone)

    @cached_property
    def _is_expanded(self) -> bool:
        """Of a composite shell, the ``.frd`` file holds no forces."""
        is_layered = any("COMPOSITE" in card.options for card in self._sections.cards)
        return bool(self._mesh.blocks("shell", "beam")) and not is_layered

    def _quiet_deck(self) -> Deck:
        """Without its own output requests, and printing only the end of each step."""
        steps: list[Step] = []
        for step in with_all_modes(self._deck, self._mesh).steps:
            cards = [card for card in step.cards if not card.keyword.endswith(_OUTPUTS)]
            # A later dynamic step needs the energy, which ccx keeps only if the first step asks for it.
            if not steps and any(
                "ENER" in card.data.upper() or "ELSE" in card.data.upper() for card in step.cards
            ):
                cards.append(Card("EL FILE", "ENER\n"))
            if step.find(*PROCEDURES):
                wanted = "U,RF\n" if step.find(*STATIC, "BUCKLE") else "U\n"
                is_periodic = any("STEADYSTATE" in card.options for card in step.find("MODALDYNAMIC"))
                often = "FREQUENCY=1" if is_periodic or step.find(*MODAL) else _LAST_INCREMENT
                is_written = self._is_expanded and not step.find("HEATTRANSFER")
                cards.append(Card(f"NODE FILE,OUTPUT=3D,{often}", wanted * is_written))
            steps.append(Step(tuple(cards)))
        return replace(self._deck, steps=tuple(steps))

    def _requests(self) -> dict[int, StepRequests]:
        requests = {}
        for place, case in self._cases.items():
            step = self._deck.steps[place - 1]
            has_temperatures = not step.find(*MODAL) and (
                step.find(*THERMAL) or np.isfinite(case.held[:, 6]).any()
            )
            wanted = {
                _U: not step.find("HEATTRANSFER"),
                _RF: step.find(*STATIC, "BUCKLE"),
                _NT: has_temperatures,
            }
            ids = {request: self._mesh.nodes for request, is_wanted in wanted.items() if is_wanted}
            if place == min(self._cases) and self._elements.size:
                ids |= dict.fromkeys([_VOLUME, *[_MASS] * self._can_weigh], self._elements)
            requests[place] = StepRequests(ids)
        return requests

    @cached_property
    def _can_weigh(self) -> bool:
        """ccx crashes on the mass of a composite S6."""
        triangles = union(block.ids for block in self._mesh.blocks("shell") if block.type == "S6")
        return self._totals[1] > 0 and not self._sections.plies(triangles).any()

    def _compare_elements(self, job: Job) -> Iterator[Finding]:
        if not self._cases or not self._elements.size:
            return
        step = min(self._cases)
        printed = table(job.rows(step, job.frames(step)[0], _VOLUME))
        # ccx can print a volume of zero for an element that it does not have.
        exists = (printed.values[:, 0] != 0) | ~np.isin(printed.ids, self._mesh.elements(*MEASURED))
        yield audit.compare_elements(self._elements.tolist(), printed.ids[exists].tolist())
        if self._can_weigh:
            printed = table(job.rows(step, job.frames(step)[0], _MASS))
        is_measured = np.isin(printed.ids, self._mesh.elements(*MEASURED))
        theirs = float(printed.values[is_measured].sum()) * (WEDGES if self._mesh.is_axisymmetric else 1)
        ours, noun = (self._totals[1], "mass") if self._can_weigh else (self._totals[0], "volume")
        if np.isnan(ours):
            yield Finding("mass", "not_audited", "The volume of some sections cannot be worked out.")
        elif ours:
            yield audit.compare_mass(ours, theirs, _MASS_AGREEMENT, noun)

    def _doubts_of_modes(self, job: Job) -> Iterator[Finding]:
        """A modal dynamic step works on just the modes that the deck asks for."""
        before = (self._deck.up_to(step) for step in self._deck.steps_with("MODALDYNAMIC"))
        for step in sorted({step for deck in before for step in deck.steps_with("FREQUENCY")[-1:]}):
            if doubt := missed_modes(step, job.printed.modes.get(step, [])):
                yield Finding("solver", "doubt", doubt)

    def _frames(self, job: Job, step: int) -> list[Frame]:
        """The end of the step, or each of its modes. A ``*BUCKLE`` step starts with its static solution."""
        return job.frames(step)[0 if self._deck.steps[step - 1].find(*MODAL) else -1 :]

    def _nodal(self, job: Job, step: int, frame: Frame, request: Request) -> Array:
        width = 1 if request is _NT else 3
        if (request.variable, request.set_name(step)) not in frame.blocks:
            return np.full((len(self._mesh.nodes), width), np.nan)
        printed = table(job.rows(step, frame, request))
        return by_node(self._mesh.nodes, printed.ids, printed.values)

    def _response(self, job: Job, expansion: Expansion | None, step: int, case: Case) -> Response:
        cards, frames = self._deck.steps[step - 1], self._frames(job, step)
        written = list(expansion.frames(step, "DISP"))[-len(frames) :] if expansion else []
        motions = []
        for index, frame in enumerate(frames):
            motion = np.full((len(case.nodes), 7), np.nan)
            motion[:, :3] = case.to_local(self._nodal(job, step, frame, _U))
            motion[:, 6:] = self._nodal(job, step, frame, _NT)
            if expansion and len(written) == len(frames):
                motion[expansion.rows, 3:6] = expansion.rotations(written[index], case.axes[expansion.rows])
            motions.append(motion)
        if cards.find(*MODAL) and not cards.find("BUCKLE"):  # a support must hold in every mode
            return Response(np.max([np.abs(m) / (np.nanmax(np.abs(m[:, :3])) or 1) for m in motions], axis=0))
        if not cards.find(*STATIC, "BUCKLE"):
            return Response(motions[0])
        return replace(self._forces(job, expansion, step, case, 0.0), motion=motions[0])

    def _forces(self, job: Job, expansion: Expansion | None, step: int, case: Case, turn: float) -> Response:
        """`turn` is 1 to take moments in the deformed shape, and else 0."""
        mesh, loads, frame = self._mesh, self._loads, self._frames(job, step)[0]
        forces = np.pad(self._nodal(job, step, frame, _RF), ((0, 0), (0, 3)))
        largest = np.nanmax(np.abs(forces), initial=0)
        is_iterative = any("ITERATIVE" in card.options.get("SOLVER", "") for card in self._deck.find(*STATIC))
        residual = 2 * job.messages.residual + largest * (_ITERATIVE if is_iterative else PRINTED / 20)
        noise = np.repeat([[residual, 0.0]], 3, axis=1) * np.ones_like(forces)
        turning = rows_of(mesh.nodes, mesh.nodes_of("shell", "beam", "user"))
        forces[turning, 3:] = np.nan
        written = [list(expansion.frames(step, name)) if expansion else [] for name in ("FORC", "DISP")]
        if expansion and all(written):
            place = 0 if self._deck.steps[step - 1].find("BUCKLE") else -1
            found = expansion.forces(written[0][place], turn * written[1][place], residual)
            forces[expansion.rows], noise[expansion.rows] = found
        # ccx applies a moment through a constraint on the mean rotation, which it meets only roughly.
        noise[:, 3:] += _MEAN_ROTATION * np.linalg.norm(case.applied[:, 3:], axis=1, keepdims=True)
        if mesh.is_axisymmetric:
            forces, noise = forces * WEDGES, noise * WEDGES
        if job.messages.nonlinear:
            noise[:, :3] += _CONVERGED * np.linalg.norm(case.applied[:, :3], axis=1, keepdims=True)
        is_tied = np.isin(mesh.nodes, union([loads.surfaces.joined, self._shared_nodes, mesh.network_nodes]))
        forces[is_tied & ~np.isin(mesh.nodes, mesh.nodes_of()), 3:] = np.nan
        forces = case.to_local(forces)
        reactions = np.where(case.is_free, 0.0, forces - case.applied)
        # A node without rotations takes no moment, whatever holds them.
        reactions[~is_tied & ~np.isin(np.arange(len(forces)), turning), 3:] = 0.0
        for row in rows_of(mesh.nodes, loads.turning_nodes):
            held = ~case.is_free[row, :3]
            reactions[row] = [0, 0, 0, *np.where(held, forces[row, :3] - case.applied[row, 3:], 0.0)]
        applied = np.where(case.is_free & ~is_tied[:, None], forces, np.nan)
        if mesh.is_axisymmetric:  # the radial force includes that of the hoop stress
            applied[:, [0, 2]] = np.nan
        if case.unsummed:  # their share at a node is not known
            applied[:] = np.nan
        return Response(np.empty(0), applied, reactions, noise, *self._leaks(case, is_tied))

    @cached_property
    def _shared_nodes(self) -> Ids:
        """Where an element that ccx expands meets one of another kind, only part of the force is printed."""
        groups = (("solid", "other", "user"), ("shell", "beam"), ("plane", "membrane", "truss"))
        nodes, counts = np.unique(
            np.concatenate([self._mesh.nodes_of(*g) for g in groups]), return_counts=True
        )
        return nodes[counts > 1]

    def _leaks(self, case: Case, is_tied: Mask) -> tuple[str, str]:
        mesh, deck = self._mesh, self._deck
        types = {block.type for block in mesh.blocks()}
        leaks = [f"*{card.keyword}" for card in deck.find(*_LEAKS)]
        leaks += [f"{kind} elements" for kind in sorted(types) if kind == "SPRING1" or kind.startswith("U")]
        leaks += ["the hoop stress of an axisymmetric model"] * mesh.is_axisymmetric
        if (is_tied & np.isin(mesh.nodes, mesh.nodes_of()) & ~case.is_free.all(axis=1)).any():
            leaks.append("a support at a node that is also tied to others")
        if not case.is_free[np.isin(mesh.nodes, mesh.nodes_of("beam")), 3:].all():
            leaks.append("the wrong reactions that ccx can print where the rotation of a beam is held")
        gaps = [f"*{card.keyword}" for card in deck.find("TIE", "CONTACTPAIR", "DISTRIBUTINGCOUPLING")]
        gaps += [f"{kind} elements" for kind in sorted(types & {"SPRING2", "GAPUNI"})]
        return next(iter(leaks), ""), next(iter(gaps), "")

    def _compare_loads(
        self, job: Job, expansion: Expansion | None, step: int, response: Response
    ) -> list[Finding]:
        """A step that iterates is in balance either in its first shape or in its deformed one."""
        case = self._cases[step]
        findings = list(audit.compare_loads(case, response))
        if job.messages.nonlinear and response.applied is not None:
            deformed = self._loads.case(step, np.nan_to_num(case.to_global(response.motion[:, :3])))
            others = list(audit.compare_loads(deformed, self._forces(job, expansion, step, deformed, 1.0)))
            return min(
                others,
                findings,
                key=lambda found: sorted((_BEST_FIRST.index(f.status) for f in found), reverse=True),
            )
        return findings

    def _state(self, job: Job, step: int, response: Response) -> list[Array]:
        modes = [mode.eigenvalue for modes in job.printed.modes.get(step, []) for mode in modes]
        state = [np.array([*modes, *job.printed.factors.get(step, [])])]
        if not modes:  # the shapes of two modes with one frequency may be any mixture of them
            state += [response.motion[:, :3], response.motion[:, 3:6], response.motion[:, 6]]
        return state + ([] if response.reactions is None else [response.reactions])


def _needs_a_load(output: Output) -> bool:
    return output.kind.of != "mode" and not output.kind.is_total and output.result != "temperature"
