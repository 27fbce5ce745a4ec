"""Give names to the numbers of a user's deck, and to the results that it has."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbdoflow.arrays import Array
from rbdoflow.evaluation.drafting import Draft, Role, Value

from .copying import DeckCopy

# Up to this many sections get names of their own. More come from a mesher, and share them where equal.
MOST_SECTIONS = 12
# Up to this many lines of nodal loads are loads in their own right. More are one load, spread over a face.
MOST_POINT_LOADS = 6
# So are this many that point the same way and differ in size, as those on the nodes of a short edge do.
FEWEST_SPREAD_LOADS = 3
_LONGEST_LABEL = 24


@dataclass(frozen=True)
class Named:
    """A value as the template uses it."""

    name: str
    number: float

    def giving(self, number: float) -> str:
        """The expression that has this number at the deck's value, and changes in proportion."""
        share = number / self.number
        if abs(share) == 1:
            return self.name if share > 0 else f"-{self.name}"
        return f"{self.name} * {share:.15g}"


class Names:
    """The values of one deck."""

    def __init__(self) -> None:
        self._values: dict[str, Value] = {}
        self._known: dict[Hashable, Named] = {}
        self.outputs: dict[str, dict[str, Any]] = {}

    def add(
        self, word: str, label: str, number: float, role: Role, meaning: str, key: Hashable = None
    ) -> Named:
        """A new value, or the one that has this `key` already. `label` is the deck's own name for its owner."""
        if key is not None and key in self._known:
            return self._known[key]
        plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
        name = stem = "_".join([word, *re.findall(r"[a-z0-9]+", plain[:_LONGEST_LABEL])])
        count = 1
        while name in self._values:
            count += 1
            name = f"{stem}_{count}"
        self._values[name] = Value(name, number, role, meaning)
        self._known[key] = Named(name, number)
        return self._known[key]

    def tie(self, value: Named, leader: Named, power: float) -> None:
        """Make a value follow another one, to this power."""
        formula = f"{value.number} * ({leader.name} / {leader.number})^{power}"
        self._values[value.name] = replace(self._values[value.name], formula=formula)

    def add_output(self, name: str, case: Mapping[str, int], **keys: Any) -> None:
        """`case` names the step or subcase, if the deck has several."""
        self.outputs["_".join([name, *map(str, case.values())])] = keys | dict(case)

    def draft(self, copy: DeckCopy, notes: Sequence[str], files: Mapping[str, bytes]) -> Draft:
        """ValueError if a study of this deck could change nothing, or learn nothing."""
        if not self._values:
            raise ValueError("it has no material constant, section or load that could be given a name")
        if not self.outputs.keys() - {"mass", "volume"}:
            raise ValueError("it has no step or subcase whose results rbdoflow reads")
        order = ("size", "load", "material")
        values = sorted(self._values.values(), key=lambda value: order.index(value.role))
        contents = copy.contents() | dict(files)
        return Draft(copy.template, contents, values, self.outputs, list(files), [*copy.notes, *notes])


def load_keys(vectors: Sequence[Array], are_nodal: bool) -> list[Hashable]:
    """For each of the loads of a card or set, a key that it shares with the other parts of its load."""
    if len(vectors) > MOST_POINT_LOADS:
        return [None] * len(vectors)
    ways = [tuple(np.round(vector / np.linalg.norm(vector), 6)) for vector in vectors]
    keys: list[Hashable] = []
    for vector, way in zip(vectors, ways, strict=True):
        alike = [tuple(other) for other, its_way in zip(vectors, ways, strict=True) if its_way == way]
        is_spread = are_nodal and len(alike) >= FEWEST_SPREAD_LOADS and len(set(alike)) > 1
        keys.append(("spread", way) if is_spread else tuple(np.abs(vector)))
    return keys


def load_level(vectors: ArrayLike, can_add: bool) -> tuple[float, str]:
    """The size of a load that is spread over rows, and the words that go before its place.

    That is its resultant, unless the parts mostly cancel, as those of a torque do, or are a few equal ones.
    """
    rows = np.asarray(vectors, dtype=float)
    sizes, resultant = np.linalg.norm(rows, axis=1), float(np.linalg.norm(rows.sum(axis=0)))
    is_spread = len(rows) > MOST_POINT_LOADS or np.ptp(sizes) > 0
    if can_add and is_spread and resultant > sizes.sum() / 2:
        return float(f"{resultant:.10g}"), "in total "
    largest = float(f"{sizes.max():.13g}")
    return largest, "" if np.allclose(sizes, largest, rtol=1e-6, atol=0) else "at its largest "
