"""The route on which Snakemake's Slurm plugin submits stages as jobs: what it needs, and its jobs in the queue."""

import re
import shutil
import time
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from rbdoflow.errors import RbdoflowError, StudyError
from rbdoflow.evaluation.slurm.commands import call

_PLUGIN = "snakemake-executor-plugin-slurm"
OLDEST_PLUGIN = (2, 4, 0)
"""The first version that can poll with squeue. Those from 2.0.1 try, but misquote the command and wait for ever."""
LEAST_JOB_AGE = 200
"""Seconds for which squeue must list a finished job: the plugin's polls are up to 180 s apart."""
_CANCEL_SECONDS = 120


@dataclass(frozen=True)
class _Job:
    id: str
    state: str
    reason: str


def require_plugin() -> None:
    """Raise StudyError unless a plugin that the bundled profile works with is installed."""
    remedy = f"Run: pip install '{_PLUGIN}>={'.'.join(map(str, OLDEST_PLUGIN))}'"
    try:
        version = metadata.version(_PLUGIN)
    except metadata.PackageNotFoundError:
        raise StudyError(f"--profile slurm needs Snakemake's Slurm plugin. {remedy}") from None
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < OLDEST_PLUGIN:
        raise StudyError(f"--profile slurm needs a later Slurm plugin than {version}. {remedy}")


def status_command() -> str:
    """Return squeue if it is sure to show the end of each job here, else sacct; StudyError if neither is.

    The plugin takes a job that it cannot find for running, and would wait for ever. It also takes a
    MinJobAge of 0, which keeps jobs for good, for too short, and then turns to sacct by itself.
    """
    site = call("scontrol", "show", "config").stdout
    age = re.search(r"^MinJobAge\s*=\s*(\d+)", site, re.MULTILINE)
    if age is None or int(age[1]) >= LEAST_JOB_AGE:
        return "squeue"
    if "accounting_storage/slurmdbd" in site and shutil.which("sacct"):
        return "sacct"
    raise StudyError(
        f"Snakemake could miss the end of a job on this cluster, and wait for ever: MinJobAge is {age[1]} s, "
        f"where it needs {LEAST_JOB_AGE} s or sacct with accounting. Use `rbdoflow submit` instead."
    )


def queue_reason(folder: Path) -> str:
    """Say why a stage job waits in the queue, in Slurm's words; nothing if none does."""
    waiting = (job for job in _jobs(folder) if job.state == "PENDING" and job.reason != "None")
    return next((f"job {job.id} is queued ({job.reason})" for job in waiting), "")


def cancel_orphans(folder: Path) -> None:
    """Cancel the stage jobs of an earlier run, and wait for their end.

    They outlive a killed driver, and would write stage files beside ours. The caller holds the lock.
    """
    deadline = time.monotonic() + _CANCEL_SECONDS
    while jobs := [job.id for job in _jobs(folder)]:
        if time.monotonic() > deadline:
            raise RbdoflowError(f"Slurm jobs of an earlier run will not end: {', '.join(jobs)}. Cancel them.")
        call("scancel", *jobs)
        time.sleep(0.5)


def _jobs(folder: Path) -> list[_Job]:
    """The plugin gives each job the comment ``rule_NAME...``, and the result folder to work in."""
    if not (folder / ".snakemake" / "slurm_logs").exists():
        return []
    listing = call("squeue", "--me", "--noheader", "--format=%i\t%T\t%r\t%k\t%Z").stdout
    rows = [row for line in listing.splitlines() if len(row := line.split("\t", 4)) == 5]
    return [
        _Job(*job)
        for *job, comment, workdir in rows
        if comment.startswith("rule_") and Path(workdir) == folder
    ]
