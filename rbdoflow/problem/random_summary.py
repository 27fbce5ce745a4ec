"""Each random variable in a few figures, so that a wrong convention shows."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array
from rbdoflow.probability.marginals import Marginal
from rbdoflow.problem.columns import Layout
from rbdoflow.problem.formulation import Formulation
from rbdoflow.problem.laws import mean_of
from rbdoflow.problem.random_vector import RandomVector

FRACTILES = {"5%": 0.05, "95%": 0.95}
SAMPLES = 2**16  # quasi-random, for a conditional variable: three digits of its 5% value
MOST_VALUES = 2**23  # held at once, which limits the samples of a long vector


class RandomSummary:
    """A conditional variable's figures are those over all values of its parents."""

    def __init__(self, formulation: Formulation, design: Array) -> None:
        self._study, self._space, self._random = formulation.study, formulation.design, formulation.random
        self._design = design

    @cached_property
    def _laws(self) -> dict[str, Marginal]:
        return self._random.laws.at_means(self._design[None])

    def figures(self, name: str) -> dict[str, Any]:
        """The mean, the standard deviation and two fractiles, each a number or a list; and a note."""
        if self._random.laws.parents[name]:
            x = self._sample(name)
            figures = {"mean": x.mean(axis=0), "std": x.std(axis=0)}
            figures |= {key: np.quantile(x, p, axis=0) for key, p in FRACTILES.items()}
        else:
            law = self._laws[name]
            figures = {"mean": mean_of(law), "std": law.std}
            figures |= {key: law.from_normal(ndtri(p)) for key, p in FRACTILES.items()}
        layout = Layout({name: self._study.random[name].size})
        named = {key: layout.named(np.resize(value, layout.size))[name] for key, value in figures.items()}
        return named | {"note": "; ".join(self._notes(name))}

    def characteristic(self, name: str) -> Array:
        """The characteristic value of each element: the stated fractile of the law of one period."""
        variable = self._study.random[name]
        assert variable.characteristic is not None
        if self._random.laws.parents[name]:
            return np.quantile(self._sample(name, one_period=True), variable.characteristic, axis=0)
        law = self._random.laws.of_one_period(name, self._design, {})
        return np.resize(law.from_normal(ndtri(variable.characteristic)), variable.size or 1)

    def _sample(self, name: str, one_period: bool = False) -> Array:
        from scipy.stats import qmc

        random, designs = RandomVector(self._study, self._space, [name]), self._design[None]
        power = int(np.log2(min(SAMPLES, MOST_VALUES / random.layout.size)))
        u = ndtri(qmc.Sobol(random.dim, bits=50, rng=0).random_base2(power))
        x = random.physical(designs, u)
        possible = ~np.isnan(x).any(axis=1)
        values = {other: x[possible, columns] for other, columns in random.layout.columns.items()}
        if not one_period:
            return values[name]
        law = random.laws.of_one_period(name, self._design, values)
        return law.from_normal(random.scores(designs, u[possible])[name])

    def _notes(self, name: str) -> Iterator[str]:
        variable = self._study.random[name]
        if variable.size and not variable.field:
            yield f"{variable.size:,} element(s)"
        if variable.data:
            x = np.array(variable.data.values)
            scatter = f" and std {x.std(ddof=1):.4g}" if len(x) > 1 else ""
            yield f"from {len(x):,} result(s) of mean {x.mean():.4g}{scatter}"
        if parents := self._random.laws.parents[name]:
            yield f"conditional on {', '.join(sorted(parents))}; figures by sampling"
        if name in self._random.fields:
            points, modes = self._random.fields[name].shape
            yield f"a field of {points:,} points in {modes:,} mode(s)"
        law = self._laws[name]
        if not np.array_equal(self._random.laws.nominal(name, law), mean_of(law)):
            yield "the listed value nearest the mean stands for it"
        if np.isinf(law.std).any() and np.allclose(mean_of(law), law.from_normal(0.0), rtol=1e-12, atol=0):
            yield "the median stands for the mean"
