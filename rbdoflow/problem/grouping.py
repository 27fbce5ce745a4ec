"""Sorts a study's inequalities into groups, and puts its true model behind black boxes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem.declared_model import DeclaredModel
from rbdoflow.problem.inequalities import Comparison, ComparisonGroup, Computation, Formula, Key, Lookup, Zero
from rbdoflow.problem.models import BlackBox, FormulaModel
from rbdoflow.study import Expression, Inequality

OBJECTIVE = ("objective",)


class Grouping:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._study = evaluator, (study := evaluator.study)
        self.declared_models: dict[str, DeclaredModel] = {
            name: DeclaredModel(model, evaluator) for name, model in study.models.items()
        }
        self.definitions = study.define | {
            name: one for model in self.declared_models.values() for name, one in model.definitions.items()
        }
        passes, proof_set = (study.proof_test.passes, study.proof_test.set) if study.proof_test else ({}, {})

        goal = study.objective
        deterministic = [Comparison(OBJECTIVE, Zero(), goal or Zero(), goal.names if goal else frozenset())]
        deterministic += [
            Comparison.of(("constraints", label), holds) for label, holds in study.constraints.items()
        ]
        self.deterministic, self.deterministic_keys = (
            self._groups(deterministic),
            [comparison.key for comparison in deterministic],
        )

        service = [
            self._mode(("limit_states", label), state.safe) for label, state in study.limit_states.items()
        ]
        self.service = self._counted("limit states", service, [*proof_set, *study.baseline])
        self.baseline = self._replacing(self.service, study.baseline)

        tested = [self._mode(("proof_test", "passes", label), holds) for label, holds in passes.items()]
        self.proof = self._replacing(self._counted("proof test", tested, proof_set), proof_set)
        if proof_set and not tested:
            tested = [_in_proof_test(comparison) for comparison in service]
            reused = [
                replace(group, comparisons=tuple(map(_in_proof_test, group.comparisons)))
                for group in self.service
            ]
            self.proof = self._replacing(reused, proof_set)
        read = _names(reading.value for reading in study.readings.values())
        seen = [self._mode(("observed", label), holds) for label, holds in study.seen.items()]
        self.observed_names = read | _names(seen)
        measured = self.observed_names | _names(one.value for one in study.measures.values())
        described = self.observed_names | _names(study.statistics.values())
        self.read = self.computing(read)
        """What the readings need."""
        self.all_observed = self.computing(self.observed_names)
        """What the readings and the inequalities that were seen need. The next three groups include it."""
        self.measured = self.computing(measured)
        """What the measures in the objective and the constraints need."""
        self.described = self.computing(described)
        """What the `statistics` need."""
        self.asked = self.computing(measured | described)
        seen = seen if service else []
        self.observed = self._counted("observed", seen, []) + [self.read] * bool(read and service)
        """An inequality is a mode that must not fail, as in a proof test. Every mode rests on the readings."""
        self.mode_keys = [comparison.key for comparison in service + tested + seen]
        self.used = study.roots(_names([*service, *tested, *proof_set.values()]) | measured | described)

    def computing(self, names: Iterable[str]) -> ComparisonGroup:
        """A group that compares nothing, and only works out these names."""
        return ComparisonGroup((), self.steps(names))

    def steps(self, names: Iterable[str]) -> tuple[Computation, ...]:
        """The definitions and models that ``names`` need, in order."""
        needed, steps = self._study.roots(names), list[Computation]()
        for step in self._study.order:
            if isinstance(step, str):
                steps += [(step, self._study.define[step])] * (step in needed)
            elif needed.intersection(step.outputs):
                model = self.declared_models[step.name]
                steps += [model, *model.definitions.items()]
        return tuple(steps)

    def _mode(self, key: Key, safe: Inequality) -> Comparison:
        models = (step for step in self.steps(safe.names) if isinstance(step, BlackBox))
        return replace(
            Comparison.of(key, safe), collapsing=tuple(model for model in models if model.capacity)
        )

    def _groups(self, comparisons: Sequence[Comparison]) -> list[ComparisonGroup]:
        """One group for each set of models, so that no model runs for a comparison that does not need it."""
        by_models: dict[tuple[str, ...], list[Comparison]] = {}
        for comparison in comparisons:
            models = tuple(step.name for step in self.steps(comparison.names) if isinstance(step, BlackBox))
            by_models.setdefault(models, []).append(comparison)
        return [
            ComparisonGroup(tuple(members), self.steps(_names(members))) for members in by_models.values()
        ]

    def _counted(
        self, name: str, comparisons: Sequence[Comparison], replaced: Iterable[str]
    ) -> list[ComparisonGroup]:
        """Groups of limit states. In a study without models their expressions are the true model."""
        study = self._study
        if study.models or not comparisons:
            return self._groups(comparisons)
        roots = study.roots(_names(comparisons))
        inputs = [n for n in dict.fromkeys((*study.design, *study.random, *replaced)) if n in roots]
        steps = {n: study.define[n] for n in study.order if isinstance(n, str) and n in roots}
        outputs: dict[str, Expression] = {}

        def behind_model(side: Formula) -> Formula:
            """A bare variable or a constant stays outside: there is nothing to learn about it."""
            if (
                not isinstance(side, Expression)
                or side.text.strip() in inputs
                or not side.names & {*inputs, *steps}
            ):
                return side
            outputs[f"side {len(outputs)}"] = side
            return Lookup(f"side {len(outputs) - 1}")

        rewired = tuple(
            replace(i, lesser=behind_model(i.lesser), greater=behind_model(i.greater)) for i in comparisons
        )
        if not inputs:
            return self._groups(comparisons)
        return [
            ComparisonGroup(
                rewired, (FormulaModel(name, inputs, steps | outputs, list(outputs), self._evaluator),)
            )
        ]

    def _replacing(
        self, groups: Iterable[ComparisonGroup], replaced: Mapping[str, Expression]
    ) -> list[ComparisonGroup]:
        before = self.steps(_names(replaced.values()))
        return [replace(group, replaced=replaced, steps_before=before) for group in groups]


def _in_proof_test(comparison: Comparison) -> Comparison:
    return replace(comparison, key=("proof_test", "set", comparison.key[-1]))


def _names(comparisons: Iterable[Comparison | Expression]) -> set[str]:
    return {name for comparison in comparisons for name in comparison.names}
