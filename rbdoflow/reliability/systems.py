"""Failure events of several modes, and their first-order probabilities."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Event:
    """The modes `fails` fail, given that none of the modes `passes` fails.

    `kind` says how `fails` combine: any of them (series), all of them (parallel), or the
    sum of their separate probabilities (sum).
    """

    fails: tuple[int, ...]
    kind: Literal["series", "parallel", "sum"] = "series"
    passes: tuple[int, ...] = ()
