"""Trials of the check: a generated structure at a fixed design, with a program that may hide how it fails.

The true probability comes from `judge`. Nothing here imports rbdoflow.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import structures
from judge import true_pf
from scipy import special
from structures import Structure, Variable

HARD = ("like regions", "pass or fail", "own scatter", "crashes", "narrow reading")
KINDS = (*structures.KINDS, *HARD)
BAND, BAND_PF = "band", 1.35e-3


@dataclass
class Trial:
    """`truth` is what the judge sees. The study sees only the `program`."""

    kind: str
    truth: Structure
    program: Callable[..., dict]
    sections: dict
    likelihood: Callable[[dict], np.ndarray] | None = None
    """Of what was observed, by draws of the variables."""
    design: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.design = np.array(list(self.truth.nominal.values()))

    def true_pf(self) -> float:
        """Of the first target."""
        return true_pf(self.truth, self.design, self.likelihood)

    def study(self, beta: float) -> dict:
        """An analysis, in which only the first limit state, or the system, has a target."""
        study = {key: value for key, value in self.sections.items() if key != "objective"}
        study["design"] = {name: {"lower": x, "upper": x} for name, x in self.truth.nominal.items()}
        states = {name: {"safe": entry["safe"]} for name, entry in study["limit_states"].items()}
        study["limit_states"] = states
        if "system" in study:
            return study | {"system": {"kind": "series", "beta": beta}}
        next(iter(states.values()))["beta"] = beta
        return study


def generate(seed: int, kind: str | None = None) -> Trial:
    """By default the seed's kind is `KINDS[seed % 15]`."""
    kind, rng = kind or KINDS[seed % len(KINDS)], random.Random(seed)
    if kind in structures.KINDS:
        structure = structures.generate(10 * seed + structures.KINDS.index(kind))
        return Trial(kind, structure, structure.program, structure.study())
    makers = (_like_regions, _pass_or_fail, _own_scatter, _crashes, _narrow_reading, _band)
    structure = structures.generate(10 * seed)
    while kind == BAND and len(_random_inputs(structure)) > 5:
        structure = structures.generate(10 * rng.randrange(10**6))
    return Trial(kind, structure, *dict(zip((*HARD, BAND), makers, strict=True))[kind](structure, rng))


def _random_inputs(structure: Structure) -> list[str]:
    return [name for name in structure.inputs if name in structure.variables]


def _multiplied(structure: Structure, factor: Callable[[dict], np.ndarray]) -> None:
    smooth = structure.responses["y0"]
    structure.responses["y0"] = lambda v: smooth(v) * factor(v)


def _quantile(structure: Structure, name: str, u: float) -> float:
    """Relative to the variable's mean, as a response sees it."""
    variable = structure.variables[name]
    return float(variable.at(np.array(u))) / variable.mean


def _like_regions(structure: Structure, rng: random.Random) -> tuple:
    """The worst of several flaws raises the response, once it passes a threshold."""
    flaws, law = (
        [f"a{i}" for i in range(rng.randint(3, 11))],
        Variable("lognormal", 1.0, rng.uniform(0.15, 0.3)),
    )
    structure.variables |= dict.fromkeys(flaws, law)
    threshold, power = _quantile(structure, "a0", structure.beta - rng.uniform(0.1, 0.7)), rng.choice([2, 3])
    _multiplied(
        structure, lambda v: np.maximum(np.max([v[a] for a in flaws], axis=0) / threshold, 1) ** power
    )
    return structure.program, structure.study()


def _pass_or_fail(structure: Structure, rng: random.Random) -> tuple:
    """The program also takes the capacity, and prints only 1 or 0."""
    study, capacity = structure.study(), structure.capacities["y0"]
    study["models"]["program"]["inputs"] += [capacity] * isinstance(capacity, str)
    study["limit_states"] = {"y0_limit": {"safe": "y0 <= 0.5"}}

    def program(**inputs: float) -> dict:
        return {"y0": float(structure.program(**inputs)["y0"] > inputs.get(capacity, capacity))}

    return program, study


