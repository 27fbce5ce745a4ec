"""The ``sweep`` section: one study for each combination of values."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

from rbdoflow.errors import StudyError
from rbdoflow.study import limits
from rbdoflow.study.building import build
from rbdoflow.study.changes import assign, overlaps, refuse_idle_names, resolve
from rbdoflow.study.document import Key, Node
from rbdoflow.study.study import Study


def without_swept(document: Node, key: Key) -> Node:
    """Setting a key that the study sweeps fixes it at that value."""
    sweep = document.child("sweep")
    if sweep is None or not isinstance(sweep.value, dict):
        return document
    rest = {
        dotted: node for dotted, node in sweep.value.items() if not overlaps(resolve(document, dotted), key)
    }
    return assign(document, ["sweep"], replace(sweep, value=rest))


def build_with_sweep(document: Node, path: Path) -> Study:
    """The study in ``document``. Each point of its sweep is built too, to find a bad one at once."""
    sweep = document.child("sweep")
    if sweep is None or sweep.value in (None, {}):
        return build(document, path)
    base = document.without("sweep")
    keys = _swept_keys(document, sweep)
    points = []
    for nodes in itertools.product(*(values.value for values in sweep.value.values())):
        changed = base
        for key, node in zip(keys, nodes, strict=True):
            changed = assign(changed, key, node)
        refuse_idle_names(base, changed, keys)
        points.append(
            (dict(zip(sweep.value, (node.plain() for node in nodes), strict=True)), build(changed, path))
        )
    try:
        study = build(base, path)
    except StudyError:
        study = points[0][1]  # the file leaves a needed key to the sweep
    return replace(study, sweep=sweep.plain(), points=tuple(points))


def _swept_keys(document: Node, sweep: Node) -> list[Key]:
    example = "Write dotted keys with lists, as in sweep: {failure_cost: [100, 1000]}"
    if not isinstance(sweep.value, dict):
        raise document.error(["sweep"], f"expected a mapping. {example}")
    keys: list[Key] = []
    settings: list[Key] = []  # those that take single values, not whole sections
    for dotted, values in sweep.value.items():
        key = resolve(document, dotted)
        if not isinstance(values.value, list) or not values.value:
            raise document.error(("sweep", dotted), f"expected a list of values. {example}")
        # The later key would win, and each point be labelled with a value that it does not have.
        if key[0] in ("sweep", "extends") or key in keys or any(overlaps(key, one) for one in settings):
            raise document.error(("sweep", dotted), "cannot be swept, or is swept twice. Remove it")
        keys.append(key)
        if not any(isinstance(node.value, dict) for node in values.value):
            settings.append(key)
    if math.prod(len(values.value) for values in sweep.value.values()) > limits.SWEEP_POINTS:
        raise document.error(["sweep"], f"more than the limit of {limits.SWEEP_POINTS:,} combinations")
    return keys
