"""The results that a study can ask of a finite-element solver, in the same words for each solver."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from rbdoflow.study.fields import Count, Positive, Section

from .kinds import KINDS, TENSOR, Kind

_ALIASES = {
    **dict.fromkeys(("von_mises", "vonmises", "vm"), "mises"),
    **dict.fromkeys(("abs_max", "max_abs", "maxabs"), "absmax"),
    **{"buckling": "buckling_factor", "major": "max_principal", "minor": "min_principal", "zx": "xz"},
    **{"peeq": "plastic_strain", "integration_point": "integration_points"},
    **dict.fromkeys(("sections", "property", "properties"), "section"),
    **{f"s{name}": name for name in TENSOR},
    **{f"{prefix}{name}": name for prefix in "uf" for name in "xyz"},
    **{f"{prefix}{number}": name for prefix in ("", "u", "t") for number, name in enumerate("xyz", 1)},
}


_Ids = Count | Annotated[list[Count], Field(min_length=1)]
if TYPE_CHECKING:
    _KindName = str
else:
    _KindName = Literal[tuple(KINDS)]


class Output(Section):
    """One entry of a model's ``outputs``."""

    result: _KindName | None = Field(None, description="What to read.")
    component: str | None = Field(None, description="Such as x or xx. Default: magnitude, or mises.")
    node: _Ids | str | None = Field(None, description="An id, a list, or a template that gives them.")
    element: _Ids | str | None = Field(None, description="An id, a list, or a template that gives them.")
    set: str | None = Field(None, description="A CalculiX set's name, or a Nastran SET's number.")
    at: Literal["surface", "integration_points"] | None = Field(None, description="Where a stress is read.")
    ply: Count | None = Field(None, description="A layer of a composite shell, counted from the bottom.")
    time: Literal["last", "worst"] | float | None = Field(
        None, description="When in the step: last, worst, or a time since the step began."
    )
    reduce: Literal["max", "min", "absmax", "sum", "ks"] | None = Field(
        None, description="How to make one number of a vector."
    )
    by: Literal["section"] | None = Field(
        None, description="Reduce within each section or property, which gives a vector in the deck's order."
    )
    rho: Positive = Field(50.0, description="The sharpness of reduce: ks.")
    mode: _Ids = Field(1, description="The mode's number, or a list of them.")
    step: Count | None = Field(None, description="The step, if several give this result.")
    subcase: Count | None = Field(None, description="Another word for step.")
    prepared: str | None = Field(None, description="In place of a result: a value that prepare returned.")

    @field_validator("result", "component", "reduce", "at", "by", mode="before")
    @classmethod
    def _spelling(cls, word: Any) -> Any:
        if not isinstance(word, str | int):
            return word
        word = re.sub(r"[\s-]+", "_", str(word).strip().lower())
        return _ALIASES.get(word, word)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if self.result is None:
            if given != {"prepared"}:
                raise ValueError(f"say which result this is: {', '.join(KINDS)}")
            return self
        has_sections = self.kind.of == "element" and "reduce" in self.kind.keys
        for key in sorted(given - self.kind.keys - {"result", *["by"] * has_sections}):
            raise ValueError(f"'{key}' does not apply to a {self.result}")
        if self.component and self.component not in (known := self.kind.components):
            raise ValueError(f"a {self.result} has no component '{self.component}'. Use {', '.join(known)}")
        for clash in (given & {"node", "element", "set"}, given & {"step", "subcase"}):
            if len(clash) > 1:
                raise ValueError(f"give only one of {' and '.join(sorted(clash))}")
        if "rho" in given and self.reduce != "ks":
            raise ValueError("'rho' goes with reduce: ks")
        if self.by and not self.reduce:
            raise ValueError("'by' needs a reduce, such as reduce: max, to make one number of each section")
        return self

    @property
    def kind(self) -> Kind:
        """The row of `KINDS`. An output from the hook has none."""
        return KINDS[str(self.result)]

    @property
    def measure(self) -> str | None:
        """The component, or else the kind's default; None for a kind that is a single number."""
        return self.component or next(iter(self.kind.components), None)

    @property
    def is_signed(self) -> bool:
        """Whether it is a plain component, which reverses with the load."""
        return self.measure in (*self.kind.columns, "axial")

    @property
    def extreme(self) -> Literal["max", "min"] | None:
        """Which extreme of its branches the output is. One that is interpolated in time is neither."""
        if self.reduce not in ("max", "min", "absmax") or self.by or isinstance(self.time, float):
            return None
        return "min" if self.reduce == "min" else "max"

    @property
    def case(self) -> int | None:
        """The step or subcase."""
        return self.step or self.subcase

    @property
    def ids(self) -> int | list[int] | str | None:
        """The nodes or elements named one by one."""
        return self.element if self.node is None else self.node

    @property
    def id_list(self) -> list[int] | None:
        """`ids` once any template in them is rendered."""
        return None if self.ids is None else np.atleast_1d(self.ids).tolist()

    @property
    def modes(self) -> list[int]:
        """`mode` as a list."""
        return self.mode if isinstance(self.mode, list) else [self.mode]

    def per_mode(self, values: list[float]) -> float | list[float]:
        """A vector only if `mode` is a list."""
        return values if isinstance(self.mode, list) else values[0]

    @property
    def quantity(self) -> str:
        """The kind of table that holds the output."""
        return "axial" if (self.result, self.component) == ("stress", "axial") else str(self.result)


def highest_buckling_mode(outputs: Iterable[Output]) -> int:
    """The highest that these outputs read; 0 if they read none."""
    return max((max(one.modes) for one in outputs if one.result == "buckling_factor"), default=0)
