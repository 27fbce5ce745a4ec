"""Splits each limit state into a capacity of known distribution and a response."""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array, unit_moves
from rbdoflow.problem.columns import as_columns
from rbdoflow.problem.formulation import Formulation
from rbdoflow.problem.inequalities import Comparison, Key, run_steps
from rbdoflow.problem.problem import Problem
from rbdoflow.reliability.sampling.capacity import Capacity
from rbdoflow.study import Expression, Inequality


@dataclass(frozen=True)
class _Side:
    """The side of an inequality that serves as its capacity.

    ``sign`` is -1 if that is the lesser side, as in ``load <= strength(model)``: both sides then change sign.
    """

    capacity: Expression
    variable: str
    sign: float
    response_names: frozenset[str]


class CapacitySplit:
    """Raises StudyError, naming ``user``, unless every limit state has a capacity. Building it runs no model."""

    def __init__(self, formulation: Formulation, user: str, shared_sample: bool = False) -> None:
        self._study, self._user = formulation.study, user
        self._sides = {key: self._find(key) for key in formulation.grouping.mode_keys}
        for key, side in self._sides.items() if shared_sample else ():
            for other, rival in self._sides.items():
                if side.variable in rival.response_names:
                    raise self._refusal(key, f"its {side.variable} also enters the response of {other[-1]!r}")

    def response(self, comparison: Comparison, lesser: Array, greater: Array) -> Array:
        """A form for ``Problem.with_margin_form``: the mode fails where this exceeds the capacity."""
        return lesser if self._sides[comparison.key].sign > 0 else -greater

    def usage(self, comparison: Comparison, lesser: Array, greater: Array) -> Array:
        """A form for ``Problem.with_margin_form``: response over capacity."""
        with np.errstate(all="ignore"):
            return lesser / greater if self._sides[comparison.key].sign > 0 else greater / lesser

    def at(self, problem: Problem, design: Array, mode: int) -> Capacity:
        key = problem.modes.keys[mode]
        side, element = self._sides[key], mode - problem.modes.columns[key].start
        steps, dim = problem.grouping.steps(side.capacity.names), problem.random.dim

        def capacity(u: Array) -> Array:
            values = problem.values(design[None], problem.random.physical(design[None], u))
            table = as_columns(side.capacity.evaluate(run_steps(steps, values, lambda model, values: {})))
            return side.sign * table[:, min(element, table.shape[1] - 1)]

        probe = capacity(unit_moves(dim))
        if len(coordinates := np.flatnonzero(probe[1:] != probe[0])) != 1:
            raise self._refusal(
                key, f"{side.capacity.text!r} varies with {len(coordinates)} elements, not one"
            )
        try:
            return Capacity(int(coordinates[0]), lambda t: capacity(np.outer(t, np.eye(dim)[coordinates[0]])))
        except ValueError as error:
            raise self._refusal(key, str(error)) from None

    def _find(self, key: Key) -> _Side:
        study, test = self._study, self._study.proof_test
        safe: Inequality = (
            test.passes[key[-1]] if test and key[1:-1] == ("passes",) else study.limit_states[key[-1]].safe
        )
        read = study.roots(safe.lesser.names | safe.greater.names)
        for name, model in study.models.items():
            if model.on_divergence and not read.isdisjoint(model.outputs):
                raise self._refusal(key, f"where the model {name!r} diverges, it fails at any capacity")
        unknown = set(study.outputs)
        unknown |= set(test.set) if test and key[0] == "proof_test" else set()
        correlated = study.correlated | {name for name, variable in study.random.items() if variable.field}
        correlated |= {other for name in study.random for p in study.parents(name) for other in (name, p)}
        for capacity, response, sign in ((safe.greater, safe.lesser, 1.0), (safe.lesser, safe.greater, -1.0)):
            names, others = study.roots(capacity.names), study.roots(response.names)
            variables = names & study.random.keys()
            if len(variables) == 1 and not names & unknown and not variables & (others | correlated):
                return _Side(capacity, next(iter(variables)), sign, others)
        raise self._refusal(key, f"neither side of {safe.text!r} is one")

    def _refusal(self, key: Key, cause: str) -> Exception:
        return self._study.error(
            key if key[1:-1] != ("set",) else key[:2],
            f"{self._user} needs the distribution of the capacity, and it cannot be had: {cause}. The capacity is one"
            " side of the inequality, free of model outputs, that rises or falls with a single random variable which"
            " is independent and absent from the other side, as in `stress <= strength`. Rearrange it, or choose"
            " another method",
        )
