"""Run programs as job steps of the Slurm allocation that this process is in."""

import json
import math
import os
import re
import shutil
import subprocess
import sys

from rbdoflow.errors import StudyError
from rbdoflow.study import Model

from .launcher import Exit, Launch, StepLost, environment
from .processes import Program, Supervisor
from .step import REPORT, encode

# What the allocation, or a step around us, asked for. srun would read these as requests for each step.
_INHERITED = re.compile(
    r"SLURM_(MEM_PER_|CPU_BIND|MEM_BIND|NTASKS|NPROCS|CPUS_PER_TASK|TRES_PER_TASK|DISTRIBUTION|LABELIO)"
    r"|SRUN_CPUS_PER_TASK"
)


def allocation() -> list[int]:
    """Return the cores of each node of our allocation; raise StudyError outside one."""
    nodes = os.environ.get("SLURM_JOB_CPUS_PER_NODE")
    if not (nodes and os.environ.get("SLURM_JOB_ID") and shutil.which("srun")):
        raise StudyError(
            "--launcher slurm needs a Slurm allocation and srun. Submit the study with `rbdoflow submit`, "
            "or run this command under sbatch or salloc."
        )
    # For example "72(x2),36".
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", nodes)
    return [int(cores) for cores, repeats in groups for _ in range(int(repeats or 1))]


def allocated_cores() -> int:
    """Return the cores of all nodes of our allocation."""
    return sum(allocation())


class SlurmLauncher:
    """Starts one model's programs through srun, which waits until the allocation has room."""

    def __init__(self, model: Model, supervisor: Supervisor) -> None:
        if model.cores > (widest := max(allocation())):
            raise StudyError(
                f"model '{model.name}' needs {model.cores} cores on one node, but the allocation has at most "
                f"{widest}. Ask Slurm for --cpus-per-task={model.cores}."
            )
        self._model = model
        self._supervisor = supervisor
        self._environment = {k: v for k, v in environment(model.cores).items() if not _INHERITED.match(k)}

    def launch(self, launch: Launch) -> Exit:
        """Run the program under `step.py`. With no report from that, the step was lost."""
        srun = Program(
            [*self._srun(launch), sys.executable, "-P", "-m", "rbdoflow.evaluation.step"],
            self._environment,
            cwd=launch.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        with self._supervisor.watching(srun):
            lines = srun.send(encode(launch)).read().decode(errors="replace").splitlines()
            status = srun.finish()
        for line in lines:
            if line.startswith(REPORT) and line.endswith("}"):
                return Exit(**json.loads(line.removeprefix(REPORT)))
        raise StepLost("; ".join(lines[-2:]) or f"srun exited with status {status}")

    def _srun(self, launch: Launch) -> list[str]:
        model = self._model
        # The step enforces the timeout itself, to the second. Slurm's limit, in minutes, backs that up.
        limit = [] if launch.timeout is None else [f"--time={math.ceil(launch.timeout / 60) + 1}"]
        return [
            "srun",
            "--exact",
            "--nodes=1",
            "--ntasks=1",
            "--export=ALL",
            f"--job-name={model.name}",
            f"--cpus-per-task={model.cores}",
            # 0 reserves nothing. Left out, one step takes the node's whole share and the others wait.
            f"--mem={model.memory or 0}M",
            *limit,
        ]
