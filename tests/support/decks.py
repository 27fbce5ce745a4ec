"""Run one solver model at one point, and small decks with known answers."""

import json
import math

import numpy as np

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.stages.audit import audit_models
from rbdoflow.study import load_study

# A steel column, 100 x 100 x 3000 mm, clamped at its foot.
EULER = math.pi**2 * 210000 * 100**4 / 12 / 6000**2
PLATE = (0.4064, 0.508)


class Model:
    """A study around one model `m`, whose inputs are the names in `point`."""

    def __init__(self, folder, files, point=None, constants=None, study=None, **model):
        self.folder, self.point = folder, point or {"x": 1.0}
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        random = {
            name: {"dist": "normal", "mean": 1, "std": 1} | ({"size": len(value)} if np.ndim(value) else {})
            for name, value in self.point.items()
        }
        data = {
            "constants": constants or {},
            "random": random,
            "models": {"m": {"inputs": list(self.point)} | model},
            "limit_states": {"g": {"safe": f"{next(iter(model['outputs']))} <= 10"}},
        }
        (folder / "study.yaml").write_text(json.dumps(data | (study or {}), indent=1))

    def evaluator(self):
        return Evaluator(load_study(self.folder), self.folder / "runs")

    def fingerprint(self):
        return self.evaluator().fingerprints()["m"]

    def attempt(self, **point):
        """The outputs, and why the run failed if it did."""
        with self.evaluator() as evaluator:
            inputs = {name: np.array([value], dtype=float) for name, value in (self.point | point).items()}
            outputs = evaluator.run("m", inputs)
        self.warnings = "\n".join(evaluator.ledger.warnings())
        self.doubts = "\n".join(evaluator.ledger.doubts())
        return {name: value[0] for name, value in outputs.items()}, evaluator.last_failure

    def run(self, **point):
        outputs, failure = self.attempt(**point)
        assert failure is None, failure
        return outputs

    def audit(self, status="doubt"):
        """The messages of the audit at the variables' means that have this status. `audited` holds all of it."""
        with self.evaluator() as evaluator:
            audit_models(evaluator, None)
        self.audited = evaluator.ledger.audits()["m"]
        return "\n".join(one["message"] for one in self.audited["findings"] if one["status"] == status)

    def failure(self, **point):
        outputs, failure = self.attempt(**point)
        assert all(np.isnan(value).all() for value in outputs.values()), outputs
        return failure.replace(str(self.folder), "")  # the folder is named after the test


def solver_model(adapter):
    """A factory for models of one solver: (folder, deck, outputs, more files, keys)."""

    def make(folder, deck, outputs, files=None, **keys):
        files = {"deck.j2": deck} | (files or {})
        return Model(folder, files, adapter=adapter, template="deck.j2", outputs=outputs, **keys)

    return make


def fixed_model(adapter, folder, deck, outputs, **keys):
    """For a deck that has no input: the study's one variable is the limit."""
    limit = {"limit_states": {"g": f"{next(iter(outputs))} <= x"}}
    return solver_model(adapter)(folder, deck, outputs, study=limit, **keys)


def plate_mesh(nx, ny, order):
    """Nodes {(i, j): (id, x, y)} and quadrilaterals of the bare panel, with 4 or 8 nodes each."""
    nodes = {
        (i, j): (j * (order * nx + 1) + i + 1, PLATE[0] * i / (order * nx), PLATE[1] * j / (order * ny))
        for j in range(order * ny + 1)
        for i in range(order * nx + 1)
        if i % order == 0 or j % order == 0
    }
    offsets = [(0, 0), (order, 0), (order, order), (0, order), (1, 0), (2, 1), (1, 2), (0, 1)][: 4 * order]
    corners = [(order * i, order * j) for j in range(ny) for i in range(nx)]
    return nodes, [[nodes[i + di, j + dj][0] for di, dj in offsets] for i, j in corners]


def plate_loads(nx, ny, order, compression, shear):
    """Forces {id: [fx, fy]} at the edge nodes for line loads: compression along y, and shear."""
    nodes, _ = plate_mesh(nx, ny, order)
    weights = [1 / 2, 1 / 2] if order == 1 else [1 / 6, 4 / 6, 1 / 6]
    forces = {}
    for side, sign in ((0, -1), (1, 1)):
        for k, weight in enumerate(weights):
            for i in range(nx):
                force = forces.setdefault(nodes[order * i + k, side * order * ny][0], np.zeros(2))
                force += sign * weight * PLATE[0] / nx * np.array([shear, -compression])
            for j in range(ny):
                force = forces.setdefault(nodes[side * order * nx, order * j + k][0], np.zeros(2))
                force += sign * weight * PLATE[1] / ny * np.array([0, shear])
    return {node: force.tolist() for node, force in forces.items()}


def twisted_plate():
    """Coordinates and quadrilaterals of a 2 x 2 plate twisted by 45 degrees; nodes 1 to 9 are the root."""
    angles = np.linspace(0, math.pi / 4, 11)
    xyz = [
        [s * math.cos(a), s * math.sin(a), 2 * a / angles[-1]] for a in angles for s in np.linspace(-1, 1, 9)
    ]
    return xyz, [[n, n + 1, n + 10, n + 9] for n in (9 * j + i + 1 for j in range(10) for i in range(8))]


TEN_BAR_NODES = [[720.0, 360.0, 0.0], [720.0, 0.0, 0.0], [360.0, 360.0, 0.0], [360.0, 0.0, 0.0]]
TEN_BAR_NODES += [[0.0, 360.0, 0.0], [0.0, 0.0, 0.0]]
TEN_BARS = [[5, 3], [3, 1], [6, 4], [4, 2], [3, 4], [1, 2], [5, 4], [6, 3], [3, 2], [4, 1]]


def ten_bar_stresses(areas, load):
    """By the stiffness method, with `load` down at nodes 2 and 4."""
    strain = np.zeros((10, 12))
    lengths = np.zeros(10)
    for bar, (a, b) in enumerate(TEN_BARS):
        axis = np.subtract(TEN_BAR_NODES[b - 1], TEN_BAR_NODES[a - 1])[:2]
        lengths[bar] = np.linalg.norm(axis)
        strain[bar, 2 * a - 2 : 2 * a], strain[bar, 2 * b - 2 : 2 * b] = (
            np.outer([-1, 1], axis) / lengths[bar] ** 2
        )
    free = strain[:, :8]
    forces = np.array([0, 0, 0, -load, 0, 0, 0, -load])
    return free @ np.linalg.solve(free.T @ ((np.array(areas) * lengths)[:, None] * free), forces)


def data_hook(**data):
    """The files and key of a `prepare` hook that returns fixed data; meshes come as arrays."""
    items = (f"{k}={'np.array' * (k in ('xyz', 'quads'))}({json.dumps(v)})" for k, v in data.items())
    source = f"import numpy as np\ndef build():\n    return dict({', '.join(items)})\n"
    return {"files": {"mesh.py": source}, "prepare": "mesh.py:build"}
