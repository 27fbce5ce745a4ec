"""Give the Snakefile its session, however Snakemake was started."""

import atexit
import os
import sys
from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NoReturn

from rbdoflow.errors import RbdoflowError, StudyError
from rbdoflow.runner import outcome
from rbdoflow.runner.job import enter_job
from rbdoflow.runner.session import Session
from rbdoflow.stages import products, provenance, records
from rbdoflow.stages.plan import Plan, make_plan

# `rbdoflow run` has a session before it starts Snakemake.
DRIVEN: ContextVar[Session | None] = ContextVar("session", default=None)
_KEYS = ("study", "out", "set", "launcher")


class _Standalone(Session):
    """Under plain `snakemake`, nobody else prints the outcome or sets the exit status."""

    def take_folder(self) -> None:
        super().take_folder()
        if self._fell_short():
            # Snakemake calls `finish` only after a job, so have it write the report again.
            os.utime(self.plan.folder / products.SUMMARY)

    def finish(self) -> None:
        outcome.print_outcome(self.plan.folder, self.gather())
        if self._fell_short():
            sys.exit(1)  # not from a rule: Snakemake would delete the files of a rule that fails

    def _fell_short(self) -> bool:
        summary = records.read_stored(self.plan.folder / products.SUMMARY)
        return summary is not None and summary["status"] != "converged"

    def abandon(self) -> None:
        super().abandon()
        if error := self.failure():
            _exit(error)


class _Job(Session):
    """In a cluster job, the cores are already one stage's share."""

    def threads(self, wildcards: Any) -> int:
        return self.cores


def _exit(error: Exception) -> NoReturn:
    sys.exit(outcome.print_error(error))


def _configured_plan(config: Mapping[str, Any]) -> Plan:
    if unknown := [key for key in config if key not in _KEYS]:
        raise StudyError(
            f"--config {unknown[0]}: unknown key. The keys are {', '.join(_KEYS)}; "
            "override a key of the study with set=KEY=VALUE."
        )
    if config.get("study") is None:
        raise StudyError("Name a study: snakemake --cores 2 --config study=problems/short_column")
    overrides = config.get("set") or []
    return make_plan(
        str(config["study"]),
        [str(item) for item in (overrides if isinstance(overrides, list) else [overrides])],
        None if config.get("out") is None else Path(str(config["out"])),
        config.get("launcher", "local"),
    )


def _job_session(config: Mapping[str, Any], cores: int) -> Session:
    """A cluster job runs one stage, under the lock of the Snakemake that submitted it."""
    folder = _configured_plan(config).folder if "study" in config else Path.cwd()
    recorded = provenance.require(folder)
    plan = provenance.replan(folder, recorded, config.get("launcher"))
    if plan.digest != recorded["digest"]:
        raise RbdoflowError("The study was edited while it ran. Repeat the command.")
    os.chdir(folder)
    return _Job(plan, enter_job(cores))


def _standalone_session(config: Mapping[str, Any], cores: int, executes: bool) -> Session:
    session = _Standalone(_configured_plan(config), cores)
    atexit.register(session.stack.close)
    if executes:
        session.take_folder()
    else:
        session.rehearse()
    return session


def attach(workflow: Any, config: Mapping[str, Any]) -> Session:
    """Return the session for Snakemake's `workflow`, with the working directory set for its rules."""
    # Snakemake follows the chain of stages by recursion, two calls deep for each of up to 800.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 5000))
    if session := DRIVEN.get():
        return session
    settings = workflow.resource_settings
    # Without cores or jobs (--lint, --dag, --list-rules), Snakemake runs nothing.
    executes = bool(settings.cores or settings.nodes) and not workflow.output_settings.dryrun
    try:
        if not workflow.is_main_process:
            return _job_session(config, settings.cores or 1)
        return _standalone_session(config, settings.cores or 1, executes)
    except (RbdoflowError, OSError) as error:
        _exit(error)
