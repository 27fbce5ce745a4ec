"""What a Nastran deck must print and solve besides its outputs, and the gradients that follow from it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from rbdoflow.arrays import Array, Indices

from ..fe.branches import Selection
from ..fe.derived import Follow, Mode, Structure, UnitLoad, misses, shares, unit_loads
from ..fe.outputs import Output
from ..fe.results import Table
from ..fe.slopes import Gradient
from .bulk import Card, cards
from .control import Request
from .deck import Deck
from .f06 import MODE_SHAPES, Printed, rows_by_mode
from .linear import Batch, LinearModel
from .loads import LOAD_CARDS
from .plain import written
from .requests import COMMANDS, Requests
from .strains import Shells


@dataclass(frozen=True)
class State:
    """The motion of the rising `grids`, in the basic system. A mode of vibration has its `eigenvalue`."""

    grids: Indices
    motion: Array
    eigenvalue: float | None = None

    def at(self, grids: Indices) -> Array:
        """With one more axis, for the six directions."""
        rows = np.searchsorted(self.grids, grids)
        if (self.grids[rows] != grids).any():
            raise ValueError("the motion of a grid was not printed")
        return self.motion[rows]


class Solved(Protocol):
    """The solution that the gradients belong to."""

    def selection(self, output: Output) -> Selection: ...

    def in_full(self) -> Printed: ...


class NastranStructure(Structure[State]):
    """ValueError if the deck gives no gradients. `requests` are those of the outputs alone."""

    def __init__(
        self, deck: Deck, outputs: Sequence[Output], requests: Requests, solved: Solved, follow: Follow
    ) -> None:
        self._deck, self._outputs, self._requests, self._solved = deck, outputs, requests, solved
        self._model = model = LinearModel(deck, deck.static_subcases)
        super().__init__(follow(model.numbers, model.read))
        self._units: dict[tuple[UnitLoad, tuple[str | None, ...]], int] = {}  # the added subcases

    @property
    def stiffening(self) -> Array:
        scaling = self.slopes.scaling("stiffness")
        return np.where((scaling != 0) & self._model.has_springs, np.nan, scaling)

    @property
    def weighting(self) -> Array:
        has_inertia = any(any(card.fields[8:]) for card in cards(self._deck.bulk, "CONM2"))
        return np.where((self.slopes.scaling("mass") != 0) & has_inertia, np.nan, self.slopes.scaling("mass"))

    def moving_subcases(self) -> list[int]:
        """The static subcases in which the motion of every grid is needed."""
        if not np.isnan(self.stiffening).any():
            return []
        if self._deck.solution == 105:  # MYSTRAN prints of a buckling mode what the static subcase asks for
            return self._deck.static_subcases
        outputs = [output for output in self._outputs if output.result == "displacement"]
        return sorted({case for output in outputs for case in self._requests.subcases(output)})

    def with_additions(self, deck: Deck) -> Deck:
        """The deck to run, with its mode shapes printed, and a further subcase for each unit load."""
        control, asks_modes = deck.control, any(output.kind.of == "mode" for output in self._outputs)
        if asks_modes and np.isnan([self.stiffening, self.weighting]).any():
            for case in set(control.subcases) - set(deck.static_subcases):
                control = control.with_request("DISPLACEMENT", case, Request(("PRINT",), "ALL"))
        first = 1 + max(
            [*control.subcases, *(card.integer(0) for card in cards(deck.bulk, "LOAD", *LOAD_CARDS))]
        )
        added = []
        for number, (load, supports) in enumerate(self._unit_loads() if deck.solution == 101 else [], first):
            self._units[load, supports] = number
            lines = [f"{name} = {own}" for name, own in zip(("SPC", "MPC"), supports, strict=True) if own]
            lines += [f"{name} = {'ALL' if name == 'DISPLACEMENT' else 'NONE'}" for name in COMMANDS.values()]
            control = control.with_subcase(number, [f"LOAD = {number}", *lines])
            vector = ["1." if axis == load.column % 3 else "0." for axis in range(3)]
            system = str(self._model.axes.output_system(load.node))
            added.append(
                Card(
                    "FORCE" if load.column < 3 else "MOMENT",
                    [str(number), str(load.node), system, "1.", *vector],
                )
            )
        self.adds_load_cases = bool(added)
        return replace(deck, control=control, bulk=deck.bulk + written(added))

    @property
    def added_subcases(self) -> set[int]:
        """Those of the unit loads."""
        return set(self._units.values())

    def _unit_loads(self) -> list[tuple[UnitLoad, tuple[str | None, ...]]]:
        needed = []
        for output in (output for output in self._outputs if output.result == "displacement"):
            for case in self._requests.subcases(output):
                with suppress(ValueError):  # reported with the output's name when its value is asked for
                    needed.append((case, unit_loads(output, self._requests.ids(output, case) or [])))
        chosen = set(self.affordable([loads for _, loads in needed], {case for case, _ in needed}))
        found = (
            (load, self._supports(case)) for case, loads in needed if chosen >= set(loads) for load in loads
        )
        return list(dict.fromkeys(found))

    def _supports(self, case: int) -> tuple[str | None, ...]:
        return tuple(self._deck.control.value(rf"{name}\b", case) for name in ("SPC", "MPC"))

    @cached_property
    def _printed(self) -> Printed:
        return self._solved.in_full()

    def _state(self, table: Table, eigenvalue: float | None = None) -> State:
        grids, motion, axes = table.ids.astype(np.intp), table.values.copy(), self._model.axes
        for row, grid in enumerate(grids.tolist()):
            if axes.output_system(grid):
                motion[row] = (motion[row].reshape(2, 3) @ axes.directions(grid)).ravel()
        order = np.argsort(grids)
        return State(grids[order], motion[order], eigenvalue)

    def static(self, case: int) -> State:
        return self._state(self._printed.table("displacement", case))

    def under(self, load: UnitLoad, case: int) -> tuple[State, float] | None:
        if (added := self._units.get((load, self._supports(case)))) is None:
            return None
        table = self._printed.table("displacement", added)
        return self._state(table), float(table.values[table.ids == load.node][0, load.column])

    def mode(self, output: Output, value: float) -> tuple[Mode[State], int]:
        (found,) = self._printed.modes
        is_frequency, roots = output.result == "frequency", list(found.roots.values())
        place = [root[is_frequency] for root in roots].index(value)
        eigenvalues = [root[0] for root in roots]
        eigenvalue, case = eigenvalues.pop(place), self._loading_subcase(found.subcase)
        table = self._printed.table("displacement", MODE_SHAPES)
        shapes = rows_by_mode(table)
        rows = shapes[place] if len(shapes) == len(roots) else shapes[0][:0]
        state = self._state(Table(table.ids[rows], table.values[rows]), eigenvalue if is_frequency else None)
        return Mode(state, eigenvalue, eigenvalues), case

    def _loading_subcase(self, printed: int) -> int:
        control, static = self._deck.control, self._deck.static_subcases
        modal = [case for case in control.subcases if case not in static]
        named = control.value("STAT", printed if printed in modal else max(modal, default=printed))
        return int(named) if named else min(static, default=0)

    def energy(self, first: State, second: State) -> tuple[float, Gradient]:
        stiffness = self._model.numbers["stiffness"]
        total, by_stiffness = 0.0, np.zeros_like(stiffness)
        for batch in self._model.batches:
            if batch.strains is None:
                by_stiffness[batch.owner] = np.nan
                continue
            grids, width = batch.strains.grids, batch.strains.NUMBERS
            works, slopes = batch.strains.work(
                first.at(grids), second.at(grids), stiffness[batch.owner, :width]
            )
            total += float(np.nansum(works))
            np.add.at(by_stiffness[:, :width], batch.owner, slopes)
        return total, self.slopes.chain("stiffness", by_stiffness)

    def inertia(self, state: State) -> tuple[float, Gradient]:
        """Where the solver shares out the mass otherwise than we do, the Rayleigh quotient shows it."""
        grids, offsets, places, factors = self._model.lumps
        motion, masses = state.at(grids), self._model.numbers["mass"]
        speeds = ((motion[:, :3] + np.cross(motion[:, 3:], offsets)) ** 2).sum(axis=1)
        by_mass = np.bincount(places, factors * speeds, minlength=len(masses)).astype(float)
        for batch in self._model.batches:
            if isinstance(batch.strains, Shells):
                np.add.at(by_mass, batch.owner, batch.strains.beyond_lumps(state.at(batch.strains.grids)))
        by_mass *= self._deck.model.mass_factor
        total = float(by_mass @ masses)
        is_rough = misses(self.energy(state, state)[0], total * (state.eigenvalue or 0.0))
        return total, self.slopes.chain("mass", by_mass).roughly(is_rough)

    def work(self, state: State, case: int) -> Gradient:
        grids = [grid for forces in self._model.forces[case] for grid in forces.grids]
        return self.slopes.chain(f"load {case}", state.at(np.array(grids)))

    def section_effect(
        self, output: Output, selection: Selection, elements: Indices, values: Array
    ) -> Gradient:
        strength = self._model.numbers["strength"]
        parts = np.zeros((len(elements), *strength.shape))
        for batch in self._model.batches if self.slopes.moves("strength").any() else ():
            for row in np.flatnonzero(np.isin(elements, batch.ids)):
                place = int((batch.ids == elements[row]).argmax())
                parts[row, batch.owner[place]] = self._shares(output, selection, batch, place, values[row])
        return self.slopes.chain("strength", -parts / np.where(strength > 0, strength, np.inf))

    def _shares(self, output: Output, selection: Selection, batch: Batch, place: int, value: float) -> Array:
        """Those of the stress that go with the area and with each section modulus."""
        element, card = batch.ids[place], self._model.model.property_of(batch.elements[place])
        if card and card.name == "PSHELL":
            faces = selection.table.values[selection.table.ids == element].reshape(-1, 2, 6)
            membrane = np.broadcast_to(faces.mean(axis=1, keepdims=True), faces.shape)
            parts = np.stack([membrane, faces - membrane, 0 * faces], axis=2).reshape(1, -1, 3, 6)
            return shares(output, parts, np.array([value]))[0]
        if batch.elements[place].name == "CBAR" and output.quantity == "stress":
            forces, strength = self._printed.table("force", selection.case), self._model.numbers["strength"]
            moduli = strength[batch.owner[place]]
            stresses = np.abs(forces.values[forces.ids == element][:, [0, 4, 5]]) / np.where(
                moduli > 0, moduli, np.inf
            )
            worst = stresses[stresses.sum(axis=1).argmax()]
            return worst / (worst.sum() or 1.0)
        return np.array([1.0, 0.0, 0.0])

    def total(self, output: Output) -> Gradient:
        name, ids = str(output.result), self._requests.ids(output, None)
        numbers, points = self._model.numbers[name], [c.integer(0) for c in cards(self._deck.bulk, "CONM2")]
        sizes = np.zeros(len(numbers))
        for batch in self._model.batches:
            np.add.at(sizes, batch.owner, batch.sizes * (1 if ids is None else np.isin(batch.ids, ids)))
        if name == "mass" and points:
            sizes[-len(points) :] = 1 if ids is None else np.isin(points, ids)
        return self.slopes.chain(name, sizes / (sizes @ numbers))

    def selections(self, output: Output) -> list[Selection]:
        return [self._solved.selection(output)]
