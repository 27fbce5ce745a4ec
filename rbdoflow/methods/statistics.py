"""The scatter of an output at the final design, and its Sobol indices.

A solver is run where its surrogate is least sure, in batches. Each batch is predicted before it is learned, which
tells by what factor the surrogate misjudges its own error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.adaptive.belief import LARGE_ROWS, Population
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.needs import CANDIDATES, Need, chances_of, deviations
from rbdoflow.probability.normal import log_density
from rbdoflow.problem import Problem
from rbdoflow.problem.columns import Layout
from rbdoflow.problem.models import Respond
from rbdoflow.reliability.measures import BLOCKS, half_width, influences, measure, sampling_error
from rbdoflow.reliability.sampling.draws import quasi_normal
from rbdoflow.reliability.sampling.estimate import Z95

LEVELS = (0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999)
BINS = 40
BATCH, LATEST = 6, 12
"""The fewest runs of a batch, and of the latest batches that tell how far the surrogate errs."""
INDEX_ERROR = 0.025
"""Runs are made until the surrogate leaves at most this error in an index."""
SOBOL_ROWS, SOBOL_NUMBERS = 2**15, 2**24
"""Of each matrix: the most rows, and fewer so that all of them together hold about so many numbers."""
ROUGH = (
    "The statistics of {name} are rough: after {runs} runs its surrogate still errs by {share:.0%} of its scatter."
    " Raise verify.runs."
)
NO_INDICES = (
    "No Sobol indices are given for {names}: with so few runs, their error could span their whole range of 0 to 1."
    " Raise verify.runs or method.max_runs."
)
NO_RUNS = "No statistics are given: method.max_runs or verify.runs leaves too few runs."
UNDEFINED = "The statistics of {name} leave out the {share:.2g} of the probability at which it is undefined."
FAILED = "{count} of the runs for the statistics failed. The surrogate stands in for the model there."

Entry = dict[str, Any]


@dataclass(frozen=True)
class Accuracy:
    """Of the surrogates, at the points of a `population`."""

    population: Population
    errors: Array
    """(points, elements): the standard deviation of each value's error."""
    runs: int

    def shares(self, stds: Array) -> Array:
        """By element, the root mean square error over the standard deviation."""
        return np.sqrt(self.population.weights @ self.errors**2) / np.where(stds > 0, stds, np.inf)


def index_error(share: Array, runs: int, index: Array | float = 0.5) -> Array:
    """What a surrogate with this share of error leaves open of an index, with 95%.

    The variance that it misses may belong to any input. The runs bound the error's covariance with what it has found.
    """
    return share**2 + 2 * Z95 * share * np.sqrt(np.clip(index * (1 - index), 0.01, None) / max(runs, 1))


