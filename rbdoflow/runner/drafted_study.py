"""The commented study file that `rbdoflow init --deck` writes."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2

from rbdoflow.evaluation.drafting import Draft, DraftModel, Sizes, identifier, unique

# The yield strain of a structural steel, which gives an example of a strength in the deck's own units.
_YIELD_STRAIN = 1 / 600
# For each kind of result, an example of its limit: a name, a mean, and on which side the result is safe.
_LIMITS = {
    "reaction": ("demand", 1.0, ">="),
    "load_factor": ("load_share", 0.5, ">="),
    "stress": ("strength", 1.0, "<="),
    "buckling_factor": ("overload", 1.0, ">="),
    "frequency": ("excitation", 1.0, ">="),
    "temperature": ("hottest_allowed", 1000.0, "<="),
    "displacement": ("clearance", 1.0, "<="),
}


@dataclass(frozen=True)
class _Example:
    """A limit state, and the random variable that is its made-up limit."""

    label: str
    inequality: str
    limit: str
    mean: float


@dataclass(frozen=True)
class _Series:
    """The sections that make one design vector. `places` are theirs in the vector that the templates read."""

    name: str
    built: str
    places: list[int]
    titles: list[str]
    numbers: list[float]


def study_text(adapter: str, draft: Draft) -> str:
    """It has no target, so that numbers which the user never chose cannot end in a verdict of "safe"."""
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(
        comment=_comment, quoted=_quoted, flow=_flow, rounded=lambda x: float(f"{x:.3g}"), order=_order
    )
    source = (files("rbdoflow.templates") / "drafted.yaml.j2").read_text(encoding="utf-8")
    first = {value.role: value for value in reversed(draft.values) if not value.formula}
    if any(model.on_divergence for model in draft.models):  # its load only drives the curve
        first.pop("load", None)
    outputs = [name for model in draft.models for name in model.outputs]
    total = next((name for name in ("mass", "volume") if name in outputs), None)
    return environment.from_string(source).render(
        adapter=adapter,
        draft=draft,
        first=first,
        total=total,
        examples=[_example(draft, model) for model in draft.models],
        sized={sizes.name: _series(sizes) for sizes in draft.sizes},
    )


def _example(draft: Draft, model: DraftModel) -> _Example:
    """The example limit state: on a capacity if there is one. Among several decks, on modes before stress."""
    is_alone = len(draft.models) == 1
    kinds = (
        list(_LIMITS) if is_alone else ["reaction", "load_factor", "buckling_factor", "frequency", *_LIMITS]
    )
    kind, output = next(
        (kind, name) for kind in kinds for name, keys in model.outputs.items() if keys["result"] == kind
    )
    limit, mean, side = _LIMITS[kind]
    output = f"abs({output})" if kind == "reaction" else output
    if kind == "stress":
        strengths = [value.number for value in draft.values if value.name.startswith("yield_stress")]
        moduli = [value.number for value in draft.values if value.name.partition("_")[0] in ("E", "E1")]
        mean = min(strengths or [modulus * _YIELD_STRAIN for modulus in moduli], default=mean)
    return _Example(
        "example" if is_alone else f"example_{model.name}", f"{output} {side} {limit}", limit, mean
    )


def _series(sizes: Sizes) -> list[_Series]:
    """Sections whose names differ only in their digits, as SKIN_01 and SKIN_02 do. The rest make one more."""
    stems = [identifier(re.sub(r"\d+", " ", title)) for title in sizes.titles]
    counts = Counter(stems)
    members: dict[str, list[int]] = {}
    for place, stem in enumerate(stems):
        members.setdefault(stem if counts[stem] > 1 else "", []).append(place)
    found: list[_Series] = []
    for stem, places in members.items():
        taken = [f"{sizes.name}_order", *(name for series in found for name in (series.name, series.built))]
        name = unique(f"{sizes.name}_{(stem or 'other') if len(members) > 1 else 'nominal'}", taken)
        built = unique(f"{name.removesuffix('_nominal')}_built", taken)
        titles, numbers = [sizes.titles[k] for k in places], [sizes.numbers[k] for k in places]
        found.append(_Series(name, built, places, titles, numbers))
    return found


def _order(series: Sequence[_Series]) -> list[int] | None:
    """Where each section stands once the series are joined; None if that is the deck's order."""
    places = [place for one in series for place in one.places]
    return None if places == sorted(places) else sorted(range(len(places)), key=places.__getitem__)


def _comment(text: str) -> str:
    """Names from the deck must not end the comment's line."""
    return "".join(character if character.isprintable() else " " for character in text)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _flow(keys: dict[str, Any]) -> str:
    written = {key: _quoted(value) if key == "set" else value for key, value in keys.items()}
    return "{" + ", ".join(f"{key}: {value}" for key, value in written.items()) + "}"
