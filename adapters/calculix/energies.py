"""The energies in a linear CalculiX solution, from the stresses at its integration points, and their slopes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array

from ..fe.derived import shares
from ..fe.outputs import Output
from ..fe.results import Table
from ..fe.slopes import Gradient, Slopes, flattened
from .linear import Batch, LinearModel, Properties, about_centroid
from .masses import in_shape_order
from .mesh import Ids
from .quadrature import Rule
from .surface import runs

# ccx integrates the mass of these at their centre.
_AT_CENTRE = ("C3D4", "C3D8R", "CPS3", "CPE3", "CPS4R", "CPE4R", "M3D3", "M3D4R", "S3", "S4R")
# The share of the kinetic energy that the nodes' displacements may fail to show, such as that of a twisting beam.
_UNSEEN = 0.008
_CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])


@dataclass(frozen=True)
class State:
    """One displacement field. Each table is read from the run's file when it is first needed."""

    read_stresses: Callable[[], Table]
    read_motion: Callable[[], Table]

    @cached_property
    def stresses(self) -> Table:
        return self.read_stresses()

    @cached_property
    def motion(self) -> Table:
        """In global axes."""
        return self.read_motion()

    def at(self, nodes: Ids) -> Array:
        """The displacements of these nodes."""
        order = np.argsort(self.motion.ids)
        return self.motion.values[order[np.searchsorted(self.motion.ids, nodes, sorter=order)]]


class Energies:
    """Sums over the elements of a model."""

    def __init__(self, model: LinearModel, slopes: Slopes) -> None:
        self._model, self._slopes = model, slopes
        self._parts = list(zip(model.batches, model.properties, strict=True))

    def strain(self, first: State, second: State) -> tuple[float, Gradient]:
        """The work of one state's stresses on the other's strains."""
        compliances = self._model.materials.compliances
        total, by_compliance = 0.0, np.zeros_like(compliances)
        by_weight, by_position, rough, rough_materials = [], [], [], np.zeros(len(compliances), bool)
        for (batch, properties), (_, sizes) in zip(self._parts, self._model.sizes, strict=True):
            rule, materials = properties.rule, properties.materials[batch.owner]
            rough.append(np.broadcast_to(properties.is_rough[:, None, None], rule.weights.shape).ravel())
            rough_materials[materials] |= batch.layout.is_rough
            if not batch.layout.is_known:
                by_weight.append(rule.weights * np.nan)
                by_position.append(rule.positions * np.nan)
                by_compliance[materials] = np.nan
                continue
            # Axes: element, ply, station, point, component.
            a, stations = batch.layout.arranged(_rows(first.stresses, batch.block.ids))
            b = a if second is first else batch.layout.arranged(_rows(second.stresses, batch.block.ids))[0]
            lengths = sizes.sum(axis=1)[:, None, None, None] * stations[:, None]
            volumes = lengths * rule.weights[batch.owner][:, :, None]
            by_ply = (*materials.shape, -1, 6)
            strain_a, strain_b = (
                (s.reshape(by_ply) @ compliances[materials]).reshape(s.shape) for s in (a, b)
            )
            densities = (a * strain_b).sum(axis=4)
            total += float((volumes * densities).sum())
            by_weight.append(_by_section(batch, (lengths * densities).sum(axis=2)))
            products = (volumes[..., None] * a).reshape(by_ply).swapaxes(2, 3) @ b.reshape(by_ply)
            np.subtract.at(by_compliance, materials, products)
            if rule.weights.shape[2] == 1:
                by_position.append(np.zeros_like(rule.positions))
                continue
            fit = _gradient_fit(rule)[batch.owner][:, :, None]
            moved = strain_b @ (fit @ a).swapaxes(3, 4) + strain_a @ (fit @ b).swapaxes(3, 4)
            by_position.append(_by_section(batch, (volumes[..., None] * moved).sum(axis=2)))
        chain = self._slopes.chain
        gradient = chain("weights", flattened(by_weight), np.concatenate(rough)) + chain(
            "positions", flattened(by_position)
        )
        return total, gradient + chain("compliance", by_compliance, np.repeat(rough_materials, 36))

    def kinetic(self, state: State) -> tuple[float, Gradient]:
        """ccx scales a mode so that this is 1. The slopes are rough where our own sum is far from that."""
        by_mass, by_rotary = [], []
        for batch, (shapes, sizes) in zip(self._model.batches, self._model.sizes, strict=True):
            nodes = in_shape_order(batch.block)
            motion = state.at(nodes)
            at_points = (
                motion.mean(axis=1, keepdims=True) if batch.layout.type in _AT_CENTRE else shapes @ motion
            )
            by_mass.append(_by_section(batch, (sizes * (at_points**2).sum(axis=2)).sum(axis=1)))
            turns = _turns(batch.layout.family, self._model.mesh.coordinates(nodes), motion)
            by_rotary.append(_by_section(batch, sizes.sum(axis=1) * turns))
        by_mass += [np.array([(state.at(nodes) ** 2).sum()]) for nodes in self._mass_nodes(None)]
        moving = float(flattened(by_mass) @ self._model.numbers["mass"])
        total = moving + float(flattened(by_rotary) @ self._model.numbers["rotary"])
        gradient = self._slopes.chain("mass", flattened(by_mass)) + self._slopes.chain(
            "rotary", flattened(by_rotary)
        )
        if total < 0.5:
            raise ValueError("the mode hardly moves the nodes, as when a bar twists")
        return 1.0, gradient.times(1 / total).roughly(not moving - _UNSEEN < 1 < total + _UNSEEN)

    def amount(self, name: str, elements: Ids) -> Gradient:
        """The relative slopes of the ``mass`` or the ``volume`` of these elements."""
        sizes = [
            _by_section(batch, sizes.sum(axis=1) * np.isin(batch.block.ids, elements))
            for batch, (_, sizes) in zip(self._model.batches, self._model.sizes, strict=True)
        ]
        sizes += [np.array([nodes.size]) for nodes in self._mass_nodes(elements) if name == "mass"]
        return self._slopes.chain(name, flattened(sizes) / (flattened(sizes) @ self._model.numbers[name]))

    def section_effect(self, output: Output, stresses: Table, elements: Ids, values: Array) -> Gradient:
        """A stress has a part that goes as 1 / area, and one for each direction that goes as 1 / section modulus."""
        found = []
        for batch, properties in self._parts:
            own = np.flatnonzero(np.isin(elements, batch.block.ids))
            owner = batch.owner[np.searchsorted(batch.block.ids, elements[own])]
            parts = np.zeros((len(elements), len(batch.cards), 3))
            if own.size and batch.layout.family in ("shell", "beam") and batch.layout.is_known:
                arranged = batch.layout.arranged(_rows(stresses, elements[own]))[0]
                split = _split(output, arranged, properties, owner)
                parts[own, owner] = (
                    [1, 0, 0] if output.quantity == "axial" else shares(output, split, values[own])
                )
            else:
                parts[own, owner] = [1, 0, 0]
            found.append(parts.reshape(len(elements), -1))
        strength = self._model.numbers["strength"]
        return self._slopes.chain("strength", -np.hstack(found) / np.where(strength > 0, strength, np.inf))

    def _mass_nodes(self, among: Ids | None) -> list[Ids]:
        """The nodes of each ``*MASS`` card's elements."""
        mesh, found = self._model.mesh, []
        for card in self._model.deck.find("MASS"):
            members = mesh.members("ELSET", card.options.get("ELSET", ""))
            blocks = mesh.blocks(among=members if among is None else np.intersect1d(members, among))
            found.append(np.concatenate([np.empty(0, np.int64), *(block.nodes[:, 0] for block in blocks)]))
        return found