class Statistics:
    def __init__(self, surrogates: Surrogates, infill: Infill) -> None:
        assert surrogates.belief
        self._surrogates, self._belief, self._infill = surrogates, surrogates.belief, infill
        self._problem, self._group = self._belief.prior, surrogates.problem.grouping.described
        self._expressions = self._problem.study.statistics
        self._tests: list[Array] = []
        """By batch and run, its squared errors and the squares of those expected, each over its chance."""
        self._tested_variance: Array | float = 0.0
        """The mean that was expected of the latest batch. A fit may claim far less at once, but no run has shown it."""
        self._failed, self._first = 0, infill.spent
        self.warnings: list[str] = []

    def describe(self, most_runs: int) -> dict[str, Entry]:
        """`most_runs` includes those that the infill has spent."""
        self._infill.span(self._group, most_runs - self._infill.spent)
        if not self._belief.knows(self._group):
            self.warnings.append(NO_RUNS)
            return {}
        self._infill.answer(self._need, np.inf, most_runs)
        self.warnings += [FAILED.format(count=self._failed)] * bool(self._failed)
        belief, accuracy = self._belief, self._accuracy()[0]
        population = belief.population(belief.affordable(4 * LARGE_ROWS, self._group))
        values, near = (self._values(one.u, belief.scattering()) for one in (population, accuracy.population))
        sobol, entries = self._sobol(population), {}
        for k, label in enumerate(self._labels()):
            defined = np.isfinite(values[:, k])
            if (share := population.weights[~defined].sum()) > 1e-6:
                self.warnings.append(UNDEFINED.format(name=label, share=share))
            if not defined.any():
                continue
            weights = population.weights[defined] / population.weights[defined].sum()
            own = Accuracy(accuracy.population, accuracy.errors[:, [k]], accuracy.runs)
            entry = entries[label] = _figures(values[defined, k, None], weights, near[:, [k]], own)
            entry["sobol"] = self._indices(sobol, k, entry["surrogate_error"], accuracy.runs)
            if (
                index_error(entry["surrogate_error"], accuracy.runs) > 2 * INDEX_ERROR
                and len(self.warnings) < 5
            ):
                self.warnings.append(
                    ROUGH.format(name=label, runs=accuracy.runs, share=entry["surrogate_error"])
                )
        unknown = [k for k, one in entries.items() if any(i["first"] is None for i in one["sobol"].values())]
        if unknown:
            more = f" and {len(unknown) - 3} more" * (len(unknown) > 3)
            self.warnings.append(NO_INDICES.format(names=", ".join(unknown[:3]) + more))
        return entries

    def _values(self, u: Array, respond: Respond | None = None) -> Array:
        return np.hstack(
            self._belief.evaluate(list(self._expressions.values()), self._belief.design, u, respond)
        )

    def _labels(self) -> list[str]:
        problem = self._problem.approximated(self._surrogates.respond)
        scope = self._group.scope(problem.values_at_means(self._belief.design[None]), problem.answering(1))
        return Layout.of({name: one.evaluate(scope) for name, one in self._expressions.items()}).labels

    def _accuracy(self) -> tuple[Accuracy, Array, Array]:
        """Also the values at its points, and the variances of their errors that the surrogates expect."""
        population = self._belief.population(self._belief.affordable(CANDIDATES, self._group))
        values, changes = (
            self._values(population.u),
            deviations(self._surrogates, partial(self._values, population.u)),
        )
        variances = sum((one**2 for one in changes), np.zeros(values.shape))
        untested = np.maximum(self._tested_variance - population.weights @ variances, 0.0)
        errors = np.sqrt((variances + untested) * _calibration(self._tests))
        return Accuracy(population, errors, self._infill.spent - self._first), values, variances

    def _need(self, _: int) -> Need | None:
        if all(model.cheap for model in self._group.models):
            return None
        accuracy, values, variances = self._accuracy()
        u, weights = accuracy.population.u, accuracy.population.weights
        stds = measure("std", np.nan_to_num(values), weights)
        excess = index_error(accuracy.shares(stds), accuracy.runs).max() / INDEX_ERROR
        chances = chances_of(
            weights * (variances / np.where(stds > 0, stds, np.inf) ** 2).sum(axis=1), weights
        )

        def test(rows: Indices, respond: Respond) -> None:
            """A model's own scatter is no error of its surrogate."""
            errors, noise = (
                self._values(u[rows], one) - values[rows] for one in (respond, self._belief.scattering())
            )
            squares = (
                np.stack([errors**2, variances[rows] + noise**2], axis=1)
                * (weights / chances)[rows, None, None]
            )
            self._tests.append(squares[np.isfinite(squares).all(axis=(1, 2))])
            self._tested_variance = weights @ variances
            self._failed += int(np.sum(np.isnan(errors).any(axis=1) & ~np.isnan(values[rows]).any(axis=1)))

        is_tested = sum(map(len, self._tests)) >= LATEST
        return Need(excess if is_tested else np.inf, self._group, u, chances, BATCH, test)

    def _sobol(self, population: Population) -> dict[tuple[str, ...], Array]:
        """By group of inputs, (blocks, first and total, elements)."""
        from scipy.stats import sobol_indices

        problem, belief, observed = self._problem, self._belief, self._belief.informed_axes()
        read = set(problem.axes_of(name for one in self._expressions.values() for name in one.names).tolist())
        groups = {
            labels: axes for labels, axes in _groups(problem, observed) if not read.isdisjoint(axes.tolist())
        }
        dim, rows = problem.random.dim, belief.affordable(SOBOL_ROWS, self._group)
        rows = int(np.clip(2 ** int(np.log2(SOBOL_NUMBERS / (dim * (len(groups) + 2)))), 2**10, rows))
        first, second = np.split(quasi_normal(rows, 2 * dim), 2, axis=1)
        rng = np.random.default_rng(0)
        for matrix in (first, second) if len(observed) else ():
            matrix[:, observed] = population.u[rng.choice(len(population.u), rows, p=population.weights)][
                :, observed
            ]
        mixed = [np.where(np.isin(np.arange(dim), axes), second, first) for axes in groups.values()]
        table = np.array([self._values(u).T for u in (first, second, *mixed)])
        # SciPy cannot take one group alone, so an empty one is added.
        table = np.concatenate([table, table[:1]])
        middle = np.nan_to_num(np.median(np.where(np.isfinite(table[0]), table[0], 0.0), axis=1))[:, None]
        table = np.where(np.isfinite(table), table, middle)
        blocks = []
        for block in np.split(table, BLOCKS, axis=2):
            with np.errstate(all="ignore"):
                found = sobol_indices(
                    func={"f_A": block[0], "f_B": block[1], "f_AB": block[2:]}, n=rows // BLOCKS
                )
            blocks.append(
                [np.reshape(one, (table.shape[1], -1)) for one in (found.first_order, found.total_order)]
            )
        return {labels: np.array(blocks)[..., n] for n, labels in enumerate(groups)}

    def _indices(
        self, sobol: dict[tuple[str, ...], Array], k: int, share: float, runs: int
    ) -> dict[str, Entry]:
        """Each member of a group has the indices of the whole group. An input that is not read has none.

        An index lies between 0 and 1, so the figures are None if the surrogate may put one off by 1 or more.
        """
        keys = ("first", "total", "first_error", "total_error")
        entries: dict[str, Entry] = {
            label: dict.fromkeys(keys, 0.0) | {"group": None} for label in _variables(self._problem).labels
        }
        is_known = index_error(np.array(share), runs) < 1
        for labels, blocks in sobol.items():
            indices = blocks[:, :, k].mean(axis=0).clip(0.0, 1.0)
            errors = np.hypot(half_width(blocks[:, :, k]), index_error(np.array(share), runs, indices))
            figures = dict(zip(keys, [*indices, *errors] if is_known else [None] * 4, strict=True))
            entries |= dict.fromkeys(labels, figures | {"group": list(labels) if len(labels) > 1 else None})
        return entries


