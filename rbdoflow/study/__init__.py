"""The study file: its schema, its expressions and its error messages."""

from rbdoflow.study.expression import Expression, Inequality
from rbdoflow.study.loading import bundled_problems, load_study
from rbdoflow.study.parts import DiscreteVariable, Model, RandomVariable
from rbdoflow.study.study import Study

__all__ = [
    "DiscreteVariable",
    "Expression",
    "Inequality",
    "Model",
    "RandomVariable",
    "Study",
    "bundled_problems",
    "load_study",
]
