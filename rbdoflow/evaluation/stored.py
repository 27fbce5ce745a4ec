"""Answer a batch from the run store where possible, and run the rest side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbdoflow.errors import ModelError
from rbdoflow.study import Model

from .assembly import Assembler
from .batch import Answers, Batch
from .ledger import Ledger
from .points import describe, failure_message, key_digests
from .processes import Supervisor
from .runner import Runner
from .store import Run, blank_run


@dataclass(frozen=True)
class StoredModel:
    """A model whose runs are worth keeping. `width` of them go at once; `tell(run, fresh)` hears of each."""

    model: Model
    fingerprint: str
    runner: Runner
    assembler: Assembler
    supervisor: Supervisor
    root: Path
    width: int
    tell: Callable[[Run, bool], None]

    def evaluate(self, batch: Batch, ledger: Ledger, bulk: bool, gradients: bool) -> Answers:
        """Return the answers. Samples (`bulk`) are stored like any run, but without their gradients."""
        asked = {
            row: blank_run(self.model.name, self.fingerprint, batch.point(row), sample=bulk)
            for row in batch.defined().tolist()
        }
        blanks = {blank.key: blank for blank in asked.values()}
        ledger.note_digests(key_digests(*blanks))
        runs = self.obtain(blanks, ledger, gradients)
        # In the order asked, not in the order finished: the record must not depend on timing.
        failures = [self._record(runs[key], ledger) for key in blanks]
        found = {row: runs[blank.key] for row, blank in asked.items()}
        return self.assembler.answers(
            batch.count, found, next(filter(None, reversed(failures)), None), gradients
        )

    def given(self, keys: Sequence[str], ledger: Ledger) -> list[Run]:
        """Return those of the stored runs that are this model's and have succeeded. The ledger never counts them."""
        found = (self.runner.stored(key, gradients=False) for key in keys)
        runs = [run for run in found if run and run.fingerprint == self.fingerprint and run.failure is None]
        ledger.note_given(key_digests(*(run.key for run in runs)))
        return runs

    def blank(self, point: dict[str, Any]) -> Run:
        """Return the model's run at a point, with no outcome yet."""
        return blank_run(self.model.name, self.fingerprint, point)

    def obtain(self, blanks: dict[str, Run], ledger: Ledger, gradients: bool) -> dict[str, Run]:
        """Return the runs by key, from the store or run now. They are not counted."""
        runs = {key: run for key in blanks if (run := self.runner.stored(key, gradients))}
        for run in runs.values():
            self.tell(run, False)
        if missing := [blank for key, blank in blanks.items() if key not in runs]:
            try:
                runs |= self._run_side_by_side(missing, gradients)
            except ModelError as error:
                ledger.note_failures(key_digests(missing[0].key), str(error))
                raise
        return runs

    def _run_side_by_side(self, blanks: list[Run], gradients: bool) -> dict[str, Run]:
        """After an error the runs in flight finish and are stored; after Ctrl-C they are ended."""
        runs = {}
        pool = ThreadPoolExecutor(min(self.width, len(blanks)), thread_name_prefix="rbdoflow-run")
        try:
            try:
                futures = [pool.submit(self.runner.obtain, blank, gradients) for blank in blanks]
                for future in as_completed(futures):
                    run, fresh = future.result()
                    runs[run.key] = run
                    self.tell(run, fresh)
            except Exception:
                pool.shutdown(cancel_futures=True)
                raise
        except (KeyboardInterrupt, SystemExit):
            self.supervisor.stop()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return runs

    def _record(self, run: Run, ledger: Ledger) -> str | None:
        """Note a run's warnings, doubts and failure. The ledger's paths are relative: result folders move."""
        for warning in run.warnings:
            ledger.warn(f"Model '{self.model.name}': {warning}")
        if run.failure is None:
            doubts = {} if self.model.fine else run.doubts  # the verdict rests on the fine form alone
            ledger.note_doubts(self.model.name, doubts, describe(run.inputs) if doubts else "")
            return None
        if not run.is_collapse(self.model.on_divergence):
            ledger.note_failures(key_digests(run.key), self._message(run, Path(self.root.name)))
        return self._message(run, self.root)

    def _message(self, run: Run, root: Path) -> str:
        folder = f"; its files are in {root / run.folder}" if run.folder else ""
        return failure_message(self.model.name, run.inputs, run.failure) + folder
