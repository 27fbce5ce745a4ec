"""Sections that are each well formed, but make no sense together."""

import math
from collections.abc import Iterator

from rbdoflow.study import limits
from rbdoflow.study.document import Key
from rbdoflow.study.expression import Expression
from rbdoflow.study.parts import LimitState, System
from rbdoflow.study.study import Study

Faults = Iterator[tuple[Key, str]]

SEPARABLE_TERMS = 1024
"""The most boxes into which separable Monte Carlo may split a mixed system, for each sample."""


def refuse_senseless(study: Study) -> None:
    for check in (_purpose, _dependencies, _system, _cut_sets, _proof_test, _search, _method, _targets):
        for key, message in check(study):
            raise study.error(key, message)


def _has_target(part: LimitState | System | None) -> bool:
    return part is not None and (part.beta is not None or part.as_baseline)


def _purpose(study: Study) -> Faults:
    if not study.objective and (written := study.document.child("objective")) and not written.text:
        yield ["objective"], "has no value. Give what to minimize, or remove the key for an analysis"
    if not study.objective and (written := study.document.child("maximize")) and not written.text:
        yield (
            ["maximize"],
            "has no value. Give an expression or reliability, or remove the key for an analysis",
        )
    if study.objective and not study.design:
        yield ["objective"], "there is no design variable to change. Add design, or remove the objective"
    if study.objective and study.objective.is_comparison:
        yield (
            ["objective"],
            "is a comparison. Give the quantity to minimize, and put limits under constraints",
        )
    for section in ("system", "failure_cost", "proof_test"):
        if getattr(study, section) is not None and not study.limit_states:
            yield [section], "there is no failure mode for it to apply to. Add limit_states"
    if not (study.objective or study.limit_states or study.has_questions):
        yield ["limit_states"], "the study has nothing to do. Add limit_states, and an objective to design"
    if study.limit_states and not study.random:
        yield ["limit_states"], "nothing is uncertain. Add variables under random, or use constraints"
    for section in ("constraints", "limit_states"):
        if any(not label.strip() for label in getattr(study, section)):
            yield [section], "a label is empty. Give it some text"


def _reading_outputs(study: Study, key: Key, expressions: dict[str, Expression]) -> Faults:
    """These expressions decide what the models are given, so none may need a model's output."""
    outputs = set(study.outputs)
    for name, expression in expressions.items():
        if found := study.roots(expression.names) & outputs:
            yield (*key, name), f"depends on the model output '{min(found)}'. Use constants and variables"


def _dependencies(study: Study) -> Faults:
    for name, variable in study.random.items():
        yield from _reading_outputs(study, ("random", name), variable.parameters)
    for i, pair in enumerate(study.correlation):
        for name in (label.partition("[")[0] for label in pair[:2]):
            if parents := study.parents(name):
                message = f"'{name}' is conditional on '{min(parents)}', so it takes no correlation"
                yield ("correlation", i), f"{message}. Put all of its dependence into its parameters"
            if study.random[name].field:
                message = f"'{name}' is a field, whose correlation comes from its length"
                yield ("correlation", i), f"{message}. Let its mean depend on the other variable instead"
    yield from _reading_outputs(study, ("baseline", "set"), study.baseline)
    if study.proof_test:
        yield from _reading_outputs(study, ("proof_test", "set"), study.proof_test.set)


def _system(study: Study) -> Faults:
    if study.system and (study.system.kind, study.system.estimate) == ("parallel", "sum"):
        yield ("system", "estimate"), "sum applies to a series system, not a parallel one. Use multinormal"
    if study.failure_cost is not None and not study.objective:
        yield ["failure_cost"], "there is no objective to add the cost of failure to. Add one"
    if study.failure_cost is not None and study.failure_cost <= 0:
        yield ["failure_cost"], "must be positive. Give the cost of one failure, in the objective's units"


def _cut_sets(study: Study) -> Faults:
    if not study.system or not (sets := study.system.cut_sets):
        return
    named = {name for labels in sets for label in labels for name in (label, label.rpartition("[")[0])}
    for label, state in study.limit_states.items():
        if study.objective and label not in named and not _has_target(state):
            yield (
                ("limit_states", label),
                "is in no cut set and has no target. Add it to one, or give it beta or pf",
            )
    if study.reliability.name == "separable_monte_carlo" and math.prod(map(len, sets)) > SEPARABLE_TERMS:
        yield (
            ("system", "cut_sets"),
            "are too many for separable Monte Carlo. Choose another reliability method",
        )


def _proof_test(study: Study) -> Faults:
    if (test := study.proof_test) is None:
        return
    if not test.passes and not test.set:
        yield ["proof_test"], "there is nothing to test. Give passes (inequalities) or set (the proof load)"
    if test.passes and test.set:
        yield ("proof_test", "set"), "both passes and set are given. Keep one"
    used = study.roots(name for state in study.limit_states.values() for name in state.safe.names)
    for name in test.set:
        if name not in used:
            message = f"no limit state reads '{name}', so this tests nothing"
            yield ("proof_test", "set", name), f"{message}. Set a load that one reads, or a model's input"


def _search(study: Study) -> Faults:
    if not study.has_own_search:
        return
    what = "variables with step, values or table" if study.has_choices else "maximize: reliability"
    if study.method.name != "auto":
        yield ("method", "name"), f"{study.method.name} cannot handle {what}. Use auto"
    count = sum(int((variable.upper > variable.lower).sum()) for variable in study.design.values())
    if count > limits.SEARCHED:
        message = f"{count:,} variables are free, but the limit is {limits.SEARCHED} in a study with {what}"
        yield ["design"], f"{message}. Let several members share one"


def _method(study: Study) -> Faults:
    key, name = ("method", "name"), study.method.name
    if name == "ecard" and not any(map(_has_target, [study.system, *study.limit_states.values()])):
        yield key, "ecard has no target to meet. Give system a pf, or each limit state a beta or pf"
    if name == "multilevel":
        for group in sorted({"size", "shape"} - {variable.group for variable in study.design.values()}):
            yield key, f"multilevel needs design variables of both groups. Give at least one 'group: {group}'"


def _targets(study: Study) -> Faults:
    parts: dict[Key, LimitState | System | None] = {
        ("limit_states", k): v for k, v in study.limit_states.items()
    }
    for key, part in (parts | {("system",): study.system}).items():
        if part and part.as_baseline and not study.objective:
            yield (*key, "pf"), "with no objective there is no baseline design. Give a number"
        if part and part.as_baseline and not study.baseline:
            yield (
                (*key, "pf"),
                "'baseline' needs a safety-factor design. Add baseline: {set: ...}, or give a number",
            )
    is_risk_minimized = study.failure_cost is not None or study.maximize == "reliability"
    if study.objective and not _has_target(study.system) and not is_risk_minimized:
        for key, part in parts.items():
            if not _has_target(part):
                yield (
                    key,
                    "has no target. Give it beta or pf, or give the study a system target or a failure_cost",
                )
