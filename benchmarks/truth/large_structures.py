"""A seeded generator of large design problems, each a black box with a study around it.

They have 30 to 200 inputs, and up to 100 sizes and a few hundred limit states. Nothing here imports rbdoflow.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from structures import Variable

KINDS = ("truss", "frame", "loads", "field", "curved")
Table = np.ndarray


@dataclass(frozen=True)
class Group:
    """A vector of like random variables. `modes` gives a field's scores from independent coordinates."""

    variable: Variable
    size: int
    modes: Table | None = None
    field: dict | None = None

    @property
    def dim(self) -> int:
        return self.size if self.modes is None else self.modes.shape[1]

    def at(self, u: Table) -> Table:
        return self.variable.at(u if self.modes is None else u @ self.modes.T)

    def entry(self) -> dict:
        return self.variable.entry() | ({"field": self.field} if self.field else {"size": self.size})


@dataclass
class LargeStructure:
    """The program takes the sizes as built and then the `groups`, and gives the `outputs` side by side.

    Each output's magnitude must stay below its `limits`, times the random `strength` where that applies.
    """

    kind: str
    beta: float
    prices: Table
    start: Table
    bounds: tuple[float, float]
    tolerance: float
    """The c.o.v. of every size as built. It may be 0."""
    groups: dict[str, Group]
    outputs: dict[str, int]
    respond: Callable[[Table], Table]
    """From rows of inputs to rows of outputs."""
    exact_jacobian: Callable[[Table], Table] | None = None
    limits: dict[str, float] = field(default_factory=dict)
    strength: Group | None = None
    """Of the first output: one for all its elements, or one for each."""
    noise: float = 0.0
    gradient_error: float | None = None
    """The relative error of the gradients that the program gives. With None it gives none."""
    calls: int = 0

    @property
    def inputs(self) -> int:
        """The program's inputs. A field counts as its modes."""
        return len(self.start) + sum(group.dim for group in self.groups.values())

    @property
    def dim(self) -> int:
        """Of standard normal space: the sizes as built, the groups, and the strength."""
        return self.inputs + (self.strength.dim if self.strength else 0)

    def objective(self, design: Table) -> float:
        return float(self.prices @ design)

    def physical(self, design: Table, u: Table) -> tuple[Table, Table]:
        """The program's inputs, and the capacity of each output."""
        sizes = [len(self.start), *(group.dim for group in self.groups.values())]
        built, *parts, own = np.split(u, np.cumsum(sizes), axis=1)
        drawn = [group.at(part) for group, part in zip(self.groups.values(), parts, strict=True)]
        capacities = np.tile(np.repeat(list(self.limits.values()), list(self.outputs.values())), (len(u), 1))
        if self.strength:
            capacities[:, : next(iter(self.outputs.values()))] *= self.strength.at(own)
        return np.hstack([design * (1 + self.tolerance * built), *drawn]), capacities

    def jacobian(self, x: Table) -> Table:
        """(outputs, inputs) at one point."""
        if self.exact_jacobian:
            return self.exact_jacobian(x)
        steps = 1e-6 * np.maximum(np.abs(x), 1e-2)
        y = self.respond(x + np.vstack([0 * x, np.diag(steps)]))
        return (y[1:] - y[0]).T / steps

    def program(self, **inputs: Table) -> dict | tuple[dict, dict]:
        """The black box: it prints six digits, and counts its calls. The same inputs give the same noise."""
        self.calls += 1
        names = ["built" if self.tolerance else "size", *self.groups]
        x = np.concatenate([inputs[name] for name in names])
        jitter = np.random.default_rng(random.Random(x.tobytes()).getrandbits(64))
        y = self.respond(x[None])[0] * (1 + self.noise * jitter.standard_normal(sum(self.outputs.values())))
        rows = np.cumsum(list(self.outputs.values()))[:-1]
        printed = np.array([float(f"{value:.5e}") for value in y])
        outputs = dict(zip(self.outputs, np.split(printed, rows), strict=True))
        if self.gradient_error is None:
            return outputs
        jacobian = self.jacobian(x)
        jacobian *= 1 + self.gradient_error * np.random.default_rng(0).standard_normal(jacobian.shape)
        columns = np.cumsum([len(inputs[name]) for name in names])[:-1]
        return outputs, {
            output: dict(zip(names, np.split(block, columns, axis=1), strict=True))
            for output, block in zip(self.outputs, np.split(jacobian, rows), strict=True)
        }

    def study(self) -> dict:
        built = {"built": {"dist": "normal", "mean": "size", "cov": self.tolerance}} if self.tolerance else {}
        strength = {"strength": self.strength.entry()} if self.strength else {}
        capacities = {name: repr(limit) for name, limit in self.limits.items()}
        if self.strength:
            capacities[next(iter(capacities))] += " * strength" + "[0]" * (self.strength.size == 1)
        model = {"inputs": [*(built or ["size"]), *self.groups], "outputs": list(self.outputs)}
        lower, upper = self.bounds
        return {
            "constants": {"price": self.prices.tolist()},
            "design": {"size": {"lower": lower, "upper": upper, "start": self.start.tolist()}},
            "random": built | {name: group.entry() for name, group in self.groups.items()} | strength,
            "models": {
                "program": model
                | ({} if self.gradient_error is None else {"gradients": True})
                | ({"noise": "numerical"} if self.noise else {})
            },
            "objective": "sum(price * size)",
            "limit_states": {
                f"{name}_limit": {"safe": f"abs({name}) <= {capacity}", "beta": self.beta}
                for name, capacity in capacities.items()
            },
        }