def _split(output: Output, stresses: Array, properties: Properties, owner: Ids) -> Array:
    """The three parts of the stress at the outline of each ply, at each station: (element, place, part, component)."""
    rule = properties.rule
    middles = about_centroid(rule).mean(axis=2)[owner]
    slopes = _gradient_fit(rule)[owner][:, :, None] @ stresses
    constant = stresses.mean(axis=3) - (middles[:, :, None, :, None] * slopes).sum(axis=3)
    reach = rule.reach[owner] if output.at == "surface" else np.ptp(rule.positions, axis=2)[owner] / 2
    outline = middles[:, :, None] + reach[:, :, None] * _CORNERS
    bending = outline[:, :, None, :, :, None] * slopes[:, :, :, None]
    parts = np.concatenate(
        [np.broadcast_to(constant[:, :, :, None, None], bending[..., :1, :].shape), bending], axis=4
    )
    return (parts[:, output.ply - 1] if output.ply else parts).reshape(len(stresses), -1, 3, 6)


def _turns(family: str, xyz: Array, motion: Array) -> Array | float:
    """The mean square of the rotation of each element's section. ccx prints none, so it is that of the element."""
    if family == "beam":
        along = xyz[:, 1] - xyz[:, 0]
        turns = np.cross(along, motion[:, 1] - motion[:, 0]) / (along**2).sum(axis=1, keepdims=True)
        return (turns**2).sum(axis=1) / 2  # either axis has about half of the polar moment
    if family != "shell":
        return 0.0
    arms = xyz - xyz.mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(arms.swapaxes(1, 2) @ arms)  # the first axis is the normal
    slopes = ((arms @ axes[:, :, 1:]) * (motion @ axes[:, :, :1])).sum(axis=1) / spreads[:, 1:]
    return (slopes**2).sum(axis=1)


def _gradient_fit(rule: Rule) -> Array:
    """From values at the points of a ply to their slope in each direction: (section, ply, direction, point)."""
    return np.linalg.pinv(rule.positions - rule.positions.mean(axis=2, keepdims=True))


def _rows(stresses: Table, elements: Ids) -> Array:
    """(element, point, component), for elements that have equally many points."""
    printed, first_rows, counts = runs(stresses.ids)
    order = np.argsort(printed)
    index = order[np.searchsorted(printed, elements, sorter=order)]
    if (printed[index] != elements).any() or np.ptp(counts[index]):
        raise ValueError("ccx did not print every point")
    return stresses.values[first_rows[index, None] + np.arange(counts[index[0]])]


def _by_section(batch: Batch, values: Array) -> Array:
    total = np.zeros((len(batch.cards), *values.shape[1:]))
    np.add.at(total, batch.owner, values)
    return total