def _own_scatter(structure: Structure, rng: random.Random) -> tuple:
    """The program draws a factor of its own, as from a simulated load history."""
    study, law = (
        structure.study(),
        Variable(rng.choice(["gumbel", "lognormal"]), 1.0, rng.uniform(0.02, 0.08)),
    )
    structure.variables["own"] = law
    _multiplied(structure, lambda v: v["own"])

    def program(**inputs: float) -> dict:
        u = random.Random(repr(sorted(inputs.items()))).gauss(0, 1)
        return structure.program(**inputs, own=float(law.at(np.array(u))))

    return program, study


def _crashes(structure: Structure, rng: random.Random) -> tuple:
    """A second mode, in which the program gives no answer. The judge counts that as a failure."""
    structure.variables["T"] = Variable("gumbel", 1.0, rng.uniform(0.1, 0.3))
    threshold, power = (
        _quantile(structure, "T", structure.beta + rng.uniform(-0.8, 0.3)),
        rng.choice([0, 0.3]),
    )
    _multiplied(structure, lambda v: np.where(v["T"] * np.abs(v["P0"]) ** power > threshold, 1e9, 1.0))
    mean = structure.variables["P0"].mean

    def program(**inputs: float) -> dict:
        outputs = structure.program(**inputs)
        if inputs["T"] * abs(inputs["P0"] / mean) ** power > threshold:
            raise RuntimeError("did not converge")
        return outputs

    return program, structure.study()


def _narrow_reading(structure: Structure, rng: random.Random) -> tuple:
    """A gauge has read a stiffness that the response depends on. The study states that as a narrow proof test."""
    structure.variables["K"] = Variable("lognormal", 1.0, rng.uniform(0.05, 0.15))
    _multiplied(structure, lambda v: 1 / v["K"])
    study, error = structure.study(), rng.uniform(0.01, 0.04)
    reading, band = 1 / _quantile(structure, "K", rng.uniform(-1.5, 1)), error * rng.uniform(0.05, 0.5)
    study["random"]["error"] = {"dist": "normal", "mean": 0, "std": error}
    study["models"]["program"]["outputs"].append("gauge")
    passes = {
        "above": f"gauge + error >= {reading - band!r}",
        "below": f"gauge + error <= {reading + band!r}",
    }

    def program(**inputs: float) -> dict:
        return structure.program(**inputs) | {"gauge": float(f"{1 / inputs['K']:.5e}")}

    def likelihood(draws: dict) -> np.ndarray:
        upper, lower = (special.ndtr((reading + side * band - 1 / draws["K"]) / error) for side in (1, -1))
        return upper - lower

    return program, study | {"proof_test": {"passes": passes}}, likelihood


def _band(structure: Structure, rng: random.Random) -> tuple:
    """A resonance fails the structure in a band of one input, or of a ratio of two. It holds five times `BAND_PF`.

    Without the band, the structure would be a little safer than that.
    """
    structure.beta, design = -special.ndtri(BAND_PF), np.array(list(structure.nominal.values()))
    gain = 0.15  # it falls, or a structure with little scatter would be stepped to and fro for ever
    while (excess := -special.ndtri(true_pf(structure, design)) - structure.beta) < 0 or excess > 0.2:
        step, gain = np.exp(gain * (min(excess, 3.0) - 0.1)), 0.9 * gain
        _multiplied(structure, lambda v, factor=step: factor)
    names = [name for name in _random_inputs(structure) if not structure.variables[name].size]
    powers = dict(zip(rng.sample(names, min(rng.choice([1, 2]), len(names))), (1, -0.5), strict=False))

    def tuning(values: dict) -> np.ndarray:
        return np.prod([np.abs(values[name]) ** power for name, power in powers.items()], axis=0)

    u = np.random.default_rng(0).standard_normal((2_000_000, len(powers)))
    draws = {
        name: structure.variables[name].at(own) / structure.variables[name].mean
        for name, own in zip(powers, u.T, strict=True)
    }
    above = special.ndtr(-rng.uniform(0, 2.5))
    low, high = np.quantile(tuning(draws), [1 - above - 5 * BAND_PF, 1 - above])
    _multiplied(
        structure, lambda v: 1 + 10 * np.exp(-(((2 * tuning(v) - low - high) / (high - low)) ** 2) * 2.3)
    )
    return structure.program, structure.study()
