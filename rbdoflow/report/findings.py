"""Each probability of a study beside its target and its sampled check."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from statistics import NormalDist
from typing import Any

from rbdoflow.methods.check.terms import CONFIRMING
from rbdoflow.report.words import MISSING, index, probability

Record = Mapping[str, Any]

# An unchecked index may fall this far below its target before it is called a miss.
BETA_SLACK = 0.01
# A search that finds no limit surface ends at about 37, where floating-point probabilities do.
NO_SURFACE = 36.0


class Standing(Enum):
    """How a probability stands against its target, worst first: (wording, tone)."""

    MISSED = ("missed", "bad")
    SHORT = ("missed, not checked", "bad")
    UNDECIDED = ("check undecided", "caution")
    LOOSE = ("within a wide error", "caution")
    UNCHECKED = ("not checked", "caution")
    JUST_SHORT = ("just short", "good")
    CLOSE = ("met within error", "good")
    MET = ("met", "good")
    NO_TARGET = ("no target", "neutral")

    def __init__(self, wording: str, tone: str) -> None:
        self.wording, self.tone = wording, tone


def beta_of(pf: float | None) -> float | None:
    """Return the generalized reliability index -Phi^-1(pf), where it is finite."""
    return -NormalDist().inv_cdf(pf) if pf is not None and 0 < pf < 1 else None


def pf_of(beta: float | None) -> float | None:
    """Return Phi(-beta)."""
    return None if beta is None else math.erfc(beta / math.sqrt(2)) / 2


@dataclass(frozen=True)
class Finding:
    """A limit state, the system or the proof test; `entry` is its part of a record."""

    label: str
    entry: Record
    overall: bool = False

    @property
    def beta(self) -> float | None:
        beta = self.entry.get("beta")
        return beta_of(self.entry.get("pf")) if beta is None else beta

    @property
    def target(self) -> float | None:
        beta = self.entry.get("target_beta")
        return beta_of(self.entry.get("target_pf")) if beta is None else beta

    @property
    def check(self) -> Record:
        return self.entry.get("check") or {}

    @property
    def sampled(self) -> float | None:
        """The check's reliability index."""
        beta = self.check.get("beta")
        return beta_of(self.check.get("pf")) if beta is None else beta

    @property
    def leading_beta(self) -> float | None:
        """The check's, or where there is none the analysis's. A failure that the check finds certain has none."""
        return self.beta if self.sampled is None and self.check.get("pf") != 1 else self.sampled

    @property
    def leading_pf(self) -> float:
        """The check's, or where there is none the analysis's."""
        return next((pf for pf in (self.check.get("pf"), self.entry.get("pf")) if pf is not None), 0.0)

    @property
    def standing(self) -> Standing:
        if self.check.get("meets_target") is False:
            return Standing.MISSED
        if self.target is None:
            return Standing.NO_TARGET
        if not self.check:
            short = self.beta is not None and self.beta < self.target - BETA_SLACK
            return Standing.SHORT if short else Standing.UNCHECKED
        if self.check.get("meets_target") is None:
            return Standing.UNDECIDED
        if (self.check.get("upper") or 0.0) > (pf_of(self.target - CONFIRMING - 1e-9) or 0.0):
            return Standing.LOOSE  # only a result that an early release has stored calls that met
        if self.excess(self.check.get("lower")) > 1:
            return Standing.JUST_SHORT
        return Standing.CLOSE if self.excess(self.check.get("upper")) > 1 else Standing.MET

    def excess(self, pf: float | None) -> float:
        """Return `pf` as a multiple of the allowed probability of failure."""
        return (pf or 0.0) / (pf_of(self.target) or sys.float_info.min)

    @property
    def is_certain(self) -> bool:
        """Whether the analysis or the check finds a pf of 1, which has no finite beta."""
        return 1 in (self.entry.get("pf"), self.check.get("pf"))

    @property
    def reserve(self) -> float:
        """How far the lower of the two betas lies above the target (above zero, without one)."""
        if self.is_certain:
            return -math.inf
        known = [beta for beta in (self.beta, self.sampled) if beta is not None]
        return min(known, default=math.inf) - (self.target or 0.0)

    @property
    def analysed(self) -> tuple[str, str]:
        """The beta and the pf of the reliability method. Where it found no limit surface, it has neither."""
        beta, pf = self.beta, self.entry.get("pf")
        if beta is not None and abs(beta) >= NO_SURFACE:
            return MISSING, MISSING
        return "~" * bool(self.entry.get("estimated")) + index(beta), probability(pf)

    def interval_text(self) -> str:
        """Return the check's 95% interval in beta, where it has two ends."""
        least, most = (beta_of(self.check.get(end)) for end in ("upper", "lower"))
        return MISSING if least is None or most is None else f"{index(least)} to {index(most)}"

    def sampled_text(self) -> tuple[str, str]:
        """Return the check's beta and its pf with the 95% interval, or what is known in their place."""
        check = self.check
        if check.get("verdict"):
            return f"failure is {check['verdict']}", probability(check.get("pf"))
        if check.get("pf") is None and check.get("upper") is not None:
            least = beta_of(check["upper"])
            return (MISSING if least is None else f"> {index(least)}"), f"< {probability(check['upper'])}"
        pf = probability(check.get("pf"))
        if check.get("lower") is None or check.get("upper") is None:
            return index(self.sampled), pf
        return index(self.sampled), f"{pf} ({probability(check['lower'])} to {probability(check['upper'])})"


def findings(record: Record) -> list[Finding]:
    """Return the system, the proof test and the limit states, those that need attention first."""
    order = {"bad": 0, "caution": 1}
    rows = sorted(
        _unsorted(record), key=lambda row: (not row.overall, order.get(row.standing.tone, 2), row.reserve)
    )
    if rows and rows[0].entry is record.get("proof_test") and rows[0].target is None:
        rows[:2] = reversed(rows[:2])  # what is asked for is the probability after the test
    return rows


def governing(record: Record) -> Finding | None:
    """Return what limits safety in service: the least reserve over a target, else the lowest beta."""

    def rank(row: Finding) -> tuple[bool, float]:
        beta = -math.inf if row.leading_beta is None else row.leading_beta
        return row.target is None, beta - (row.target or 0.0)

    rows = [row for row in _unsorted(record) if row.leading_beta is not None or row.is_certain]
    return min((row for row in rows if row.entry is not record.get("proof_test")), key=rank, default=None)


def worst_beta(record: Record) -> float | None:
    """Return the beta that governs safety in service; None also where a certain failure has none."""
    row = governing(record)
    return row.leading_beta if row else None


def _unsorted(record: Record) -> list[Finding]:
    overall = {"system": "System", "proof_test": "Proof test"}
    rows = [Finding(label, record[key], overall=True) for key, label in overall.items() if record.get(key)]
    return rows + [Finding(label, entry) for label, entry in (record.get("limit_states") or {}).items()]


def check_notes(rows: Iterable[Finding]) -> dict[str, list[str]]:
    """Each note of the sampled checks once, with the labels that it is about."""
    notes: dict[str, list[str]] = {}
    for row in rows:
        for note in row.check.get("notes") or ():
            notes.setdefault(note, []).append(row.label)
    return notes
