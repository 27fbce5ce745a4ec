"""What the rules call: one study in one process, from taking the lock to the last report."""

import contextlib
import os
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rbdoflow.errors import RbdoflowError
from rbdoflow.runner import lock, signals, stage_jobs
from rbdoflow.runner.monitor import Monitor
from rbdoflow.stages import products, provenance, records, results, resume, step, warm_start
from rbdoflow.stages.plan import Case, Plan


def refuse_foreign(folder: Path) -> None:
    """Refuse to overwrite other people's files. A lock file marks a folder as ours, however damaged."""
    if not (folder / lock.NAME).exists():
        resume.refuse_foreign(folder)


class Session:
    """`wildcards`, `output`, `log` and `resources` are Snakemake's, as a rule passes them."""

    def __init__(self, plan: Plan, cores: int, show: Callable[..., None] | None = None) -> None:
        self.plan = plan
        self.cores = cores
        self.stack = contextlib.ExitStack()
        self.errors: list[tuple[BaseException, Path]] = []
        self.interrupted = False
        self._monitor = Monitor(show)
        self._cases = {case.name: case for case in plan.cases}

    def take_folder(self) -> None:
        """Lock the result folder, clear what is out of date, and make it the working directory."""
        folder = self.plan.folder
        refuse_foreign(folder)
        self.stack.enter_context(lock.hold(folder, self._monitor.latest))
        stage_jobs.cancel_orphans(folder)
        resume.prepare(self.plan)
        # Not `workdir:`, which --directory overrules. Relative paths keep braces in a folder's name
        # from being read as wildcards.
        os.chdir(folder)

    def rehearse(self) -> None:
        """Work in a scratch copy of the folder's current files, so that a dry run changes nothing."""
        refuse_foreign(self.plan.folder)
        scratch = self.stack.enter_context(tempfile.TemporaryDirectory(prefix="rbdoflow-"))
        resume.copy_current(self.plan, Path(scratch))
        self.stack.enter_context(contextlib.chdir(scratch))

    def case(self, wildcards: Any) -> Case:
        return self._cases[f"points/{wildcards.point}" if self.plan.is_sweep else "."]

    def open_cycle(self, wildcards: Any) -> int:
        return step.open_cycle(Path(self.case(wildcards).name).absolute())

    def awaited(self, wildcards: Any) -> list[str]:
        """The last stage files of the points that this one learns from. Once it has begun, it needs them no more."""
        case = self.case(wildcards)
        has_begun = Path(case.name, records.BASELINE).exists()
        return (
            []
            if has_begun
            else [f"{one.name}/{records.VERIFY}" for one in warm_start.awaited(self.plan, case)]
        )

    def threads(self, wildcards: Any) -> int:
        """Share the cores between the points of a sweep that can run side by side; one solver run must fit."""
        cases = [case for case in self.plan.cases if not Path(case.name, records.VERIFY).exists()]
        unfinished = len(cases[:1]) + sum(not case.study.method.warm_start for case in cases[1:])
        one_run = max((model.cores for model in self.case(wildcards).study.models_and_fine_forms), default=1)
        return max(self.cores // max(unfinished, 1), one_run)

    def run_stage(
        self, wildcards: Any, output: Sequence[str], log: Sequence[str], threads: int, resources: Any
    ) -> None:
        case, path = self.case(wildcards), self.plan.folder / output[0]
        cycle = wildcards.get("cycle")
        label = f"{case.name} {path.stem}" if self.plan.is_sweep else path.stem
        with self._logging(log) as lines:
            listener = self._monitor.stage_started(label, cycle and int(cycle))
            # A cluster job may be given its cores as several tasks.
            stored = step.run_stage(self.plan, case, path, threads * resources.get("tasks", 1), listener)
            os.chdir(self.plan.folder)  # a vectorised model runs in this process, and may have left it
            self._monitor.stage_ended(case.name, stored)
            lines += [f"{key}: {stored.get(key)}" for key in ("status", "reason", "objective", "runs")]
            lines += [*stored["ledger"]["failures"], *stored["ledger"]["warnings"]]

    def write_summary(self, wildcards: Any, log: Sequence[str]) -> None:
        name = self.case(wildcards).name
        with self._logging(log):
            products.write_summary(self.plan.folder / name, self.gather(name))

    def write_report(self, wildcards: Any, log: Sequence[str]) -> None:
        case = self.case(wildcards)
        with self._logging(log):
            self._report(case.name, self.gather(case.name), [case])

    def write_sweep(self, log: Sequence[str]) -> None:
        with self._logging(log):
            found = self.gather()
            products.write_summary(self.plan.folder, found)
            self._report(".", found, self.plan.cases)

    def gather(self, name: str = ".") -> results.Results:
        """Gather the results so far, of the study or of one point of its sweep."""
        return results.collect(self.plan.folder, provenance.require(self.plan.folder), name)

    def start(self, local: bool) -> None:
        """Take the signals back from Snakemake, which has just set its own handlers, and watch the runs."""
        queue = None if local else partial(stage_jobs.queue_reason, self.plan.folder)
        self.stack.enter_context(self._monitor.watching(queue))
        if local:
            signals.exit_on_signal(self.stack.close)
        else:
            signals.interrupt_on_signal(lambda: setattr(self, "interrupted", True))

    def finish(self) -> None:
        """Called when Snakemake has made every file."""

    def abandon(self) -> None:
        """After a crash in a stage, leave a summary that says so. The next run removes it."""
        crashed = self.errors and not isinstance(self.errors[0][0], RbdoflowError | OSError)
        if crashed and not self.interrupted:
            found = results.amend(self.gather(), status="failed", confirmed=False, reason=str(self.failure()))
            products.write_summary(self.plan.folder, found)
            products.write_report(self.plan.folder, found)

    def failure(self) -> RbdoflowError | OSError | None:
        """Return the first error of a stage in this process, as the user should see it."""
        if not self.errors:
            return None
        error, log = self.errors[0]
        if isinstance(error, RbdoflowError | OSError):
            return error
        return RbdoflowError(f"internal error, {type(error).__name__}: {error}. Please report it with {log}.")

    def _report(self, name: str, found: results.Results, cases: Sequence[Case]) -> None:
        ends = [records.read_link(self.plan.folder / case.name / records.VERIFY) for case in cases]
        products.write_report(self.plan.folder / name, found)
        products.seal(self.plan.folder / name, filter(None, ends))

    @contextlib.contextmanager
    def _logging(self, log: Sequence[str]) -> Iterator[list[str]]:
        """Write a rule's log: its start, the lines that the block adds, and any traceback."""
        path, began = self.plan.folder / log[0], time.monotonic()
        lines = [f"started {time.strftime('%Y-%m-%d %H:%M:%S %z')}"]
        try:
            path.write_text(f"{lines[0]}\n")
            yield lines
        except BaseException as error:  # Snakemake would wait for ever after a model's sys.exit()
            self.errors.append((error, path))
            lines.append(traceback.format_exc())
            # Snakemake prints a traceback of what it catches; the log has the real one.
            raise RbdoflowError(f"{error} (see {path})") from None
        finally:
            lines.append(f"took {time.monotonic() - began:.3f} s\n")
            with contextlib.suppress(OSError):
                path.write_text("\n".join(lines), encoding="utf-8", errors="backslashreplace")
