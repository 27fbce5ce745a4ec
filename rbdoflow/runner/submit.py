"""Hand a whole study to Slurm as one job."""

import math
import re
import shutil
import sys
import tempfile
from collections.abc import Sequence

from rbdoflow.errors import StudyError
from rbdoflow.evaluation.slurm.commands import call, require_version
from rbdoflow.stages.plan import Plan

# exec, so that Slurm's SIGTERM reaches rbdoflow itself. The words are arguments: no shell reads them.
_SCRIPT = '#!/bin/sh\nexec "$@"\n'
# --mem, --mem-per-cpu and --mem-per-gpu. Not --mem-bind, which asks for no memory.
_MEMORY_REQUEST = re.compile(r"--mem($|=|-p)")


def submit(plan: Plan, cores: int, sbatch_arguments: Sequence[str] = ()) -> str:
    """Queue ``rbdoflow run --launcher slurm`` in an allocation of `cores` cores; return the job's id.

    Every start of the job resumes the study, so it may be requeued. `sbatch_arguments` override ours.
    """
    if shutil.which("sbatch") is None:
        raise StudyError("sbatch is not on PATH. Submit from a login node of a Slurm cluster.")
    require_version()
    logs = plan.folder / "logs"
    logs.mkdir(parents=True, exist_ok=True)
    options = [
        f"--job-name={plan.folder.name}",
        f"--output={str(logs).replace('%', '%%')}/slurm-%j.log",
        "--open-mode=append",
        "--requeue",
        *_resources(plan, cores, sbatch_arguments),
    ]
    run = [sys.executable, "-P", "-m", "rbdoflow", "run", str(plan.study.path.absolute())]
    run += [f"--out={plan.folder}", "--launcher=slurm", *(f"--set={change}" for change in plan.overrides)]
    with tempfile.NamedTemporaryFile("w", suffix=".sh") as script:
        print(_SCRIPT, file=script, flush=True)
        answer = call("sbatch", "--parsable", *options, *sbatch_arguments, script.name, *run)
    if answer.returncode:
        raise StudyError(f"Slurm refused the job: {answer.stderr.strip()}")
    return answer.stdout.strip().partition(";")[0]


def _resources(plan: Plan, cores: int, given: Sequence[str]) -> list[str]:
    """One task for each run at once. A task never spans nodes, so each fits the widest model."""
    models = [model for case in plan.cases for model in case.study.models_and_fine_forms]
    widest = max((model.cores for model in models), default=1)
    options = [f"--ntasks={max(1, cores // widest)}", f"--cpus-per-task={widest}"]
    per_core = max((math.ceil(model.memory / model.cores) for model in models if model.memory), default=0)
    # sbatch refuses two ways of asking for memory.
    if per_core and not any(map(_MEMORY_REQUEST.match, given)):
        options.append(f"--mem-per-cpu={per_core}M")
    return options
