"""Runs that are delivered: each leaves a deck that stands alone, with its results and an `Exhibit`.

They are claimed, retried and stored like any run, in a store apart that keeps their folders.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from rbdoflow.study import Model
from rbdoflow.version import __version__

from .adapter import Attempt, Result, Revised
from .exhibit import DECK
from .launcher import Launcher
from .ledger import Ledger
from .runner import Runner
from .store import Run, RunStore, digest
from .stored import StoredModel

_MORE_TIME = 3
"""A delivered run writes more results, and solves a buckling deck once more at its own load."""


@runtime_checkable
class Deliverable(Protocol):
    """Internal: an adapter that can hand a run over."""

    def deliver(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        """Like ``run``. It leaves the subfolder `DECK` in the attempt's folder, and saves an `Exhibit` there.

        A run that diverges leaves its deck too.
        """
        ...


class _DeliveryAsRun:
    def __init__(self, adapter: Deliverable) -> None:
        self._adapter = adapter

    def run(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        return self._adapter.deliver(inputs, attempt)


class _DeliveryRunner(Runner):
    def stored(self, key: str, gradients: bool) -> Run | None:
        """One that failed, or whose deck has been removed, is made again."""
        run = super().stored(key, gradients)
        is_whole = (
            run and _has_result(run, self._model) and (self._store.root / str(run.folder) / DECK).is_dir()
        )
        return run if is_whole else None


class Deliverer:
    """Makes the runs whose decks are handed over. `ordinary` makes the model's other runs, in the same `store`."""

    def __init__(
        self, ordinary: StoredModel, adapter: Deliverable, store: RunStore, launcher: Launcher
    ) -> None:
        self._ordinary, self._store = ordinary, store
        self._revision = adapter.revision if isinstance(adapter, Revised) else 0
        timeout = ordinary.model.timeout and ordinary.model.timeout * _MORE_TIME
        model = replace(ordinary.model, timeout=timeout, keep=True)
        runner = _DeliveryRunner(model, _DeliveryAsRun(adapter), store.decks, launcher, ordinary.supervisor)
        fingerprint = digest({"model": ordinary.fingerprint, "version": __version__})
        self._own = replace(
            ordinary, model=model, fingerprint=fingerprint, runner=runner, tell=lambda *_: None
        )
        self._runs: dict[str, Run] = {}
        self._shared: set[str] = set()

    @property
    def extra_runs(self) -> int:
        """The runs asked for so far that stood in for none of the study's own."""
        return len(self._runs.keys() - self._shared)

    def has_delivered(self, point: dict[str, Any]) -> bool:
        return self._own.blank(point).key in self._runs

    def deliver(self, points: Sequence[dict[str, Any]]) -> list[Run]:
        """Return the run at each point. Its `folder` is relative to the study's store."""
        blanks = [self._own.blank(point) for point in points]
        missing = {blank.key: blank for blank in blanks if blank.key not in self._runs}
        for key, run in self._own.obtain(missing, Ledger(), gradients=False).items():
            self._runs[key] = replace(
                run, folder=run.folder and f"{self._store.decks.root.name}/{run.folder}"
            )
        return [self._runs[blank.key] for blank in blanks]

    def stand_in(self, points: Sequence[dict[str, Any]], ledger: Ledger) -> None:
        """Deliver the points that the study is about to run for the first time, and store them as its runs."""
        ordinary = self._ordinary
        blanks = [ordinary.blank(point) for point in points]
        new = [blank for blank in blanks if not (ordinary.model.keep or ledger.knows(blank.key))]
        for blank, run in zip(new, self.deliver([blank.inputs for blank in new]), strict=True):
            if not _has_result(run, ordinary.model):
                continue
            self._shared.add(run.key)
            if ordinary.runner.stored(blank.key, gradients=False) is None:
                own = replace(run, key=blank.key, fingerprint=blank.fingerprint, revision=self._revision)
                own = replace(own, folder=None, limits=run.limits | {"timeout": ordinary.model.timeout})
                self._store.put(own)
                ordinary.tell(own, True)


def _has_result(run: Run, model: Model) -> bool:
    return run.failure is None or run.is_collapse(model.on_divergence)