def _calibration(tests: list[Array]) -> Array | float:
    """By element, the true variance of the errors over that expected, from the latest batches. It is at least 1/2."""
    latest: list[Array] = []
    while len(latest) < len(tests) and (len(latest) < 2 or sum(map(len, latest)) < LATEST):
        latest.append(tests[-1 - len(latest)])
    if not sum(map(len, latest)):
        return 1.0
    found, expected = np.concatenate(latest).sum(axis=0)
    return np.clip(found / np.maximum(expected, 1e-300), 0.5, 1e12)


def _figures(values: Array, weights: Array, near: Array, accuracy: Accuracy) -> Entry:
    """Of one column of `values`. `near` has the same at the points of the `accuracy`."""
    std = measure("std", values, weights)
    share, own = float(accuracy.shares(std)[0]), accuracy.population.weights

    def figure(kind: str, level: float = 0.5) -> tuple[float, float]:
        """The errors average out over the runs that lie among the points that make the figure."""
        parts = influences(kind, near, own, level, 0.2)
        among = accuracy.runs * (np.exp(log_density(ndtri(level))) if kind == "quantile" else 1.0)
        error = Z95 * np.sum(np.abs(parts) * accuracy.errors) * 2 / np.sqrt(np.maximum(among, 4.0))
        error += share**2 * std[0] * (kind != "expected")
        sampling = sampling_error(kind, values, weights, level)[0]
        return float(measure(kind, values, weights, level)[0]), float(np.hypot(sampling, error))

    (mean, mean_error), (_, std_error) = figure("expected"), figure("std")
    quantiles = {f"{level:g}": figure("quantile", level) for level in LEVELS}
    low, high = quantiles[f"{LEVELS[0]:g}"][0], quantiles[f"{LEVELS[-1]:g}"][0]
    probabilities, edges = np.histogram(values[:, 0].clip(low, high), _edges(low, high), weights=weights)
    return {
        "mean": mean,
        "mean_error": mean_error,
        "std": float(std[0]),
        "std_error": std_error,
        "quantiles": {key: value for key, (value, _) in quantiles.items()},
        "quantiles_error": {key: error for key, (_, error) in quantiles.items()},
        "histogram": {"edges": edges, "probabilities": probabilities},
        "surrogate_error": share,
    }


def _edges(low: float, high: float) -> Array:
    """Of the bins. The first and the last also hold the tails beyond them."""
    room = 0.0 if high > low else max(abs(low), 1.0) / 100
    return np.linspace(low - room, high + room, BINS + 1)


def _variables(problem: Problem) -> Layout:
    """Each element of a vector is an input, but a field is one."""
    return Layout({name: None if one.field else one.size for name, one in problem.study.random.items()})


def _groups(problem: Problem, observed: Indices) -> Iterator[tuple[tuple[str, ...], Indices]]:
    """The labels and the axes of each set of inputs that is independent of all others."""
    from scipy.cluster.hierarchy import DisjointSet

    study, normal, variables = problem.study, problem.random.normal, _variables(problem)
    labels = {name: variables.labels[variables.columns[name]] for name in normal.sizes}
    owners = [
        label
        for name, columns in normal.columns.items()
        for label in np.resize(labels[name], columns.stop - columns.start).tolist()
    ]
    ties = [list(pair[:2]) for pair in study.correlation if pair[0] in owners]
    ties += [labels[name] + labels[parent] for name in labels for parent in study.parents(name)]
    ties.append([owners[k] for k in observed])
    sets = DisjointSet(owners)
    for tie in ties:
        for label in tie[1:]:
            sets.merge(tie[0], label)
    for members in sets.subsets():
        yield (
            tuple(one for one in dict.fromkeys(owners) if one in members),
            np.flatnonzero(np.isin(owners, list(members))),
        )
