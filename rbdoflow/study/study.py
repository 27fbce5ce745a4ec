"""A loaded study: checked, with its expressions parsed and its names resolved."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from rbdoflow.arrays import Array
from rbdoflow.errors import StudyError
from rbdoflow.study.document import Key, Node
from rbdoflow.study.expression import Expression, Inequality
from rbdoflow.study.parts import (
    DesignVariable,
    DiscreteVariable,
    LimitState,
    Measure,
    Model,
    ProofTest,
    RandomVariable,
    Reading,
    System,
)
from rbdoflow.study.schema import Method, ModelEntry, Reliability, Verify
from rbdoflow.study.validation import Settings, validate

_NOT_CONTENT = ("path", "directory", "order", "document", "points", "warnings", "fine_forms", "measures")


@dataclass(frozen=True, eq=False)
class Study:
    """Made by ``load_study``. ``order`` holds defined names and models, each after all that it reads."""

    path: Path
    directory: Path
    name: str
    seed: int
    constants: dict[str, Any]
    design: dict[str, DesignVariable]
    random: dict[str, RandomVariable]
    correlation: list[tuple[str, str, float]]
    models: dict[str, Model]
    define: dict[str, Expression]
    order: tuple[str | Model, ...]
    objective: Expression | None
    constraints: dict[str, Inequality]
    limit_states: dict[str, LimitState]
    baseline: dict[str, Expression]
    has_baseline: bool
    system: System | None
    failure_cost: float | None
    proof_test: ProofTest | None
    method: Method
    reliability: Reliability
    verify: Verify
    document: Node = field(repr=False)
    maximize: Literal["expression", "reliability"] | None = None
    """``objective`` is minimized in any case: it is then the negative of the expression, or zero."""
    fine_forms: dict[str, "Study"] = field(default_factory=dict, repr=False)
    """For each model that has a fine form, the study with that in its place."""
    period: str | None = None
    notes: dict[str, dict[str, dict[str, str]]] = field(default_factory=dict)
    """By section and name, any ``unit``, ``description`` and ``source``."""
    readings: dict[str, Reading] = field(default_factory=dict)
    seen: dict[str, Inequality] = field(default_factory=dict)
    """This and ``readings`` are the two kinds of entry under ``observed``."""
    statistics: dict[str, Expression] = field(default_factory=dict)
    measures: dict[str, Measure] = field(default_factory=dict)
    """Those of the objective and the constraints, each by its text."""
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    points: tuple[tuple[dict[str, Any], "Study"], ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    """What is suspect in the files, though it is no error."""

    def warned(self, warnings: tuple[str, ...]) -> "Study":
        """With these warnings, at each point of its sweep too."""
        if not warnings:
            return self
        points = tuple((values, point.warned(warnings)) for values, point in self.points)
        return replace(self, warnings=warnings, points=points)

    def constant_values(self) -> dict[str, Array]:
        """The constants as batches of one."""
        return {name: np.array([value], dtype=float) for name, value in self.constants.items()}

    @cached_property
    def discrete(self) -> dict[str, DiscreteVariable]:
        return {name: one for name, one in self.design.items() if isinstance(one, DiscreteVariable)}

    @property
    def outputs(self) -> list[str]:
        """The names that the models give, in the order of the file."""
        return [name for model in self.models.values() for name in model.outputs]

    @property
    def models_and_fine_forms(self) -> list[Model]:
        """All that may be run. A fine form has the name of its model."""
        return [*self.models.values(), *(form.models[name] for name, form in self.fine_forms.items())]

    @property
    def correlated(self) -> set[str]:
        """The random variables that ``correlation`` names, whole or by an element."""
        return {label.partition("[")[0] for pair in self.correlation for label in pair[:2]}

    @property
    def has_choices(self) -> bool:
        """Whether a discrete variable has more than one value."""
        return any((variable.upper > variable.lower).any() for variable in self.discrete.values())

    @property
    def has_observations(self) -> bool:
        return bool(self.readings or self.seen)

    @property
    def has_questions(self) -> bool:
        """Whether it asks for more than probabilities under the stated laws."""
        return self.has_observations or bool(self.statistics or self.measures)

    @property
    def has_own_search(self) -> bool:
        """Whether the design is beyond the methods for continuous variables and an objective."""
        return bool(self.objective) and (self.has_choices or self.maximize == "reliability")

    def signed(self, objective: Any) -> Any:
        """A value of ``objective``, with the sign of the expression that the file gives."""
        return 0.0 - objective if self.maximize == "expression" else objective

    def described_inputs(self, model: Model) -> tuple[str, ...]:
        """Its inputs and those of its fine form, for a surrogate to learn from; of a table's row, also the columns."""
        fine = self.fine_forms.get(model.name)
        inputs = (*model.inputs, *(fine.models[model.name].inputs if fine else ()))
        tables = (self.discrete[name].table for name in inputs if name in self.discrete)
        return tuple(dict.fromkeys((*inputs, *(name for one in tables if one for name in one.columns))))

    @cached_property
    def _reads(self) -> dict[str, Iterable[str]]:
        models = self.models.values()
        outputs = {output: self.described_inputs(model) for model in models for output in model.outputs}
        return {**outputs, **{name: expression.names for name, expression in self.define.items()}}

    def roots(self, names: Iterable[str]) -> frozenset[str]:
        """``names`` and all that they read through definitions and models, but not through distributions."""
        reached = set(names)
        waiting = list(reached)
        while waiting:
            new = set(self._reads.get(waiting.pop(), ())) - reached
            reached |= new
            waiting += new
        return frozenset(reached)

    @property
    def parameter_reads(self) -> dict[str, frozenset[str]]:
        """What each definition reads, and the parameters of each random variable."""
        return {name: part.names for section in (self.random, self.define) for name, part in section.items()}

    def parents(self, name: str) -> frozenset[str]:
        """The random variables on which the parameters of this one depend."""
        return self.roots(self.random[name].names).intersection(self.random)

    def variants(self) -> list[tuple[dict[str, Any], "Study"]]:
        """Each combination of the sweep's values with its study; with no sweep, this study alone."""
        return list(self.points) or [({}, self)]

    def error(self, key: Key, message: str) -> StudyError:
        """An error that names the file, the line and the key."""
        return self.document.error(key, message)

    def validate(self, model: type[Settings], key: Key, data: Any) -> Settings:
        """An adapter's options as its pydantic ``model``, read like the rest of the file."""
        siblings = list(ModelEntry.model_fields) if len(key) == 2 else []
        return validate(model, self.document.nearest(key).holding(data), key, siblings)

    def resolved(self) -> dict[str, Any]:
        """The study as JSON data, the same however it was spelt and wherever it is kept."""
        data = {f.name: self._data(getattr(self, f.name)) for f in fields(self) if f.name not in _NOT_CONTENT}
        for key in ("maximize", "readings", "seen", "statistics"):
            if not data[key]:
                del data[key]  # the digests of studies without it stay as they were
        # Order decides which coordinate is which, and must survive a writer that sorts keys.
        passes = self.proof_test.passes if self.proof_test else {}
        sections = self.design, self.random, self.constraints, self.limit_states, passes, self.sweep
        return data | {"order": [name for section in sections for name in section]}

    def _data(self, value: Any) -> Any:
        if isinstance(value, Expression | Inequality):
            return value.canonical
        if isinstance(value, BaseModel):
            return value.model_dump()
        if is_dataclass(value):
            return {f.name: self._data(getattr(value, f.name)) for f in fields(value)}
        if isinstance(value, dict):
            return {name: self._data(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._data(item) for item in value]
        if isinstance(value, Path):
            return (
                value.relative_to(self.directory).as_posix()
                if value.is_relative_to(self.directory)
                else value.name
            )
        return value.tolist() if isinstance(value, np.ndarray) else value
