"""The audit of a model: whether its solver solved the deck as it is written.

An audit takes solver runs of its own, so it is claimed, retried and stored like a run, in a store apart.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Protocol, runtime_checkable

from rbdoflow.study import Model
from rbdoflow.version import __version__

from .adapter import Attempt, Result
from .launcher import Launcher
from .processes import Supervisor
from .runner import Runner
from .store import Run, RunStore, blank_run, digest

MOST_RUNS = 5
"""The solver runs that the audits of one study share. Each model gets at least one."""

Check = Literal["cards", "solver", "elements", "mass", "supports", "loads", "inputs"]


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. `deck` is our figure and `solver` the solver's, where two were compared."""

    check: Check
    status: Literal["passed", "doubt", "warning", "not_audited"]
    message: str
    deck: Any = None
    solver: Any = None


@dataclass(frozen=True)
class Audit:
    """What was found, and the solver runs that it took."""

    findings: Sequence[Finding]
    runs: int


@runtime_checkable
class Auditable(Protocol):
    """Internal: an adapter that can compare a solver's account of a model with its own."""

    def audit(
        self, inputs: Mapping[str, Any], variables: Collection[str], most_runs: int, attempt: Attempt
    ) -> Audit:
        """Audit the model at one point. Each input among `variables` must change what the solver finds."""
        ...

    def section_sizes(self, inputs: Mapping[str, Any]) -> Mapping[str, str]:
        """By the name of each section, its numbers in the deck at this point. Empty if the deck cannot be read."""
        ...


class _AuditAsRun:
    """An adapter whose run is the audit of another. The audit's data take the place of the outputs."""

    def __init__(self, adapter: Auditable, variables: Collection[str], most_runs: int) -> None:
        self._adapter, self._variables, self._most_runs = adapter, variables, most_runs

    def run(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        return Result(asdict(self._adapter.audit(inputs, self._variables, self._most_runs, attempt)))


class _AuditRunner(Runner):
    def stored(self, key: str, gradients: bool) -> Run | None:
        """An audit that failed is tried again: no stage has to replay it."""
        run = super().stored(key, gradients)
        return run if run and run.failure is None else None

    def _fields(self, result: Result, point: dict[str, Any]) -> dict[str, Any]:
        return {"outputs": dict(result.outputs)}


@dataclass(frozen=True)
class Auditor:
    """Audits one model, or finds its audit in the `store`."""

    model: Model
    fingerprint: str
    adapter: Auditable
    store: RunStore
    launcher: Launcher
    supervisor: Supervisor

    def audit(self, point: dict[str, Any], variables: Sequence[str], most_runs: int) -> dict[str, Any]:
        """Return an `Audit` as JSON data. One that could not be made is a doubt."""
        model = replace(self.model, timeout=self.model.timeout and self.model.timeout * most_runs, keep=False)
        adapter = _AuditAsRun(self.adapter, variables, most_runs)
        runner = _AuditRunner(model, adapter, self.store, self.launcher, self.supervisor)
        asked = {"version": __version__, "variables": list(variables), "runs": most_runs}
        blank = blank_run(model.name, digest({"model": self.fingerprint} | asked), point)
        run = runner.obtain(blank, gradients=False)[0]
        if run.failure is None:
            return run.outputs
        failed = Finding("solver", "doubt", f"The audit of the deck failed: {run.failure}")
        return {"findings": [asdict(failed)], "runs": 1}
