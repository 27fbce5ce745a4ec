"""One entry of a model's ``move_nodes``, as the study file states it."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from rbdoflow.arrays import Array
from rbdoflow.study.fields import Count, Number, Section, Term

from .geometry import unit


def _set_names(value: Any) -> Any:
    """A Nastran set has a number for its name."""
    return [
        str(name) if type(name) is int else name for name in (value if isinstance(value, list) else [value])
    ]


def _direction(value: Any) -> Any:
    if isinstance(value, str) and (value := value.strip().lower()) not in ("x", "y", "z", "normal", "fillet"):
        raise ValueError(f"expected x, y, z, normal, fillet or a vector such as [1, 1, 0], not '{value}'")
    return value


_Sets = Annotated[
    list[str], BeforeValidator(_set_names), WithJsonSchema({"type": ["string", "integer", "array"]})
]
_Along = Annotated[
    Literal["x", "y", "z", "normal", "fillet"] | list[Number] | None, BeforeValidator(_direction)
]


class Move(Section):
    """One entry of ``move_nodes``: a buckling mode, or a set that moves."""

    by: Term = Field(description="How far: an expression of the model's inputs.")
    mode: Count | None = Field(None, description="A buckling mode, as it is numbered at the start design.")
    of: str | None = Field(None, description="The template of the deck that finds the mode.")
    set: _Sets = Field([], description="The set of nodes that moves, or a list of them.")
    along: _Along = Field(None, description="x, y, z, a vector, normal (out of the material) or fillet.")
    hold: _Sets = Field([], description="The sets that stay.")
    slide: _Sets = Field([], description="The sets whose nodes may move only within their surface.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        is_mode, is_set = self.mode or self.of, self.set or self.along or self.hold or self.slide
        if (is_mode and is_set) or not ((self.mode and self.of) or (self.set and self.along)):
            raise ValueError("give either mode and of, or set and along")
        if isinstance(self.along, list) and (len(self.along) not in (2, 3) or not any(self.along)):
            raise ValueError("a vector under along needs x, y and z, and not all may be zero")
        return self

    @property
    def direction(self) -> str | Array:
        """A unit vector, or the word that stands for one at each node."""
        if isinstance(self.along, list):
            return unit(np.array([*self.along, 0.0][:3]))
        return np.eye(3)["xyz".index(self.along)] if self.along in ("x", "y", "z") else str(self.along)
