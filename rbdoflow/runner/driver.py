"""`rbdoflow run`: start Snakemake in this process, with its chatter sent to a log."""

import argparse
import contextlib
import io
import sys
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from rbdoflow.errors import RbdoflowError, StudyError
from rbdoflow.evaluation.slurm.allocation import node_cores
from rbdoflow.evaluation.slurm.commands import require_version
from rbdoflow.report.progress import Progress
from rbdoflow.report.results import Results
from rbdoflow.runner import signals, stage_jobs
from rbdoflow.runner.entry import DRIVEN
from rbdoflow.runner.idle_cores import idle_cores_note
from rbdoflow.runner.session import Session
from rbdoflow.stages.plan import Plan
from rbdoflow.stages.products import SUMMARY

_RULES = Path(str(files("rbdoflow.rules")))
_LOG = Path("logs", "snakemake.log")
_ONLY_LOOKING = (
    "dryrun",
    "dag",
    "rulegraph",
    "filegraph",
    "summary",
    "detailed_summary",
    "list_rules",
    "lint",
)

Command = tuple[argparse.ArgumentParser, argparse.Namespace]


def _with_our_profiles(extra: Sequence[str]) -> Iterator[str]:
    """Let `--profile slurm` find the bundled profile, unless the user has one of that name."""
    from snakemake.cli import get_profile_dir

    words = [
        part for word in extra for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    for before, word in zip(["", *words], words, strict=False):
        ours = _RULES / "profiles" / word
        bundled = before == "--profile" and ours.is_dir() and not get_profile_dir(word)
        if bundled and word == "slurm":
            stage_jobs.require_plugin()
        yield str(ours) if bundled else word


def _parse(cores: int, extra: Sequence[str]) -> Command:
    from snakemake import cli  # slow to import, and a study with a mistake never needs it

    own = [f"--snakefile={_RULES / 'workflow.smk'}", f"--workflow-profile={_RULES / 'profiles' / 'default'}"]
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            parser, arguments = cli.parse_args([*own, f"--cores={cores}", *_with_our_profiles(extra)])
        except SystemExit as stop:
            if not stop.code:
                raise
            raise StudyError(said.getvalue().strip().splitlines()[-1]) from None
    if arguments.directory:
        raise StudyError("Snakemake's --directory cannot be used here. Choose the folder with --out.")
    if arguments.config or arguments.configfile:
        raise StudyError("Snakemake's configuration would be ignored here. Override a key with --set.")
    if arguments.executor in (None, "local"):
        # The limiter spares a cluster's scheduler. Here it would only add a second to every study.
        arguments.max_jobs_per_timespan = None
    if arguments.executor == "slurm" and getattr(arguments, "slurm_status_command", None) == "squeue":
        arguments.slurm_status_command = stage_jobs.status_command()
    return parser, arguments


def _snakemake(session: Session, command: Command) -> bool:
    from snakemake import cli

    parser, arguments = command
    token = DRIVEN.set(session)
    try:
        return bool(cli.args_to_api(arguments, parser))
    finally:
        DRIVEN.reset(token)


@contextlib.contextmanager
def _chatter_to(path: Path) -> Iterator[None]:
    path.parent.mkdir(exist_ok=True)
    stream = path.open("w", encoding="utf-8", errors="backslashreplace", buffering=1)
    try:
        with contextlib.redirect_stderr(stream):
            yield
    finally:
        with contextlib.suppress(OSError):  # on a full disk the stage's own error says more
            stream.close()


def _failure(session: Session) -> BaseException:
    if session.interrupted:
        return KeyboardInterrupt()
    log = session.plan.folder / _LOG
    tail = "\n".join(log.read_text(errors="replace").splitlines()[-15:])
    return session.failure() or RbdoflowError(f"Snakemake stopped. {log} ends:\n{tail}")


def _rehearse(session: Session, command: Command) -> None:
    with session.stack:
        session.rehearse()
        print(f"Dry run for {session.plan.folder}: nothing is run or changed.", file=sys.stderr)
        if not _snakemake(session, command):
            raise RbdoflowError("Snakemake stopped; its message is above.")


def run(plan: Plan, cores: int | None = None, extra: Sequence[str] = ()) -> Results | None:
    """Run or resume a study, and return its results; None if the `extra` arguments only ask to look."""
    if plan.launcher == "slurm":
        allocated = sum(node_cores())  # also refuses to go on outside an allocation
        require_version()
        cores = cores or allocated
    command = _parse(cores or 1, extra)
    progress = Progress()
    session = Session(plan, command[1].cores, progress.update)
    if any(getattr(command[1], flag) for flag in _ONLY_LOOKING):
        _rehearse(session, command)
        return None
    signals.exit_on_signal(session.stack.close)
    with session.stack as stack:
        session.take_folder()
        if not (plan.folder / SUMMARY).exists() and (note := idle_cores_note(plan, session.cores)):
            print(note, file=sys.stderr)
        stack.enter_context(progress)
        stack.enter_context(_chatter_to(plan.folder / _LOG))
        if not _snakemake(session, command):
            raise _failure(session)
        return session.gather()
