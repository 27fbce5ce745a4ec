"""Audit a Nastran deck: run it with all its loads, reactions, motions and stresses printed, and compare."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.evaluation.audit import Finding

from ..fe import audit
from ..fe.audit import PRINTED, Account, Case, Examination, Load, Response
from ..fe.nodes import Rows, by_node, rows_of
from ..fe.outputs import Output
from ..fe.solver import Solver
from . import constraints, doubts, honoured, mass, modes
from .bulk import Card, cards
from .deck import Deck
from .f06 import MODE_SHAPES, Printed, rows_by_mode
from .job import run_job
from .loads import AT_A_GRID, OF_THE_MASS, Forces, Loads
from .model import SPRINGS, STRUCTURAL, is_grounded
from .requests import COMMANDS, Requests, fully_printed
from .rows import WIDTHS

# How far a solver may share out a load otherwise than we do: at a grid, and in total. We lump an
# element's mass in equal parts, where a solver gives the corners of a quadratic solid a negative share.
_PRESSURE, _WEIGHT, _SPIN = (0.2, 5e-3), (4.0, 0.01), (4.0, 0.15)
_MASS_AGREEMENT = 0.005
_IMBALANCE = 0.005  # warped shells and drilling stiffness leave up to 0.1% of the moment unbalanced
_UNREAD = ("SEBULK", "CSUPER", "SESET")
_LEAKS = ("SUPORT1?", "GENEL", "DMIG", "CUSERIN", "SPOINT")


class NastranAccount:
    """Covers the subcases that the outputs read."""

    def __init__(self, deck: Deck, outputs: Sequence[Output]) -> None:
        self._deck, self._outputs, self._model, self._loads = deck, outputs, deck.model, Loads(deck.model)

    @property
    def may_lie_dormant(self) -> bool:
        return all(output.kind.is_total for output in self._outputs)

    def loads(self) -> bytes:
        return b"".join(case.signature() for case in self._cases.values())

    def sizes(self) -> tuple[float | None, ...]:
        """Only a mass is compared with the solver's, so a size counts only where it changes that."""
        is_asked = any(output.result == "mass" for output in self._outputs)
        return (self._total(of_mass=is_asked) if self._total(of_mass=True) else None,)

    def with_larger_loads(self) -> list[tuple[str, Account]]:
        """The solver prints its own loads, and those that we cannot sum we cannot scale either."""
        return []

    def examine(self, solver: Solver) -> Examination:
        job = run_job(solver, modes.as_solved(fully_printed(self._deck), self._outputs), mode_shapes=True)
        printed, findings = job.printed, list(job.findings)
        if printed.by_mystran:
            findings += honoured.findings(job.deck)
            findings += self._doubts_of_buckling(printed)
        state = [printed.table(quantity, subcase).values for subcase in self._cases for quantity in WIDTHS]
        state += [np.array([root[0] for root in table.roots.values()]) for table in printed.modes]
        if self._deck.solution == 103:
            state = state[-len(printed.modes) :]
        if not self._cases and not self.may_lie_dormant:
            message = "The loads and supports of superelements, or of cards repeated by '=', cannot be read."
            return Examination([*findings, Finding("loads", "not_audited", message)], state)
        findings += [*self._compare_elements(printed), *self._compare_mass(printed)]
        for subcase, case in self._cases.items():
            response = self._response(printed, subcase, case)
            findings += audit.compare_supports(case, response)
            findings += self._compare_equations(printed, subcase, case)
            findings += audit.compare_loads(case, response)
            if self._deck.solution != 103 and audit.is_at_rest(case, response):
                findings.append(audit.unloaded(case))
        return Examination(findings, state)

    @cached_property
    def _cases(self) -> dict[int, Case]:
        deck, model = self._deck, self._model
        if model.has_parts or model.has_repeats or model.has(*_UNREAD) or not model.grids:
            return {}
        if deck.solution == 103:
            return {number: self._case(number) for number in deck.modal_subcases[:1]}
        requests = Requests(deck, [])
        read = {n for output in self._outputs if output.result in COMMANDS for n in requests.subcases(output)}
        buckles = any(output.result == "buckling_factor" for output in self._outputs)
        return {number: self._case(number) for number in deck.static_subcases if buckles or number in read}

    def _case(self, subcase: int) -> Case:
        control, axes = self._deck.control, self._loads.axes
        grids = np.array(sorted(self._model.grids))
        places = {grid: row for row, grid in enumerate(grids.tolist())}
        load = None if self._deck.solution == 103 else control.value(r"LOAD\b", subcase)
        held = np.full((len(grids), 7), np.nan)
        for grid, directions, value in constraints.supports(
            self._model, control.value(r"SPC\b", subcase), load
        ):
            if grid in places:
                columns = [int(digit) - 1 for digit in directions if digit in "123456"]
                held[places[grid], columns] = 0.0 if self._deck.solution == 103 else value
        xyz, frames = (np.array([find(grid) for grid in places]) for find in (axes.position, axes.directions))
        loads, unsummed = [], {}
        for number, factor in self._loads.factors(load).items():
            by_name = defaultdict[str, list[Card]](list)
            for card in self._loads.sets.get(number, []):
                by_name[card.name].append(card)
            for name, members in by_name.items():
                try:
                    parts = [forces for card in members for forces in self._loads.forces(card)]
                    loads.append(_load(f"{name} {number}", name, parts, factor, grids))
                except ValueError:
                    unsummed[f"{name} {number}"] = f"{factor} {members}"
        strains = dict[str, str]()
        for command, names in (("TEMP", r"TEMP\w*"), ("DEFORM", "DEFORM"), ("LOADSET", "LSEQ")):
            if self._deck.solution != 103 and (chosen := control.value(command, subcase)):
                kind = unsummed if command == "LOADSET" else strains
                kind[f"the load {command} = {chosen}"] = str(list(cards(self._model.bulk, names)))
        return Case(f"subcase {subcase}", grids, xyz, frames, held, loads, unsummed, strains)

    def _motions(self, printed: Printed, subcase: int, case: Case) -> list[Array]:
        """The static displacements, or each mode shape."""
        table = printed.table("displacement", MODE_SHAPES if self._deck.solution == 103 else subcase)
        return [by_node(case.nodes, table.ids[rows], table.values[rows]) for rows in rows_by_mode(table)]

    def _response(self, printed: Printed, subcase: int, case: Case) -> Response:
        motions = [
            np.pad(m, ((0, 0), (0, 1)), constant_values=np.nan) for m in self._motions(printed, subcase, case)
        ]
        if self._deck.solution == 103:  # a support must hold in every mode
            return Response(
                np.max([np.abs(m) / (np.nanmax(np.abs(m), initial=0) or 1) for m in motions], axis=0)
            )
        tables = (printed.table(quantity, subcase) for quantity in ("load", "reaction"))
        applied, reactions = (by_node(case.nodes, table.ids, table.values, fill=0.0) for table in tables)
        # AUTOSPC holds only directions that have no stiffness. A load there is lost, and is no reaction.
        applied += np.where(case.is_free & (case.applied != 0), reactions, 0.0)
        reactions = np.where(case.is_free, 0.0, reactions)
        noise = np.repeat(
            PRINTED / 20 * np.abs(applied).reshape(-1, 2, 3).max(axis=(0, 2)), 3
        ) * np.ones_like(applied)
        if case.unsummed or case.strains:  # the solver counts a temperature among its loads
            applied[:] = np.nan
        return Response(motions[0], applied, reactions, noise, *self._leaks(subcase), _IMBALANCE)

    def _leaks(self, subcase: int) -> tuple[str, str]:
        control = self._deck.control
        leaks = [card.name for card in cards(self._model.bulk, *_LEAKS)]
        leaks += ["MPC"] * bool(control.value(r"MPC\b", subcase))
        leaks += ["PARAM INREL"] * self._model.has_inertia_relief
        springs = list(cards(self._model.bulk, *SPRINGS))
        leaks += [card.label for card in springs if is_grounded(card)]
        leaks += [card.label for card in springs if card.name != "CBUSH" and self._is_skew(card)]
        return next(iter(leaks), ""), next((card.label for card in springs), "")

    def _is_skew(self, spring: Card) -> bool:
        """Whether a scalar spring joins two directions that differ."""
        output_system = self._loads.axes.output_system
        return spring.text(3) != spring.text(5) or any(output_system(spring.integer(k)) for k in (2, 4))

    def _compare_equations(self, printed: Printed, subcase: int, case: Case) -> Iterator[Finding]:
        mpc = self._deck.control.value(r"MPC\b", subcase)
        places = {grid: row for row, grid in enumerate(case.nodes.tolist())}
        motions = np.array(self._motions(printed, subcase, case))
        largest = np.nanmax(np.abs(motions), axis=(1, 2), initial=0)
        for card, equation in constraints.equations(self._model, self._loads.axes, mpc):
            if all(grid in places and direction for grid, direction in equation):
                terms = np.array([motions[:, places[g], d - 1] * value for (g, d), value in equation.items()])
                excess = np.abs(terms.sum(axis=0)) - 1e-3 * np.abs(terms).sum(axis=0) - PRINTED / 20 * largest
                if np.nanmax(excess, initial=0) > 0:
                    (grid, direction), terms = next(iter(equation)), terms[:, np.nanargmax(excess)]
                    ours, theirs = (
                        np.array([-terms[1:].sum(), terms[0]]) / equation[grid, direction]
                    ).tolist()
                    message = (
                        f"In {case.name}, {card.label} should move grid {grid} by {ours:.4g} in direction "
                        f"{direction}, but the solver moves it by {theirs:.4g}."
                    )
                    yield Finding("elements", "doubt", message, ours, theirs)
                    return

    def _compare_elements(self, printed: Printed) -> Iterator[Finding]:
        """The solver's elements are those for which it printed a stress or a force."""
        stated = [n for n, card in self._model.elements.items() if card.name in (*STRUCTURAL, *SPRINGS)]
        subcases = {subcase for subcase, _, _ in printed.tables}
        ids = [printed.table(kind, subcase).ids for subcase in subcases for kind in ("stress", "force")]
        is_unread = any(printed.unread(kind, subcase) for subcase in subcases for kind in ("stress", "force"))
        if is_unread or (self._deck.solution == 103 and not printed.by_mystran):
            yield Finding("elements", "not_audited", "The results of some elements cannot be read.")
        elif stated:
            yield audit.compare_elements(stated, np.concatenate([[], *ids]).astype(int).tolist())

    def _total(self, of_mass: bool) -> float | None:
        with suppress(ValueError):
            return mass.total(self._model, None, of_mass)
        return None

    def _compare_mass(self, printed: Printed) -> Iterator[Finding]:
        ours = self._total(of_mass=True)
        is_used = self._deck.solution == 103 or self._model.has(*OF_THE_MASS)
        if ours is None or not printed.masses or "M2GG" in str(self._deck.control):
            yield Finding("mass", "not_audited", "The mass is known to only one of the solver and rbdoflow.")
        elif printed.by_mystran and not is_used and doubts.may_be_misweighed(self._model):
            yield Finding(
                "mass", "not_audited", "MYSTRAN misweighs some elements, but no result uses its mass."
            )
        elif printed.by_mystran and doubts.prints_part_of_mass(self._deck):
            yield Finding(
                "mass",
                "not_audited",
                "In SOL 103, MYSTRAN prints only part of the mass of solids and of MITC4+ shells.",
            )
        elif ours or printed.masses[0]:
            yield audit.compare_mass(ours, printed.masses[0], _MASS_AGREEMENT)

    def _doubts_of_buckling(self, printed: Printed) -> Iterator[Finding]:
        if any(output.result == "buckling_factor" for output in self._outputs):
            for subcase in self._cases:
                if doubt := doubts.misbuckled(self._model, printed.table("force", subcase)):
                    yield Finding("cards", "doubt", doubt)


def _load(label: str, name: str, parts: list[Forces], factor: float, grids: Rows) -> Load:
    rows = rows_of(grids, [grid for part in parts for grid in part.grids])
    values = factor * np.concatenate([np.empty((0, 6)), *(part.values for part in parts)])
    if name in AT_A_GRID:
        return Load(label, rows, values)
    slack, error = {"GRAV": _WEIGHT, "RFORCE": _SPIN}.get(name, _PRESSURE)
    sizes = np.abs(values[:, :3]) if name == "GRAV" else np.linalg.norm(values[:, :3], axis=1, keepdims=True)
    return Load(label, rows, values, slack * sizes, error)
