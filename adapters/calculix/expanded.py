"""The rotations and moments at the nodes of shells and beams, which the ``.dat`` file lacks.

ccx solves these elements as solids, and puts the results of the solids' nodes into the ``.frd`` file. The
nodes that stand for one node of the deck give its motion by a fit, and its force and moment by a sum.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from rbdoflow.arrays import Array

from ..fe.audit import PRINTED
from ..fe.nodes import rows_of
from .mesh import Mesh

# By the nodes of a shell or beam: which of them each node of its solid stands for, in the file's order.
_OWNERS = {
    ("shell", 3): "012012",
    ("shell", 4): "01230123",
    ("shell", 6): "012012345012345",
    ("shell", 8): "01230123456701234567",
    ("beam", 2): "01100110",
    ("beam", 3): "02200220121002201210",
}
_RESULT = re.compile(
    r"^ +1PSTEP.* (\d+) *\n(.*)\n -4  (DISP|FORC) .*\n(?: -5.*\n)*((?: -1.*\n)*)", re.MULTILINE
)
_FACTOR, _ANALYSIS, _BUCKLING = slice(12, 24), slice(56, 58), "4"  # in the header of a result
_NODES = re.compile(r"^ +2C.*\n((?: -1.*\n)*)", re.MULTILINE)
_ELEMENT = re.compile(r"^ -1([ \d]{10}).*\n((?: -2.*\n)+)", re.MULTILINE)


def _results(frd: str, buckle_steps: Sequence[int]) -> Iterator[tuple[int, str, str]]:
    """The step, the name and the rows of each result.

    ccx gives those of a ``*BUCKLE`` step the number of an earlier one. They are told by their kind of analysis, and
    each such step starts with its static solution, at the factor 0.
    """
    begun = 0
    for number, header, name, rows in _RESULT.findall(frd):
        if header[_ANALYSIS].strip() != _BUCKLING:
            yield int(number), name, rows
            continue
        begun += name == "DISP" and float(header[_FACTOR]) == 0
        if 0 < begun <= len(buckle_steps):
            yield buckle_steps[begun - 1], name, rows


class Expansion:
    """`rows` are the places of their nodes among the mesh's. ValueError if the file lacks one of the solids."""

    def __init__(self, frd: str, mesh: Mesh, buckle_steps: Sequence[int]) -> None:
        solids = {int(number): text for number, text in _ELEMENT.findall(frd)}
        owners: dict[int, int] = {}
        for block in mesh.blocks("shell", "beam"):
            places = list(map(int, _OWNERS[block.family, block.nodes.shape[1]]))
            for number, nodes in zip(block.ids.tolist(), block.nodes[:, places].tolist(), strict=True):
                lines = solids.get(number, "").splitlines()
                own = [int(line[k : k + 10]) for line in lines for k in range(3, len(line.rstrip()), 10)]
                owners.update(zip(own, nodes, strict=True))
        self._nodes = np.array(sorted(owners))
        nodes = np.array([owners[node] for node in self._nodes.tolist()])
        self.rows, self._owner = np.unique(rows_of(mesh.nodes, nodes), return_inverse=True)
        self._xyz = self._values("".join(_NODES.findall(frd)))
        self._arms = self._xyz - mesh.coordinates(nodes)
        self._results = list(_results(frd, buckle_steps))

    def frames(self, step: int, name: str) -> Iterator[Array]:
        """The DISP or FORC of the solids' nodes, each time that the step wrote it."""
        return (self._values(rows) for number, kind, rows in self._results if (number, kind) == (step, name))

    def _values(self, text: str) -> Array:
        rows = {int(line[3:13]): line for line in text.splitlines()}
        lines = (rows.get(node, "") for node in self._nodes.tolist())
        return np.array([[float(line[k : k + 12]) for k in (13, 25, 37)] for line in lines])

    def _sum(self, values: Array) -> Array:
        total = np.zeros((len(self.rows), *values.shape[1:]))
        np.add.at(total, self._owner, values)
        return total

    def _about_mean(self, values: Array) -> Array:
        return values - (self._sum(values) / np.bincount(self._owner)[:, None])[self._owner]

    def rotations(self, motion: Array, axes: Array) -> Array:
        """About each node's own `axes`. NaN about a shell's normal."""
        arms = self._about_mean(self._arms)
        spread = self._sum(arms[:, :, None] * arms[:, None, :])
        inertia = np.trace(spread, axis1=1, axis2=2)[:, None, None] * np.eye(3) - spread
        inverse = np.linalg.pinv(inertia, rcond=1e-3, hermitian=True)
        turns = inverse @ self._sum(np.cross(arms, self._about_mean(motion)))[:, :, None]
        is_known = np.linalg.norm(axes @ inverse @ inertia - axes, axis=2) < 0.01
        return np.where(is_known, (axes @ turns)[:, :, 0], np.nan)

    def forces(self, forces: Array, motion: Array | float, residual: float) -> tuple[Array, Array]:
        """The force and the moment at each node in global axes, and their errors."""
        arms = self._arms + self._about_mean(np.broadcast_to(motion, forces.shape))
        sizes, reach = np.linalg.norm(forces, axis=1), np.linalg.norm(arms, axis=1)
        rounding = PRINTED * sizes * (reach + np.linalg.norm(self._xyz, axis=1))
        errors = np.column_stack([PRINTED * sizes + residual, rounding + residual * reach])
        return self._sum(np.hstack([forces, np.cross(arms, forces)])), np.repeat(self._sum(errors), 3, axis=1)