class Skeleton:
    """A plane truss or frame. A frame member's second moment of area goes as its area squared.

    The inputs are the areas, the factors on the load `patterns`, and one on the modulus. The outputs are the
    stresses, for a frame at both faces of both ends, and then the displacement `watched`.
    """

    def __init__(
        self, nodes: Table, members: list, fixed: int, patterns: Table, watched: int, slenderness: float = 0.0
    ) -> None:
        """The first `fixed` nodes are held. `slenderness` is the second moment of a unit area; 0 makes a truss."""
        per_node = 3 if slenderness else 2
        self.count, self.slenderness = len(members), slenderness
        # The stretch, and each end's turn against the chord.
        strains = np.zeros((3, self.count, len(nodes), 3))
        self.lengths = np.array([np.hypot(*(nodes[b] - nodes[a])) for a, b in members])
        for m, (a, b) in enumerate(members):
            c, s = (nodes[b] - nodes[a]) / self.lengths[m]
            strains[0, m, [a, b], :2] = [[-c, -s], [c, s]]
            strains[1:, m, a, :2], strains[1:, m, b, :2] = np.array([[-s, c], [s, -c]]) / self.lengths[m]
            strains[1, m, a, 2] = strains[2, m, b, 2] = 1.0
        self.stretch, *turns = strains[:, :, fixed:, :per_node].reshape(3, self.count, -1)
        self.turns = np.array(turns)
        self.moments = np.einsum("ij,jmd->imd", [[4, 2], [2, 4]], self.turns) / self.lengths[:, None]
        self.loads = patterns[:, fixed:, :per_node].reshape(len(patterns), -1)
        self.watched = watched - fixed * per_node

    def _stiffness(self, areas: Table) -> Table:
        stiffness = (self.stretch.T * (areas / self.lengths)[:, None]) @ self.stretch
        for turn, moment in zip(self.turns, self.moments, strict=True) if self.slenderness else ():
            stiffness += (turn.T * (self.slenderness * areas**2)[:, None]) @ moment
        return stiffness

    def _outputs(self, areas: Table, motion: Table, modulus: Table) -> Table:
        stresses = [motion @ self.stretch.T / self.lengths]
        if self.slenderness:
            depth = np.sqrt(2 * self.slenderness * areas)
            stresses = [
                stresses[0] + side * depth * (motion @ end.T) for end in self.moments for side in (-1, 1)
            ]
        return np.hstack([*stresses, motion[:, self.watched, None] / modulus])

    def respond(self, x: Table) -> Table:
        if len(x) > 200:
            return np.vstack([self.respond(half) for half in np.array_split(x, 2)])
        areas, factors = x[:, : self.count], x[:, self.count : -1]
        motion = np.linalg.solve(self._stiffness(areas), (factors @ self.loads)[..., None])[..., 0]
        return self._outputs(areas, motion, x[:, -1:])

    def jacobian(self, x: Table) -> Table:
        """K u = f gives K du = df - dK u, so that one factorization serves all derivatives."""
        areas, stiffness = x[: self.count], self._stiffness(x[None, : self.count])[0]
        motion = np.linalg.solve(stiffness, x[self.count : -1] @ self.loads)
        pseudo = self.stretch * (self.stretch @ motion / self.lengths)[:, None]
        pseudo += 2 * self.slenderness * np.einsum("m,im,imd->md", areas, self.moments @ motion, self.turns)
        slopes = np.linalg.solve(stiffness, np.vstack([-pseudo, self.loads, 0 * motion]).T).T
        steps = 1e-6 * np.abs(x)
        moved = x + np.vstack([0 * x, np.diag(steps)])
        motions = motion + np.vstack([0 * motion, steps[:, None] * slopes])
        y = self._outputs(moved[:, : self.count], motions, moved[:, -1:])
        return (y[1:] - y[0]).T / steps


