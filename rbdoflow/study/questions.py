"""``observed``, ``statistics``, and the ``expected``, ``std`` and ``quantile`` of the objective and the constraints."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rbdoflow.study.document import Key
from rbdoflow.study.expression import Expression
from rbdoflow.study.parser import MeasureCall
from rbdoflow.study.parts import Measure, Reading
from rbdoflow.study.schema import ObservedEntry, StudyFile
from rbdoflow.study.scope import ONLY_IN_GOALS, Scope
from rbdoflow.study.study import Study

RAREST_QUANTILE = 1e-4
"""A sample of the bulk says little of a rarer one. A limit state's sample follows its tail."""
FORMS = "Write {value: strain, equals: 496, std: 10}, or an inequality such as crack <= 2"


def with_questions(study: Study, file: StudyFile, scope: Scope) -> Study:
    """A design that is judged by its scatter has no deterministic optimum, and so no baseline."""
    entries = file.observed.items()
    study = replace(
        study,
        readings={label: _reading(label, one, scope) for label, one in entries if one.holds is None},
        seen={
            label: scope.inequality(one.holds, ("observed", label))
            for label, one in entries
            if one.holds is not None
        },
        statistics={
            text: scope.expression(text, ("statistics", i)) for i, text in enumerate(file.statistics)
        },
        measures=dict(_measures(study, scope)),
    )
    for check in (_observations(study, file), _statistics(study), _misplaced(study), _methods(study)):
        for key, message in check:
            raise study.error(key, message)
    return replace(study, has_baseline=study.has_baseline and not study.measures)


def _reading(label: str, entry: ObservedEntry, scope: Scope) -> Reading:
    key = ("observed", label)
    for part in ("value", "equals", "std"):
        if getattr(entry, part) is None:
            raise scope.error(key, f"a reading needs {part}. {FORMS}")
    equals, std = (
        np.atleast_1d(scope.value(getattr(entry, part), (*key, part))) for part in ("equals", "std")
    )
    if (std <= 0).any():
        raise scope.error(
            (*key, "std"), "must be positive. Give the accuracy of the instrument, however fine"
        )
    if len(std) not in (1, len(equals)):
        message = f"has {len(std)} elements, but equals has {len(equals)}. Give one, or one for each reading"
        raise scope.error((*key, "std"), message)
    return Reading(scope.expression(entry.value, (*key, "value")), equals, np.resize(std, len(equals)))


def _reached(study: Study, names: Iterable[str]) -> list[Expression]:
    """The definitions that these names read."""
    roots = study.roots(names)
    return [expression for name, expression in study.define.items() if name in roots]


def _is_uncertain(study: Study, names: Iterable[str]) -> bool:
    return not study.roots(names).isdisjoint(study.random)


def _measures(study: Study, scope: Scope) -> Iterator[tuple[str, Measure]]:
    """The measures in the objective and the constraints, by name, but for those of a formula with no scatter."""
    goals = [side for one in study.constraints.values() for side in (one.lesser, one.greater)]
    goals += [study.objective] if study.objective else []
    outputs = set(study.outputs)
    for expression in (*goals, *_reached(study, (name for one in goals for name in one.names))):
        for call in expression.measures:
            measure = _measure(study, expression, call, scope)
            if _is_uncertain(study, measure.value.names) or study.roots(measure.value.names) & outputs:
                yield call.name, measure


def _measure(study: Study, within: Expression, call: MeasureCall, scope: Scope) -> Measure:
    value, *rest = map(within.part, call.arguments)
    if any(one.measures for one in (value, *_reached(study, value.names))):
        raise within.error(f"{call.name} holds another expected, std or quantile. Write each on its own")
    if value.is_comparison:
        raise within.error(f"{call.name} is a probability. Give the inequality under limit_states, with a pf")
    if not rest:
        return Measure(call.kind, value)
    level = rest[0].evaluate(scope.values) if rest[0].names <= scope.values.keys() else np.array([np.nan])
    if level.size > 1 or not 0 < level.item() < 1:
        raise within.error(f"the level of {call.name} must be one constant between 0 and 1, such as 0.95")
    if min(level.item(), 1 - level.item()) < 0.999 * RAREST_QUANTILE:
        raise within.error(f"{call.name} lies too far in the tail. Give it as a limit state, with a pf")
    return Measure(call.kind, value, level.item())


