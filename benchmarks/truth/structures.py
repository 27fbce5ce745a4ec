"""A seeded generator of structural design problems, each a black box with a study around it.

A response is a sum or a resultant of load effects, each a load times powers of the sizes, and may be amplified by a
second-order effect. The rough kinds add what real programs hide. Nothing here imports rbdoflow.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import optimize, special, stats

SMOOTH = ("smooth", "two modes", "system", "fatigue", "50 years")
HIDDEN = ("peak", "mirror", "ring", "jump")
KINDS = (*SMOOTH, *HIDDEN, "noise")
YEARS = 50
Values = dict[str, np.ndarray]
Response = Callable[[Values], np.ndarray]


@dataclass(frozen=True)
class Variable:
    """A random variable. With `size`, it is the scatter of that design variable; with `years`, their maximum."""

    dist: str
    mean: float
    std: float
    size: str | None = None
    years: int = 1

    def entry(self) -> dict:
        if self.size:
            return {"dist": self.dist, "mean": self.size, "cov": self.std}
        return {"dist": self.dist, "mean": self.mean, "std": self.std} | (
            {"size": self.years} if self.years > 1 else {}
        )

    def at(self, u: np.ndarray) -> np.ndarray:
        cov = self.std / self.mean if self.mean else 0.0
        if self.dist == "normal":
            return self.mean + self.std * u
        if self.dist == "lognormal":
            spread = math.sqrt(math.log1p(cov**2))
            return self.mean * np.exp(spread * u - spread**2 / 2)
        if self.dist == "gumbel":
            scale = self.std * math.sqrt(6) / math.pi
            return self.mean - scale * (np.euler_gamma + np.log(-special.log_ndtr(u) / self.years))
        shape = _weibull_shape(cov)
        return self.mean / special.gamma(1 + 1 / shape) * (-special.log_ndtr(-u)) ** (1 / shape)


@cache
def _weibull_shape(cov: float) -> float:
    return optimize.brentq(lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - cov, 1, 200)


@dataclass
class Structure:
    """Each response must stay below its capacity: a random variable outside the program, or a number."""

    kind: str
    beta: float
    nominal: dict[str, float]
    prices: dict[str, float] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    responses: dict[str, Response] = field(default_factory=dict)
    capacities: dict[str, str | float] = field(default_factory=dict)
    noise: float = 0.0
    calls: int = 0

    @property
    def bounds(self) -> np.ndarray:
        return np.outer(list(self.nominal.values()), [0.3, 3.5])

    @property
    def inputs(self) -> list[str]:
        scattered = {variable.size for variable in self.variables.values()}
        inside = [name for name in self.variables if name not in self.capacities.values()]
        return [name for name in self.nominal if name not in scattered] + inside

    @property
    def targets(self) -> range:
        """The columns of `margins`: a system has one, else each response has."""
        return range(1 if self.kind == "system" else len(self.responses))

    def objective(self, design: np.ndarray) -> float:
        return float(np.dot(list(self.prices.values()), design))

    def draws(self, u: np.ndarray) -> Values:
        return {name: variable.at(u[:, i]) for i, (name, variable) in enumerate(self.variables.items())}

    def margins(self, design: np.ndarray, draws: Values) -> np.ndarray:
        """log(capacity / response) without noise, with one column for each target."""
        values = dict(zip(self.nominal, design, strict=True))
        for name, variable in self.variables.items():
            values[name] = draws[name] * (values[variable.size] if variable.size else 1.0)
        columns = [
            np.log(np.maximum(values.get(self.capacities[name], self.capacities[name]), 1e-300))
            - np.log(np.maximum(response(self._sized(values)), 1e-300))
            for name, response in self.responses.items()
        ]
        table = np.column_stack(columns)
        return table.min(axis=1, keepdims=True) if self.kind == "system" else table

    def program(self, **inputs: float) -> dict[str, float]:
        """The black box: it prints six digits, and counts its calls. The same inputs give the same noise."""
        self.calls += 1
        jitter, values = random.Random(repr(sorted(inputs.items()))), self._sized(inputs)
        return {
            name: float(f"{response(values) * jitter.gauss(1, self.noise):.5e}")
            for name, response in self.responses.items()
        }

    def study(self) -> dict:
        yearly = {name for name, variable in self.variables.items() if variable.years > 1}
        target = {} if self.kind == "system" else {"beta": self.beta}
        noise = {"noise": "numerical"} if self.noise else {}
        design = zip(self.nominal, self.bounds.tolist(), strict=True)
        return {
            "design": {
                n: {"lower": low, "upper": high, "start": self.starts[n]} for n, (low, high) in design
            },
            "random": {n + "_years" * (n in yearly): v.entry() for n, v in self.variables.items()},
            "define": {name: f"max({name}_years)" for name in yearly},
            "models": {"program": {"inputs": self.inputs, "outputs": list(self.responses), **noise}},
            "objective": " + ".join(f"{price!r} * {name}" for name, price in self.prices.items()),
            "limit_states": {
                f"{name}_limit": {"safe": f"{name} <= {capacity}", **target}
                for name, capacity in self.capacities.items()
            },
        } | ({"system": {"kind": "series", "beta": self.beta}} if self.kind == "system" else {})

    def _sized(self, values: dict) -> Values:
        """Every size as built, and every variable that has a mean, relative to its nominal value."""
        built = {v.size: values[name] for name, v in self.variables.items() if v.size}
        sizes = {name: built.get(name, values.get(name)) / self.nominal[name] for name in self.nominal}
        return sizes | {
            name: values[name] / (variable.mean or variable.std)
            for name, variable in self.variables.items()
            if name in values
        }


def generate(seed: int) -> Structure:
    """The seed's kind is `KINDS[seed % 10]`. The nominal design is near the target, and the start is not."""
    return _Builder(seed).build()


