"""The parts of a loaded study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbdoflow.arrays import Array
from rbdoflow.study.expression import Expression, Inequality


@dataclass(frozen=True)
class DesignVariable:
    """``size`` is None for a scalar. Bounds and start have ``size`` elements, or one for a scalar."""

    lower: Array
    upper: Array
    start: Array
    size: int | None
    group: str


@dataclass(frozen=True)
class RandomVariable:
    """``size`` is None for a scalar. Each parameter is a scalar, or a vector of that size."""

    dist: str
    parameters: dict[str, Expression]
    size: int | None


@dataclass(frozen=True, eq=False)
class Model:
    """``options`` holds the keys that belong to the adapter, and ``outputs`` as written."""

    name: str
    adapter: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    options: dict[str, Any]
    timeout: float | None = None
    retries: int = 0
    files: tuple[Path, ...] = ()
    cores: int = 1
    memory: int | None = None
    max_parallel: int | None = None
    keep: bool = False
    step: float | None = None


@dataclass(frozen=True)
class LimitState:
    """The target is ``beta``, or with ``as_baseline`` that of the baseline design. There may be none."""

    safe: Inequality
    beta: float | None
    as_baseline: bool


@dataclass(frozen=True)
class System:
    kind: str
    estimate: str
    beta: float | None
    as_baseline: bool


@dataclass(frozen=True)
class ProofTest:
    """One of ``passes`` and ``set`` is empty. ``beta`` is that of the most probability of failing it."""

    passes: dict[str, Inequality]
    set: dict[str, Expression]
    beta: float | None