def _observations(study: Study, file: StudyFile) -> Iterator[tuple[Key, str]]:
    for label, entry in file.observed.items():
        key, reading = ("observed", label), study.readings.get(label)
        if not label.strip():
            yield ["observed"], "a label is empty. Give it some text"
        if entry.holds is not None and entry.model_fields_set != {"holds"}:
            yield key, f"is both an inequality and a reading. {FORMS}"
        if not _is_uncertain(study, reading.value.names if reading else study.seen[label].names):
            yield (
                key,
                "reads no random variable, so it changes nothing. Declare what is uncertain under random",
            )
        if reading and study.objective and (name := _moved_by(study, reading.value.names)):
            yield (
                (*key, "value"),
                f"changes with the design variable '{name}', but a reading is of the structure as it was. Write it"
                " with constants for the sizes that it had then",
            )


def _moved_by(study: Study, names: Iterable[str]) -> str | None:
    """A free design variable that formulas or laws pass on to these names. Models are not looked into."""
    reached, reads = set(names), study.parameter_reads
    while new := {read for name in reached for read in reads.get(name, ())} - reached:
        reached |= new
    free = (name for name, one in study.design.items() if (one.upper > one.lower).any())
    return next((name for name in free if name in reached), None)


def _statistics(study: Study) -> Iterator[tuple[Key, str]]:
    for i, expression in enumerate(study.statistics.values()):
        if not _is_uncertain(study, expression.names):
            yield (
                ("statistics", i),
                "reads no random variable, so it has no scatter. Name an output that does",
            )


def _misplaced(study: Study) -> Iterator[tuple[Key, str]]:
    """A definition with a measure, where a value at one point is needed."""
    test = study.proof_test
    readers = {
        "limit_states": [one.safe.names for one in study.limit_states.values()],
        "models": [frozenset(one.inputs) for one in study.models.values()],
        "random": [one.names for one in study.random.values()],
        "observed": [
            *(one.value.names for one in study.readings.values()),
            *(one.names for one in study.seen.values()),
        ],
        "statistics": [one.names for one in study.statistics.values()],
        "baseline": [one.names for one in study.baseline.values()],
        "proof_test": [
            one.names for part in ((test.passes, test.set) if test else ()) for one in part.values()
        ],
    }
    for section, names in readers.items():
        for expression in _reached(study, frozenset().union(*names)):
            for call in expression.measures:
                yield [section], f"reads a definition with {call.name}, which {ONLY_IN_GOALS}"


def _methods(study: Study) -> Iterator[tuple[Key, str]]:
    """Only the default method carries these."""
    what = "observed" if study.has_observations else next(iter(study.measures), None)
    if what and study.objective and study.method.name != "auto":
        yield ("method", "name"), f"{study.method.name} cannot handle {what}. Use auto"
    if study.has_observations and study.reliability.name != "form":
        yield (
            ("reliability", "name"),
            f"{study.reliability.name} cannot handle observed. Remove it: the check samples",
        )
    if study.has_observations and study.verify.mode != "correct":
        yield ("verify", "mode"), "only sampling gives a probability under observed. Use correct, the default"
    for label, part in (study.limit_states | {"": study.system}).items():
        if study.has_observations and part and part.as_baseline:
            key = ("limit_states", label) if label else ("system",)
            yield (*key, "pf"), "the baseline is not sampled, as observed needs. Give a number"
    if study.measures and not study.random:
        yield (
            ["random"],
            f"{next(iter(study.measures))} needs something uncertain. Add variables under random",
        )
    if study.measures and study.baseline:
        yield (
            ["baseline"],
            f"a design by {next(iter(study.measures))} has no deterministic optimum. Remove it",
        )
