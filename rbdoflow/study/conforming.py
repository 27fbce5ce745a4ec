"""Bring a tree to the spelling of a pydantic model: keys, choices, short forms, and numbers meant as text."""

from dataclasses import replace
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from rbdoflow.study.document import Key, Node
from rbdoflow.study.spelling import CHOICE_ALIASES, KEY_ALIASES, recognise


def alternatives(annotation: Any) -> list[Any]:
    """The types that ``annotation`` allows, but for None."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in alternatives(member)]
    return [] if annotation is NoneType else [annotation]


def keys_of(annotation: Any) -> dict[str, Any]:
    """The keys of the model or models in ``annotation``, with their types."""
    keys: dict[str, Any] = {}
    for kind in alternatives(annotation):
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                key = field.alias or name
                keys[key] = Union[keys[key], field.annotation] if key in keys else field.annotation  # noqa: UP007
    return keys


def member(annotation: Any, part: str | int) -> tuple[Any, Any]:
    """The proper spelling and the type of one entry of a mapping or list."""
    keys = keys_of(annotation)
    if isinstance(part, str) and (name := recognise(part, keys, KEY_ALIASES)):
        return name, keys[name]
    for kind in alternatives(annotation):
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is dict and isinstance(part, str):
            return part, arguments[1]
        if origin in (list, tuple) and isinstance(part, int):
            repeated = origin is list or arguments[-1] is Ellipsis
            return part, arguments[0 if repeated else min(part, len(arguments) - 1)]
    return part, Any


def kind_at(annotation: Any, path: Key) -> Any:
    for part in path:
        annotation = member(annotation, part)[1]
    return annotation


def short_key(annotation: Any) -> str | None:
    return next((kind.short for kind in alternatives(annotation) if getattr(kind, "short", None)), None)


def choices(annotation: Any) -> list[str]:
    literals = [kind for kind in alternatives(annotation) if get_origin(kind) is Literal]
    return [choice for kind in literals for choice in get_args(kind) if isinstance(choice, str)]


def conform(node: Node, annotation: Any, key: Key = ()) -> Node:
    """``node`` respelt. What is not recognised stays as it is, for validation to refuse."""
    if isinstance(node.value, dict):
        return replace(node, value=_conform_entries(node.value, annotation, key))
    if isinstance(node.value, list):
        items = [conform(item, member(annotation, i)[1], (*key, i)) for i, item in enumerate(node.value)]
        return replace(node, value=items)
    if node.value is None:
        return node
    if short := short_key(annotation):
        return conform(Node({short: node}, node.place), annotation, key)
    if choice := recognise(node.text, choices(annotation), CHOICE_ALIASES):
        return replace(node, value=choice)
    kinds = alternatives(annotation)
    scalars = [kind for kind in kinds if get_origin(kind) not in (list, tuple, dict) and not keys_of(kind)]
    return replace(node, value=node.text) if scalars == [str] else node


def _conform_entries(entries: dict[str, Node], annotation: Any, key: Key) -> dict[str, Node]:
    conformed: dict[str, Node] = {}
    for typed, child in entries.items():
        name, kind = member(annotation, typed)
        if name in conformed:
            raise child.place.error((*key, typed), f"repeated key: '{name}' is already given. Keep one")
        conformed[name] = conform(child, kind, (*key, name))
    return conformed


def without_empty_keys(data: Any, annotation: Any) -> Any:
    """Plain data in which a known key with no value counts as absent."""
    if not isinstance(data, dict):
        return data
    known = keys_of(annotation)
    return {
        name: without_empty_keys(value, member(annotation, name)[1])
        for name, value in data.items()
        if value is not None or name not in known
    }
