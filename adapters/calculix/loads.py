"""The supports and loads that hold at the end of each step of a CalculiX deck, summed without the solver.

A load lasts into later steps, until a line for the same place replaces it or a card has ``OP=NEW``. Lines for
the same place within one step add up.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from math import pi

import numpy as np

from rbdoflow.arrays import Array

from ..fe.audit import Case, Load
from ..fe.nodes import rows_of
from ..fe.shapes import integration
from .amplitudes import Amplitudes
from .deck import FORCES, MODAL, STATIC, THERMAL, Card, Deck, number
from .magnitudes import HEAT
from .masses import Masses
from .mesh import Block, Ids, Mesh
from .readings import removed
from .sections import Sections
from .surfaces import Surfaces, faces

_TEMPERATURE = 11
_SMALL_ROTATION = 0.2  # a larger one cannot be found from the translations of a section by a linear fit
_COLUMNS = {dof: column for column, dof in enumerate((1, 2, 3, 4, 5, 6, _TEMPERATURE))}
# How far ccx may share out a distributed load otherwise than we do: at a node, and in total. An element with
# one integration point gives its nodes equal shares, and a shell carries a pressure on one of its faces.
_EXACT, _ROUGH = (0.05, 2e-3), (0.6, 0.03)
_ONE_POINT = ("C3D4", "C3D6", "C3D8R", "CPS3", "CPE3", "CAX3", "CPS4R", "CPE4R", "CAX4R", "S3", "S4R", "M3D3")


@dataclass(frozen=True, eq=False)
class _Source:
    """A card of a step."""

    card: Card
    step: int


# By keyword and what is loaded (a direction, a face, or a body load's line): by id, the card and its value.
_Active = dict[tuple[str, ...], dict[int, tuple[_Source, float]]]


class Loads:
    """Raises ValueError for a card that cannot be read."""

    def __init__(self, deck: Deck, mesh: Mesh, sections: Sections) -> None:
        self._deck, self._mesh, self._amplitudes = deck, mesh, Amplitudes(deck.find("AMPLITUDE"))
        self.masses, self.surfaces = Masses(deck, mesh, sections), Surfaces(deck, mesh)

    def case(self, step: int, motion: Array | None = None) -> Case:
        """With the `motion` of the nodes, pressures and spin follow the deformed shape."""
        deck, mesh = self._deck, self._mesh
        xyz = mesh.coordinates(mesh.nodes) + (0 if motion is None else motion)
        cards = deck.steps[step - 1]
        loads, unsummed = [], dict[str, str]()
        if cards.find(*MODAL) and not cards.find("BUCKLE"):
            return Case(f"step {step}", mesh.nodes, xyz, self._axes, self._held(step))
        for (keyword, *what), entries in self._active(step).items():
            groups = defaultdict[_Source, dict[int, float]](dict)
            for place, (source, value) in entries.items():
                groups[source][place] = value
            for source, values in groups.items():
                label = f"*{source.card.line.strip()}{'' if keyword == 'CLOAD' else f' ({what[0]})'}"
                try:
                    self._require_summable(source, step)
                    sizes = np.array(list(values.values())) * self._factor(source, step)
                    ids = np.array(list(values))
                    if keyword == "CLOAD":
                        loads.append(self._concentrated(label, int(what[0]), ids, sizes))
                    else:
                        loads += list(self._distributed(label, what, ids, sizes, xyz, step))
                except ValueError:
                    unsummed[label] = unsummed.get(label, "") + str(source.card)
        strains = dict[str, str]()
        for card in deck.up_to(step).find(*HEAT, "BASEMOTION", "SUBMODEL"):
            strains[f"*{card.keyword}"] = strains.get(f"*{card.keyword}", "") + str(card)
        return Case(f"step {step}", mesh.nodes, xyz, self._axes, self._held(step), loads, unsummed, strains)

    def _require_summable(self, source: _Source, step: int) -> None:
        steps = self._deck.steps
        # ccx drops the loads at a modal or a perturbation step, in ways that differ from one to the next.
        is_broken = any(s.is_perturbation or s.find(*MODAL) for s in steps[source.step - 1 : step])
        if (
            not steps[step - 1].find(*STATIC, "BUCKLE")
            or (is_broken and source.step < step)
            or (steps[step - 1].is_perturbation and step > 1)
            or source.card.options.keys() & {"USER", "SUBMODEL", "SECTOR"}
        ):
            raise ValueError("the printed forces of this step are not its loads")

    def _active(self, step: int) -> _Active:
        active: _Active = defaultdict(dict)
        for count, cards in enumerate(self._deck.steps[:step], 1):
            if count == step and (cards.is_perturbation or cards.find("BUCKLE")):
                active.clear()
            for card in cards.find(*FORCES):
                source, keyword = _Source(card, count), card.keyword.replace("DS", "D")
                if card.options.get("OP") == "NEW":
                    for key in (key for key in active if key[0] == keyword):
                        active[key] = {n: entry for n, entry in active[key].items() if entry[0].step == count}
                for what, ids, value in self._lines(card):
                    entries = active[keyword, *what]
                    for place in ids:
                        before = entries.get(place)
                        entries[place] = (
                            source,
                            value + (before[1] if before and before[0].step == count else 0),
                        )
        return active

    def _lines(self, card: Card) -> Iterator[tuple[Sequence[str], list[int], float]]:
        """What each line loads, at which ids, and by how much."""
        for entry, label, value, *rest in ([*row, "", ""][: max(len(row), 3)] for row in card.rows()):
            kind = "NSET" if card.keyword == "CLOAD" else "ELSET"
            if label in ("GRAV", "CENTRIF", "NEWTON"):
                yield (
                    [label, entry, *(str(number(text)) for text in rest)],
                    self._ids(kind, entry),
                    number(value),
                )
            elif card.keyword == "CLOAD" or (self._ids(kind, entry) and card.keyword == "DLOAD"):
                yield [label], self._ids(kind, entry), number(value)
            elif sides := list(self.surfaces.sides(entry)):
                for face, elements in sides:
                    yield [f"S{face}" if label == "P" else label], elements.tolist(), number(value)
            else:
                yield [label], self._ids(kind, entry), number(value)

    def _ids(self, kind: str, entry: str) -> list[int]:
        return [int(entry)] if entry.isdigit() else self._mesh.named(kind, [entry]).tolist()

    def _factor(self, source: _Source, step: int) -> float:
        """An amplitude in step time keeps the value that it had at the end of its own step."""
        if (amplitude := self._amplitudes.of(source.card)) is None:
            return 1.0
        last = step if amplitude.in_total_time else source.step
        start = 0.0 if amplitude.in_total_time else self._deck.start_of(last)
        return float(amplitude.at(self._deck.start_of(last + 1) - start))

    @cached_property
    def _axes(self) -> Array:
        axes = np.tile(np.eye(3), (len(self._mesh.nodes), 1, 1))
        for card in self._deck.find("TRANSFORM"):
            nodes = np.intersect1d(self._mesh.members("NSET", card.options.get("NSET", "")), self._mesh.nodes)
            a, b = np.reshape([number(text) for text in [*card.rows()[0], *[""] * 6][:6]], (2, 3))
            if card.options.get("TYPE") == "C":
                third = b - a
                second = np.cross(third, self._mesh.coordinates(nodes) - a)
                frames = np.broadcast_arrays(np.cross(second, third), second, third)
            else:
                frames = np.broadcast_arrays(a, np.cross(np.cross(a, b), a), np.cross(a, b) * np.ones((1, 1)))
            stacked = np.stack(frames, axis=1)
            with np.errstate(invalid="ignore"):  # a node on the axis has no directions that we could know
                axes[rows_of(self._mesh.nodes, nodes)] = stacked / np.linalg.norm(
                    stacked, axis=2, keepdims=True
                )
        return np.where(np.isnan(axes).any(axis=(1, 2), keepdims=True), np.eye(3), axes)

    @cached_property
    def turning_nodes(self) -> list[int]:
        """The ROT NODE of each rigid body, whose translations are the body's rotations."""
        bodies = (card.options for card in self._deck.find("RIGIDBODY"))
        return [int(body["ROTNODE"]) for body in bodies if "ROTNODE" in body]

    def _concentrated(self, label: str, direction: int, nodes: Ids, sizes: Array) -> Load:
        tensioned = [int(card.options["NODE"]) for card in self._deck.find("PRE-TENSIONSECTION")]
        turned = [
            int(c.options["REFNODE"]) for c in self._deck.find("COUPLING") if "ORIENTATION" in c.options
        ]
        if not 1 <= direction <= 6 or np.isin(nodes, [*tensioned, *turned]).any():
            raise ValueError("it is no force or moment in known axes")
        rows = rows_of(self._mesh.nodes, nodes)
        vectors = self._axes[rows, (direction - 1) % 3] * sizes[:, None]
        is_moment = (np.isin(nodes, self.turning_nodes) | (direction > 3))[:, None]
        return Load(label, rows, np.hstack([vectors * ~is_moment, vectors * is_moment]))

    def _distributed(
        self, label: str, what: Sequence[str], elements: Ids, sizes: Array, xyz: Array, step: int
    ) -> Iterator[Load]:
        order = np.argsort(elements)
        elements, sizes = elements[order], sizes[order]
        present = np.setdiff1d(elements, removed(self._deck, self._mesh, step))
        if self._mesh.blocks("user", among=present):
            raise ValueError("the shape of a user element is not known")
        if what[0] in ("GRAV", "CENTRIF"):
            yield from self._body(label, what, present, float(sizes[0]), xyz)
            return
        for block in self._mesh.blocks(among=present):
            nodes, forces = self._unit_pressure(block, what[0], xyz)
            forces = forces * sizes[np.searchsorted(elements, block.ids), None, None]
            yield self._shared(label, nodes, forces, block.type in _ONE_POINT or block.family == "shell")

    def _unit_pressure(self, block: Block, label: str, xyz: Array) -> tuple[Ids, Array]:
        """The nodes of the loaded faces, and the forces there. A surface's faces have the labels S1, S2, ..."""
        if label[:1] not in ("P", "S") or (label[1:] and not label[1:].isdigit()):
            raise ValueError("it is no uniform pressure")
        if block.family == "shell" and (label[0] == "P" or label in ("S1", "S2")):
            shapes, areas = integration(2, xyz[rows_of(self._mesh.nodes, block.nodes)])
            return block.nodes, shapes.T @ areas * (-1 if label == "S2" else 1)
        if (nodes := faces(block, label[1:])) is None:
            raise ValueError("the face is not known")
        points = xyz[rows_of(self._mesh.nodes, nodes)]
        if block.family == "solid":
            shapes, areas = integration(2, points)
            return nodes, shapes.T @ areas
        shapes, along = integration(1, points)
        depth = (
            2 * pi * points[:, :, 0] @ shapes.T if "CAX" in block.type else self.masses.per_size(block)[:, :1]
        )
        return nodes, shapes.T @ (np.cross([0, 0, 1], along) * depth[:, :, None])

    def _body(
        self, label: str, what: Sequence[str], elements: Ids, size: float, xyz: Array
    ) -> Iterator[Load]:
        numbers = np.array([*map(float, what[2:]), *[0.0] * 6])
        direction = numbers[:3] if what[0] == "GRAV" else numbers[3:6]
        if not direction.any():
            raise ValueError("it has no direction")
        direction = direction / np.linalg.norm(direction)

        def acceleration(points: Array) -> Array:
            if what[0] == "GRAV":
                return size * np.broadcast_to(direction, points.shape)
            arms = points - numbers[:3]
            return size * (arms - (arms @ direction)[..., None] * direction)

        for part in self.masses.parts(elements):
            points = part.shapes @ xyz[rows_of(self._mesh.nodes, part.nodes)]
            yield self._shared(
                label, part.nodes, part.shapes.T @ (part.masses[..., None] * acceleration(points)), True
            )
        nodes, masses = self.masses.points(elements)
        forces = masses[:, None] * acceleration(xyz[rows_of(self._mesh.nodes, nodes)])
        yield self._shared(label, nodes[:, None], forces[:, None], False)

    def _shared(self, label: str, nodes: Ids, forces: Array, is_rough: bool) -> Load:
        if not np.isfinite(forces).all():
            raise ValueError("a thickness or a density is not known")
        return Load.distributed(
            label, rows_of(self._mesh.nodes, nodes), forces, *(_ROUGH if is_rough else _EXACT)
        )

    def _held(self, step: int) -> Array:
        deck, mesh = self._deck, self._mesh
        held = np.full((len(mesh.nodes), 7), np.nan)
        keywords = ["BOUNDARY"] if deck.steps[step - 1].find(*THERMAL) else ["BOUNDARY", "TEMPERATURE"]
        places = {node: row for row, node in enumerate(mesh.nodes.tolist())}
        for source in starmap(_Source, deck.up_to(step).in_force(*keywords)):
            factor = self._imposed_factor(source, step)
            is_stated = not source.card.options.keys() & {"FIXED", "USER", "SUBMODEL", "FILE"}
            for entry, first, last, value in _conditions(source.card):
                rows = [places[node] for node in self._ids("NSET", entry) if node in places]
                columns = [column for dof, column in _COLUMNS.items() if first <= dof <= last]
                held[np.ix_(rows, columns)] = value and value * factor if is_stated else np.inf
        held[:, 3:6][np.abs(held[:, 3:6]) > _SMALL_ROTATION] = np.inf
        if deck.steps[step - 1].find("BASEMOTION"):
            held[~np.isnan(held)] = np.inf
        held[rows_of(mesh.nodes, mesh.network_nodes)] = np.nan
        return held

    def _imposed_factor(self, source: _Source, step: int) -> float:
        """Infinite where a value that is not zero cannot be compared: in a mode, or in a change from a base state."""
        cards = self._deck.steps[step - 1]
        if cards.find(*MODAL) or (cards.is_perturbation and step > 1):
            return np.inf
        try:
            return self._factor(source, step)
        except ValueError:
            return np.inf


def _conditions(card: Card) -> Iterator[tuple[str, int, int, float]]:
    """Of each line: the node or set, the first and the last direction, and the value."""
    for row in ([*row, "", "", ""] for row in card.rows()):
        if card.keyword == "TEMPERATURE":
            yield row[0], _TEMPERATURE, _TEMPERATURE, number(row[1])
        elif row[1].isdigit() and "MASSFLOW" not in card.options:
            yield row[0], int(row[1]), int(number(row[2] or row[1])), number(row[3])
