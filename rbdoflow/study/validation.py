"""Validate a tree against a pydantic model, and say what is wrong in the study file's own terms."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rbdoflow.study.conforming import choices, conform, keys_of, kind_at, without_empty_keys
from rbdoflow.study.document import Key, Node
from rbdoflow.study.spelling import DECIMAL_COMMA, closest, quote, suggest

Settings = TypeVar("Settings", bound=BaseModel)

_EXPECTED = {
    "dict_type": "a mapping of 'key: value' entries",
    "model_type": "a mapping of 'key: value' entries",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "text",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def validate(model: type[Settings], node: Node, key: Key = (), siblings: Sequence[str] = ()) -> Settings:
    """``node``, which stands at ``key``, as a ``model``. ``siblings`` are keys beside it that others read."""
    node = conform(node, model, key)
    try:
        return model.model_validate(without_empty_keys(node.plain(), model))
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and each branch of a union fails in its own way.
        faults = [(fault, *_locate(fault, node, model)) for fault in failure.errors()[:100]]
        fault, path, kind = min(faults, key=lambda f: (f[0]["type"] != "extra_forbidden", -len(f[1])))
    if fault["type"] == "missing" and (slip := _slip_for(node, path, model)):
        path, message = (*path[:-1], slip), f"unknown key. Did you mean '{path[-1]}'?"
    elif fault["type"] == "extra_forbidden":
        known = [*keys_of(kind_at(model, path[:-1])), *(siblings if len(path) == 1 else ())]
        message = f"unknown key. {suggest(str(path[-1]), known)}"
    else:
        message = _explain(fault, path, kind)
    raise node.nearest(path).place.error((*key, *path), message)


def _locate(fault: Any, node: Node, model: Any) -> tuple[Key, Any]:
    """The key and type of a fault, without the names that pydantic gives to the branches of a union."""
    path: list[str | int] = []
    for position, part in enumerate(fault["loc"], start=1):
        if (child := node.child(part)) is not None:
            node = child
            path.append(part)
        elif fault["type"] == "missing" and position == len(fault["loc"]):
            path.append(part)
    return path, kind_at(model, path)


def _slip_for(node: Node, path: Key, model: Any) -> str | None:
    """The unknown key that was probably meant as the missing one, in a section that takes further keys."""
    entries, known = node.nearest(path[:-1]).value, keys_of(kind_at(model, path[:-1]))
    return closest(str(path[-1]), [name for name in entries if name not in known], 0.7) if known else None


def _explain(fault: Any, path: Key, kind: Any) -> str:
    given = fault["input"]
    if path[:1] == ["correlation"] and fault["type"] in ("missing", "too_long", "tuple_type", "list_type"):
        return f"each entry is [name, name, coefficient], as in correlation: [[F, M, 0.5]]; {DECIMAL_COMMA}"
    if fault["type"] == "missing":
        return "this key is required. Add it"
    if fault["type"] == "literal_error" and choices(kind):
        return f"{quote(given)} is not a choice here. {suggest(str(given), choices(kind))}"
    if fault["type"] in ("value_error", "assertion_error"):
        return str(fault["ctx"]["error"])
    found = "an empty value" if given is None else quote(given)
    if keys := list(keys_of(kind)) if fault["type"] == "model_type" else []:
        return f"expected a mapping with keys such as {', '.join(keys[:4])}, not {found}"
    if fault["type"] in _EXPECTED:
        return f"expected {_EXPECTED[fault['type']]}, not {found}"
    return f"{fault['msg'].replace('Input should', 'must')}, not {found}"
