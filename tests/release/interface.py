"""List the public names of rbdoflow. pack.py records those of a release, and the tests look for them today."""

import inspect
import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

PUBLIC_MODULES = ("rbdoflow", "rbdoflow.probability.marginals", "rbdoflow.reliability.systems")
ADAPTER_MODULE = "rbdoflow.evaluation.adapter"
ADAPTER_NAMES = ("Adapter", "Attempt", "Finished", "Result", "RunFailed", "Vectorizable", "Versioned")
CONSTRUCTED_BY_USERS = ("Event", "Result")

OPTIONAL_FIELD = re.compile(r"\.estimated$|\.sensitivity\.|^continuous_optimum\.")
"""The manual lets these be absent, or their parent be null, where the search knows too little."""


def python_names() -> dict[str, list[list[Any]]]:
    """Each public name and member, with the name, kind and default of each argument that it takes."""
    exported = {name: import_module(name).__all__ for name in PUBLIC_MODULES}
    found: dict[str, list[list[Any]]] = {}
    for module, names in (exported | {ADAPTER_MODULE: ADAPTER_NAMES}).items():
        for name in names:
            value = getattr(import_module(module), name)
            is_called = inspect.isfunction(value) or name in CONSTRUCTED_BY_USERS
            found[f"{module}.{name}"] = _arguments(value) if is_called else []
            if inspect.isclass(value):
                found |= {f"{module}.{name}.{member}": taken for member, taken in _members(value)}
    return found


def _members(kind: type) -> Iterator[tuple[str, list[list[Any]]]]:
    own = [base for base in kind.__mro__ if base.__module__.startswith("rbdoflow")]
    for name in sorted({name for base in own for name in (*vars(base), *inspect.get_annotations(base))}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield name, _arguments(member) if inspect.isfunction(member) else []


def _arguments(function: Any) -> list[list[Any]]:
    return [
        [name, given.kind.name, None if given.default is given.empty else repr(given.default)]
        for name, given in inspect.signature(function).parameters.items()
    ]


def options(help_text: str) -> list[str]:
    """The long options that a command's help names."""
    return sorted(set(re.findall(r"--[a-z][a-z-]+", help_text)))


def fields(data: Any, parent: str = "") -> set[str]:
    """The dotted path of every key in JSON data. The items of a list share one path."""
    if isinstance(data, list):
        return {path for item in data for path in fields(item, parent)}
    if not isinstance(data, Mapping):
        return set()
    paths = {
        path for key, value in data.items() for path in (parent + key, *fields(value, f"{parent}{key}."))
    }
    return {path for path in paths if not OPTIONAL_FIELD.search(path)}


def study_keys(schema: Mapping[str, Any]) -> set[str]:
    """The dotted path of every key in the study's JSON schema, and ``path=choice`` for each of its choices."""

    def under(part: Any, path: str, references: frozenset[str]) -> Iterator[str]:
        if not isinstance(part, Mapping):
            return
        if (reference := part.get("$ref")) and reference not in references:
            yield from under(schema["$defs"][reference.rpartition("/")[2]], path, references | {reference})
        for choice in part.get("enum", [part["const"]] if "const" in part else []):
            yield f"{path}={choice}"
        for key, inner in part.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from under(inner, f"{path}.{key}", references)
        yield from under(part.get("additionalProperties"), f"{path}.*", references)
        for inner in (*part.get("anyOf", ()), *part.get("allOf", ()), part.get("then"), part.get("items")):
            yield from under(inner, path, references)

    return {path.removeprefix(".") for path in under(schema, "", frozenset())}


def answer(summary: Mapping[str, Any]) -> float:
    """What a study was run for: its total cost, its objective, or in an analysis its least checked beta."""
    for key in ("total_cost", "objective"):
        if summary[key] is not None:
            return summary[key]
    return min(mode["check"]["beta"] for mode in summary["limit_states"].values())
