"""The law of each random variable of a study, given a design and the variables that it is conditional on."""

from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from graphlib import TopologicalSorter

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.probability.derived import EXTREMES, modified
from rbdoflow.probability.fitting import fit
from rbdoflow.probability.marginals import Marginal, marginal
from rbdoflow.probability.mixed import for_sampling, masses, nearest_value
from rbdoflow.problem.columns import Values, as_columns
from rbdoflow.problem.design_space import DesignSpace
from rbdoflow.study import Study

LEAST_MASS = 1e-13
"""A smaller probability of one value is the rounding error of a continuous law."""

Choose = Callable[[str, Marginal], Array]
"""Picks a variable's values from its law, as columns."""


class Laws:
    """Building it checks every law at the start design. Later, impossible parameters raise ValueError."""

    def __init__(self, study: Study, design: DesignSpace) -> None:
        self._study, self._design, self._constants = study, design, study.constant_values()
        self.parents = {name: study.parents(name) for name in study.random}
        roots = {name: study.roots(variable.names) for name, variable in study.random.items()}
        self.moving = [name for name in study.random if roots[name] & study.design.keys()]
        read = set().union(*roots.values())
        defines = [name for name in study.order if isinstance(name, str) and name in read]
        self._certain_defines = [name for name in defines if not study.roots([name]) & study.random.keys()]
        self._uncertain_defines = {
            name: [
                define for define in defines if define in roots[name] and define not in self._certain_defines
            ]
            for name in study.random
            if self.parents[name]
        }
        graph = {name: sorted(parents) for name, parents in self.parents.items()}
        self._order = list(TopologicalSorter(graph).static_order())
        self.discrete = {name for name, variable in study.random.items() if variable.dist == "discrete"}
        self._given_to_models = self.discrete & study.roots(
            n for model in study.models.values() for n in model.inputs
        )
        self._unranked = {name for name in self.discrete - study.correlated if not study.random[name].field}
        self._at_start = self._checked()
        self._at_design = lru_cache(maxsize=8)(lambda design: self._moved(np.frombuffer(design)[None]))
        laws = self.at_means(design.start[None])
        self._jumping = {
            name for name, law in laws.items() if law.alternatives and masses(law)[1].max() > LEAST_MASS
        }
        self._refuse_form()

    def jumps_behind(self, names: Iterable[str]) -> list[str]:
        """The variables with a point mass that these names depend on. FORM has no slope to follow along them."""
        reached = set(self._study.roots(names))
        for name in reversed(self._order):
            reached |= self.parents[name] if name in reached else set()
        return sorted(reached & self._jumping)

    def draw(self, designs: Array, names: Collection[str], choose: Choose) -> Values:
        """Rosenblatt's transformation: each variable from its law given the values of its parents."""
        laws = self._unconditional(designs)
        if not self._uncertain_defines:
            return {name: choose(name, laws[name]) for name in names}
        scope, drawn = self._scope(designs), {}
        for name in self._order:
            if name in names:
                drawn[name] = choose(name, laws.get(name) or self._law(name, scope))
                scope[name] = self._shaped(name, drawn[name])
        return drawn

    def at_means(self, designs: Array) -> dict[str, Marginal]:
        """Every law; a conditional one given that its parents stand at their means."""
        if not self._uncertain_defines:
            return self._unconditional(designs)
        laws = {}

        def note(name: str, law: Marginal) -> Array:
            laws[name] = law
            return self.nominal(name, law)

        self.draw(designs, self._study.random, note)
        return laws

    def nominal(self, name: str, law: Marginal) -> Array:
        """What stands for the mean, as columns. A model is given only values that a discrete variable can take."""
        return nearest_value(law, mean_of(law)) if name in self._given_to_models else mean_of(law)

    def for_sampling(self, name: str, law: Marginal) -> Marginal:
        """The law whose map from the score gives the variable's samples. A correlation needs the values in order."""
        return for_sampling(law) if name in self._unranked else law

    def of_one_period(self, name: str, design: Array, parents: Values) -> Marginal:
        """The law without `maximum_of` or `minimum_of`, given these values of other variables."""
        scope = self._scope(design[None]) | {other: self._shaped(other, x) for other, x in parents.items()}
        return self._law(name, scope, without=EXTREMES)

    def of_element(self, label: str, design: Array) -> Marginal:
        """The law for which a Pearson correlation is stated. Of test results, that is the plain estimate."""
        name, _, index = label.rstrip("]").partition("[")
        variable = self._study.random[name]
        parameters = {
            key: np.asarray(value[0, int(index)] if value.ndim == 2 else value[0])
            for key, value in self._parameters(name, self._scope(design[None])).items()
        }
        if variable.data:
            return modified(
                fit(variable.dist, variable.data.values, variable.data.known).estimate, parameters
            )
        return marginal(variable.dist, parameters)

    def _refuse_form(self) -> None:
        """Where the answer would rest on it."""
        study, mode = self._study, self._study.verify.mode
        rests_on_method = not study.has_own_search and (
            mode == "none" or (mode == "report" and study.objective)
        )
        jumps = self.jumps_behind(name for state in study.limit_states.values() for name in state.safe.names)
        if jumps and rests_on_method and study.reliability.name in ("form", "sorm"):
            raise study.error(
                ("random", jumps[0]),
                f"jumps between values, and {study.reliability.name.upper()} would see only one of them. Remove"
                f" verify.mode: {mode}, or name a sampling method under reliability",
            )

    def _checked(self) -> dict[str, Marginal]:
        scope, laws = self._scope(self._design.start[None]), {}
        for name in self._order:
            try:
                laws[name] = self._law(name, scope)
            except ValueError as error:
                places = ["at the start design"] if name in self.moving else []
                places += [f"with {parent} at its mean" for parent in sorted(self.parents[name])]
                where = f" ({', '.join(places)})" if places else ""
                raise self._study.error(("random", name), f"{error}{where}") from None
            if self._uncertain_defines:
                scope[name] = self._shaped(name, self.nominal(name, laws[name]))
        return {name: law for name, law in laws.items() if not self.parents[name]}

    def _unconditional(self, designs: Array) -> dict[str, Marginal]:
        if not self.moving:
            return self._at_start
        return self._at_design(designs.tobytes()) if len(designs) == 1 else self._moved(designs)

    def _moved(self, designs: Array) -> dict[str, Marginal]:
        scope = self._scope(designs)
        return self._at_start | {
            name: self._law(name, scope) for name in self.moving if not self.parents[name]
        }

    def _scope(self, designs: Array) -> Values:
        values = {**self._constants, **self._design.layout.split(designs)}
        for name in self._certain_defines:
            values[name] = self._study.define[name].evaluate(values)
        return values

    def _shaped(self, name: str, columns: Array) -> Array:
        size = self._study.random[name].size
        return columns[:, 0] if size is None else np.broadcast_to(columns, (len(columns), size))

    def _parameters(self, name: str, scope: Values) -> Values:
        scope = dict(scope)
        for define in self._uncertain_defines.get(name, ()):
            scope[define] = self._study.define[define].evaluate(scope)
        return {key: value.evaluate(scope) for key, value in self._study.random[name].parameters.items()}

    def _law(self, name: str, scope: Values, without: Iterable[str] = ()) -> Marginal:
        variable = self._study.random[name]
        stated = self._parameters(name, scope).items()
        parameters = {key: as_columns(value) for key, value in stated if key not in without}
        if variable.data:
            return modified(fit(variable.dist, variable.data.values, variable.data.known).law, parameters)
        return marginal(variable.dist, parameters)


def mean_of(law: Marginal) -> Array:
    """As columns: the mean, or the median of a law that has none."""
    mean = np.atleast_2d(law.mean)
    return mean if np.isfinite(mean).all() else np.atleast_2d(law.from_normal(np.zeros((1, 1))))