class _Builder:
    def __init__(self, seed: int) -> None:
        self.rng, self.kind = random.Random(seed), KINDS[seed % len(KINDS)]
        rng, count = self.rng, self.rng.randint(2 if self.kind == "peak" else 1, 5)
        nominal = {f"d{i}": 10 ** rng.uniform(-2, 2) for i in range(count)}
        self.structure = Structure(self.kind, round(rng.uniform(2, 4.7), 2), nominal)
        self.structure.prices = {name: rng.uniform(0.5, 2) / value for name, value in nominal.items()}
        self.structure.starts = {name: value * rng.uniform(0.6, 2.5) for name, value in nominal.items()}
        self.sizes = list(nominal)
        self.loads = [self.load(f"P{i}") for i in range(rng.randint(1, 4))]
        self.factors = [
            self.variable(f"E{i}", rng.choice(["lognormal", "normal", "weibull"]), rng.uniform(0.03, 0.1))
            for i in range(rng.randint(0, 3))
        ]
        for name in self.sizes:
            if rng.random() < 0.35:
                self.structure.variables[f"{name}_built"] = Variable(
                    "normal", 1, rng.uniform(0.01, 0.05), name
                )

    def variable(self, name: str, dist: str, cov: float, years: int = 1) -> str:
        mean = 10 ** self.rng.uniform(0, 5)
        self.structure.variables[name] = Variable(dist, mean, cov * mean, years=years)
        return name

    def load(self, name: str) -> str:
        if self.kind == "50 years" and name == "P0":
            return self.variable(name, "gumbel", self.rng.uniform(0.2, 0.4), YEARS)
        dist = self.rng.choice(["gumbel", "gumbel", "lognormal", "weibull", "normal"])
        return self.variable(name, dist, self.rng.uniform(0.08, 0.18 if dist == "normal" else 0.35))

    def centred(self, name: str) -> str:
        self.structure.variables[name] = Variable("normal", 0.0, 10 ** self.rng.uniform(-1, 3))
        return name

    def effect(self, load: str, size: str, others: float = 0.4) -> Response:
        """A load times powers of some sizes and factors."""
        rng = self.rng
        powers = {name: -rng.choice([0.5, 1, 1, 2]) for name in self.sizes if rng.random() < others}
        powers |= {name: rng.choice([-1, -0.5, 1]) for name in self.factors if rng.random() < 0.6}
        powers[size], weight = -rng.choice([1, 2, 3]), rng.uniform(0.3, 1)
        return lambda v: weight * v[load] * math.prod(np.abs(v[n]) ** p for n, p in powers.items())

    def smooth(self, sizes: list[str], others: float = 0.4) -> Response:
        rng, count = self.rng, max(len(self.loads), len(sizes))
        loads, sizes = np.resize(self.loads, count), np.resize(rng.sample(sizes, len(sizes)), count)
        effects = [self.effect(load, size, others) for load, size in zip(loads, sizes, strict=True)]
        order, axial = rng.choice([1, 1, 2]), self.effect(rng.choice(self.loads), sizes[0], others)
        slenderness = rng.choice([0, 0, 0.1, 0.2])
        return lambda v: (
            sum(np.abs(effect(v)) ** order for effect in effects) ** (1 / order)
            / (1 - 0.8 * np.tanh(slenderness * axial(v)))
        )

    def response(self) -> Response:
        rng, base = self.rng, self.smooth(self.sizes)
        if self.kind == "fatigue":
            slope, steep = rng.choice([3, 5, 8]), rng.random() < 0.5
            return lambda v: base(v) ** slope * (np.exp(-4 / base(v)) if steep else 1.0)
        if self.kind == "peak":
            sections = [self.levelled(self.smooth([size], 0.1)) for size in self.sizes]
            return lambda v: np.max(np.broadcast_arrays(*(section(v) for section in sections)), axis=0)
        if self.kind == "mirror":
            bending, offset = self.effect(self.centred("e"), self.sizes[0]), rng.uniform(0, 0.3)
            return lambda v: base(v) + np.abs(bending(v | {"e": v["e"] + offset}))
        if self.kind == "ring":
            sway, oval = self.effect(self.centred("Wx"), self.sizes[0]), rng.uniform(0.85, 1)
            self.centred("Wy")
            return lambda v: base(v) + sway(v | {"Wx": np.hypot(v["Wx"], oval * v["Wy"])})
        if self.kind == "jump":
            return self.with_jump(base)
        return base

    def with_jump(self, base: Response) -> Response:
        """A second mechanism beyond a threshold, which a load of its own and perhaps a size decide."""
        rng, structure = self.rng, self.structure
        trigger, power = self.load("T"), rng.choice([0, 0, -0.5])
        variable, factor = structure.variables[trigger], rng.uniform(1.3, 2.2)
        threshold = variable.at(np.array(structure.beta - rng.uniform(0.3, 1.5))) / variable.mean
        return lambda v: base(v) * np.where(v["T"] * v["d0"] ** power > threshold, factor, 1.0)

    def levelled(self, response: Response) -> Response:
        """Scaled so that it exceeds 1 at the nominal design about as often as the target allows."""
        u = np.random.default_rng(0).standard_normal((4000, len(self.structure.variables)))
        draws = self.structure.draws(u)
        values = dict.fromkeys(self.sizes, 1.0)
        values |= {n: draws[n] / (v.mean or v.std) for n, v in self.structure.variables.items()}
        low, high = np.log(np.quantile(response(values), [0.5, 0.977]))
        level = math.exp(low + (high - low) * self.structure.beta / 2)
        return lambda v: response(v) / level

    def build(self) -> Structure:
        rng, structure = self.rng, self.structure
        several = self.kind in ("two modes", "system") or (self.kind == "noise" and rng.random() < 0.5)
        for i in range(rng.choice([2, 2, 3]) if several else 1):
            response, capacity = self.levelled(self.response()), 10 ** rng.uniform(-2, 6)
            structure.capacities[f"y{i}"] = capacity
            if rng.random() < 0.7:
                cov = rng.uniform(0.3, 0.6) if self.kind == "fatigue" else rng.uniform(0.05, 0.15)
                dist = "lognormal" if self.kind == "fatigue" else rng.choice(["lognormal", "weibull"])
                structure.capacities[f"y{i}"] = self.variable(f"R{i}", dist, cov)
                capacity = structure.variables[f"R{i}"].mean
            structure.responses[f"y{i}"] = lambda v, r=response, c=capacity: c * r(v)
        if self.kind == "noise":
            structure.noise = 10 ** rng.uniform(math.log10(5e-4), -2)
        return structure