def generate(seed: int, size: int | None = None) -> LargeStructure:
    """The seed's kind is `KINDS[seed % 5]`. `size` sets the number of members or of random inputs."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    structure = dict(zip(KINDS, (_truss, _frame, _loads, _field, _curved), strict=True))[kind](rng, size)
    structure.beta = round(rng.uniform(2.8, 4.2), 2)
    return structure


def _load(rng: np.random.Generator, size: int = 1) -> Group:
    dist = str(rng.choice(["gumbel", "gumbel", "lognormal", "normal"]))
    return Group(Variable(dist, 1.0, rng.uniform(0.1, 0.15 if dist == "normal" else 0.25)), size)


def _scatter(rng: np.random.Generator, size: int = 1) -> Group:
    return Group(Variable("lognormal", 1.0, rng.uniform(0.04, 0.09)), size)


def _sized(kind: str, rng: np.random.Generator, skeleton: Skeleton) -> LargeStructure:
    """The start has like members, and its worst stress is about half the limit. The displacement may bind or not."""
    count, loads = skeleton.count, len(skeleton.loads)
    y = np.abs(skeleton.respond(np.ones((1, count + loads + 1)))[0])
    groups = {f"P{i}": _load(rng) for i in range(loads)} | {"E": _scatter(rng)}
    limits = {"stress": float(y[:-1].max() * rng.uniform(1.6, 3)), "sway": float(y[-1] * rng.uniform(3, 7))}
    return LargeStructure(
        kind,
        3.0,
        skeleton.lengths,
        np.ones(count),
        (0.02, 4.0),
        round(rng.uniform(0.02, 0.06), 3),
        groups,
        {"stress": len(y) - 1, "sway": 1},
        skeleton.respond,
        skeleton.jacobian,
        limits,
        _scatter(rng, len(y) - 1 if rng.random() < 0.4 else 1),
    )


def _truss(rng: np.random.Generator, bars: int | None) -> LargeStructure:
    """A cross-braced cantilever under a tip load, a spread load and a pull."""
    bays, depth = (bars or int(rng.choice([40, 50, 70, 100]))) // 5, rng.uniform(1, 2)
    nodes = np.array([[i, depth * j] for i in range(bays + 1) for j in (0, 1)], dtype=float)
    members = [
        (2 * i + a, 2 * i + b) for i in range(bays) for a, b in ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))
    ]
    patterns = np.zeros((3, len(nodes), 3))
    patterns[0, -2, 1] = -1.0
    patterns[1, 3::2, 1] = -rng.uniform(1, 3) / bays * rng.uniform(0.5, 1.5, bays)
    patterns[2, -1, 0] = rng.uniform(0.3, 1.5)
    return _sized(
        "truss", rng, Skeleton(nodes, members, 2, patterns[: rng.integers(2, 4)], 2 * len(nodes) - 3)
    )


def _frame(rng: np.random.Generator, count: int | None) -> LargeStructure:
    """Storeys under wind and floor loads."""
    lines = int(rng.integers(3, 5))
    storeys, span = (count or int(rng.choice([30, 45, 60]))) // (2 * lines - 1), rng.uniform(1.2, 2)
    nodes = np.array([[span * i, j] for j in range(storeys + 1) for i in range(lines)], dtype=float)
    members = [(n - lines, n) for n in range(lines, len(nodes))]
    members += [(n - 1, n) for n in range(lines, len(nodes)) if n % lines]
    patterns = np.zeros((2, len(nodes), 3))
    patterns[0, ::lines, 0] = np.linspace(0.5, 1, storeys + 1)
    patterns[1, :, 1] = -rng.uniform(2, 6) * rng.uniform(0.7, 1.3, len(nodes))
    return _sized("frame", rng, Skeleton(nodes, members, lines, patterns, 3 * len(nodes) - 3, 0.01))


def _few_sizes(
    kind: str, rng: np.random.Generator, sizes: int, groups: dict, respond: Callable[[Table], Table]
) -> LargeStructure:
    """At sizes of 1 each output is about half its limit."""
    middle = np.hstack([np.ones(sizes), *(np.full(g.size, g.variable.mean) for g in groups.values())])
    y = np.abs(respond(middle[None])[0])
    return LargeStructure(
        kind,
        3.0,
        rng.uniform(0.5, 2, sizes),
        rng.uniform(0.7, 2.2, sizes),
        (0.2, 5.0),
        round(float(rng.choice([0, 0.03])), 3),
        groups,
        {"stress": len(y)},
        respond,
        limits={"stress": float(2 * y.max())},
        strength=_scatter(rng) if rng.random() < 0.7 else None,
    )


def _loads(rng: np.random.Generator, count: int | None) -> LargeStructure:
    """A girder in parts. The moment in each is a sum of many skewed loads times an influence line."""
    count, parts = count or int(rng.choice([40, 80, 130, 190])), int(rng.integers(2, 9))
    at, sections = (np.arange(count) + 0.5) / count, rng.uniform(0.1, 0.9, (parts, 1))
    influence = np.minimum(at * (1 - sections), sections * (1 - at)) * rng.lognormal(0, 0.6, count)
    loads = Group(Variable(str(rng.choice(["gumbel", "lognormal"])), 1.0, rng.uniform(0.3, 0.7)), count)
    power = rng.choice([1, 1.5, 2])
    return _few_sizes(
        "loads", rng, parts, {"Q": loads}, lambda x: x[:, parts:] @ influence.T / x[:, :parts] ** power
    )


def _field(rng: np.random.Generator, points: int | None) -> LargeStructure:
    """The sag of a stepped cantilever whose modulus is a random field."""
    points, steps = points or int(rng.choice([200, 400])), int(rng.choice([4, 10, 20, 40]))
    at, length = (np.arange(points) + 0.5) / points, round(rng.uniform(0.025, 0.08), 3)
    sizes, shapes = np.linalg.eigh(np.exp(-(((at[:, None] - at) / length) ** 2)))
    kept = sizes > 1e-4 * sizes.sum() / 3
    modes = shapes[:, kept] * np.sqrt(sizes[kept])
    modulus = Group(
        Variable("lognormal", 1.0, rng.uniform(0.15, 0.3)),
        points,
        modes,
        {"at": at.tolist(), "length": length},
    )
    step = (at * steps).astype(int)

    def respond(x: Table) -> Table:
        moments = x[:, [steps]] * (1 - at) + x[:, [steps + 1]] * (1 - at) ** 2
        return np.mean(moments * (1 - at) / (x[:, steps + 2 :] * x[:, step] ** 3), axis=1, keepdims=True)

    return _few_sizes("field", rng, steps, {"P": _load(rng), "q": _load(rng), "E": modulus}, respond)


def _curved(rng: np.random.Generator, count: int | None) -> LargeStructure:
    """A load, amplified by a weighted sum of the squares of many imperfections."""
    count, sizes = count or int(rng.choice([30, 40, 60, 80])), int(rng.integers(1, 4))
    weights, offsets = rng.lognormal(0, 0.5, count), rng.normal(0, 0.4, count)
    gain, root, powers = rng.uniform(0.4, 1), rng.choice([0.5, 1]), rng.choice([0.5, 1, 2], (2, sizes))

    def respond(x: Table) -> Table:
        direct, bending = (np.prod(x[:, :sizes] ** -own, axis=1) for own in powers)
        squares = (x[:, sizes + 1 :] - offsets) ** 2 @ weights / weights.sum()
        return (x[:, sizes] * (direct + gain * bending * squares**root))[:, None]

    groups = {"P": _load(rng), "e": Group(Variable("normal", 0.0, 1.0), count)}
    return _few_sizes("curved", rng, sizes, groups, respond)
