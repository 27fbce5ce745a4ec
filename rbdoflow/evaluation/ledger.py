"""The account of a study's runs: the distinct points that it asked for, and what the runs there had to report.

The count is of questions, not of answers that had to be computed, so it is the same with a warm or a
cold run store and however often the study was interrupted. Each stage saves its own part.
"""

import base64
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import RunLimitError

from .points import Digests, digests, key_digests

PHASES = ("search", "verify", "fine")
COUNTS = (*PHASES, "failed")
# A sample may fail at thousands of points: all are counted, the first ones are described.
MOST_MESSAGES = 20


class Ledger:
    """The run counts of one stage, on top of the `earlier` stages' ``to_json()``.

    A point counts once, in the phase that first ran it; one of a model's fine form under `fine`.
    `limit` bounds the search phase's total.
    """

    def __init__(self, limit: int | None = None, earlier: Iterable[dict[str, Any]] = ()) -> None:
        self.limit = limit
        self.phase = "search"
        parts = list(earlier)
        self._known, self._before = _merge(parts)
        self._known_failed = {int(point) for part in parts for point in _decode(part["points"]["failed"])}
        self._before["failed"] += len(self._known_failed)
        self._earlier_failures = [text for part in parts for text in part["failures"]]
        self._earlier_warnings = [text for part in parts for text in part["warnings"]]
        self._earlier_doubts = {
            model: doubts for part in parts for model, doubts in part.get("doubts", {}).items()
        }
        self._doubts: dict[str, dict[str, str]] = {}
        self._earlier_audits = {model: one for part in parts for model, one in part.get("audits", {}).items()}
        self._audits: dict[str, dict[str, Any]] = {}
        self._points: dict[str, set[int]] = {name: set() for name in COUNTS}
        self._bulk = dict.fromkeys(COUNTS, 0)
        self._given: set[int] = set()
        self._earlier_rounds, self._rounds = sum(part.get("rounds", 0) for part in parts), 0
        self._failures: list[str] = []
        self._warnings: list[str] = []

    @contextmanager
    def counting_as(self, phase: str) -> Iterator[None]:
        """The runs made inside count towards this phase."""
        before, self.phase = self.phase, phase
        try:
            yield
        finally:
            self.phase = before

    def note(self, points: Array) -> None:
        """Count the rows not seen before; raise RunLimitError, counting none, if they pass the limit."""
        self.note_digests(digests(points))

    def note_digests(self, points: Digests) -> None:
        """Like `note`, for points given by their hashes."""
        if len(self._known):
            points = points[self._known.take(self._known.searchsorted(points), mode="clip") != points]
        new = set(points.tolist()).difference(self._given, *(self._points[phase] for phase in PHASES))
        self._admit(len(new))
        self._points[self.phase] |= new

    def note_bulk(self, count: int) -> None:
        """Count random samples, which are all distinct."""
        self._admit(count)
        self._bulk[self.phase] += int(count)

    def note_given(self, points: Digests) -> None:
        """Never count these points: an earlier study has paid for them, and this one starts from them."""
        self._given |= set(points.tolist())
        for phase in PHASES:
            self._points[phase] -= self._given

    def knows(self, key: str) -> bool:
        """Tell whether the run with this key is counted already, or given: asking for it again costs nothing."""
        return self.knows_digest(key_digests(key)[0])

    def knows_digest(self, point: np.uint64) -> bool:
        """Like `knows`, for a point given by its hash."""
        if len(self._known) and self._known.take(self._known.searchsorted(point), mode="clip") == point:
            return True
        return any(int(point) in points for points in (self._given, *self._points.values()))

    def note_rounds(self, count: int) -> None:
        """Count batches of solver runs that could not start before the last one had ended."""
        self._rounds += count

    def rounds(self) -> int:
        """Return the rounds of the study so far."""
        return self._earlier_rounds + self._rounds

    def spent(self) -> int:
        """Return the runs of all phases so far."""
        return sum(map(self._total, PHASES))

    def note_failures(self, points: Digests, message: str) -> None:
        """Count points at which the model failed, with one message for them all."""
        new = set(points.tolist()) - self._known_failed - self._points["failed"]
        self._points["failed"] |= new
        if new:
            _remember(self._failures, message)

    def warn(self, message: str) -> None:
        """Keep a solver's warning for the summary."""
        _remember(self._warnings, message)

    def note_doubts(self, model: str, doubts: Mapping[str, str], point: str = "") -> None:
        """Keep a run's doubts, by output. Note a run that has none too: it clears those of earlier stages."""
        known = self._doubts.setdefault(model, {})
        for output, doubt in doubts.items():
            known[output] = f"Model '{model}', output '{output}'{point and f' at {point}'}: {doubt}"

    def note_audit(self, model: str, audit: dict[str, Any]) -> None:
        """Keep a model's audit. Its doubts and warnings join the others."""
        self._audits[model] = audit

    def audits(self) -> dict[str, dict[str, Any]]:
        """Return the audits by model."""
        return self._earlier_audits | self._audits

    def totals(self) -> dict[str, int]:
        """Return the counts of the study so far; failed runs are part of the others. `fine` is left out if 0."""
        return {name: self._total(name) for name in COUNTS if name != "fine" or self._total(name)}

    def failures(self) -> list[str]:
        """Describe the study's first failed runs."""
        return list(dict.fromkeys(self._earlier_failures + self._failures))[:MOST_MESSAGES]

    def warnings(self) -> list[str]:
        """Return the solvers' first distinct warnings."""
        warnings = self._audited("warning") + self._earlier_warnings + self._warnings
        return list(dict.fromkeys(warnings))[:MOST_MESSAGES]

    def doubts(self) -> list[str]:
        """Return each model's doubts from the last stage that asked it anything, and so at the latest design."""
        by_model = self._earlier_doubts | self._doubts
        return self._audited("doubt") + [doubt for doubts in by_model.values() for doubt in doubts.values()]

    def to_json(self) -> dict[str, Any]:
        """Return what this stage added."""
        return {
            "points": {name: _encode(points) for name, points in self._points.items()},
            "bulk": dict(self._bulk),
            "given": _encode(self._given),
            "rounds": self._rounds,
            "failures": list(self._failures),
            "warnings": list(self._warnings),
            "doubts": {model: dict(doubts) for model, doubts in self._doubts.items()},
            "audits": dict(self._audits),
        }

    def _audited(self, status: str) -> list[str]:
        return [
            f"Model '{model}': {finding['message']}"
            for model, audit in self.audits().items()
            for finding in audit["findings"]
            if finding["status"] == status
        ]

    def _total(self, name: str) -> int:
        return self._before[name] + len(self._points[name]) + self._bulk[name]

    def _admit(self, count: int) -> None:
        spent = self._total("search")
        if count and self.phase == "search" and self.limit is not None and spent + count > self.limit:
            raise RunLimitError(
                f"the limit of {self.limit} model runs is reached ({spent} spent, the next step needs "
                f"{count}). Raise method.max_runs and repeat the command: stored runs are reused."
            )


def _merge(parts: list[dict[str, Any]]) -> tuple[Digests, dict[str, int]]:
    """Return the sorted distinct points of `parts`, and their totals but for the failed points."""
    blocks = [(phase, _decode(part["points"].get(phase, ""))) for part in parts for phase in PHASES]
    points = np.concatenate([np.empty(0, np.uint64), *(block for _, block in blocks)])
    phases = np.repeat([PHASES.index(phase) for phase, _ in blocks], [len(b) for _, b in blocks] or 0)
    known, first = np.unique(points, return_index=True)
    totals = {name: sum(part["bulk"].get(name, 0) for part in parts) for name in COUNTS}
    for number, phase in enumerate(PHASES):
        totals[phase] += int(np.sum(phases[first] == number))
    return np.unique(np.concatenate([known, *(_decode(part.get("given", "")) for part in parts)])), totals


def _remember(messages: list[str], message: str) -> None:
    if len(messages) < MOST_MESSAGES and message not in messages:
        messages.append(message)


def _encode(points: set[int]) -> str:
    return base64.b64encode(np.sort(np.fromiter(points, "<u8", len(points))).tobytes()).decode()


def _decode(text: str) -> Digests:
    return np.frombuffer(base64.b64decode(text), "<u8")
