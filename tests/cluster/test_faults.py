"""What the test Slurm cannot show: other versions, a late file system, a step that fits nowhere.

Scripts stand in for Slurm's commands, to inject those faults.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.models import evaluate, wait_until, write_program

from rbdoflow.errors import StudyError
from rbdoflow.evaluation import activity
from rbdoflow.evaluation.processes import Interrupted
from rbdoflow.evaluation.slurm import allocation, shared_folder
from rbdoflow.evaluation.store import RunStore
from rbdoflow.runner import driver, stage_jobs
from rbdoflow.runner.submit import submit
from rbdoflow.stages.plan import make_plan

# Runs the step here, and holds its report back until the solver's file is out of sight.
HIDING_SRUN = """
while [ "${1#--}" != "$1" ]; do shift; done
report=$("$@")
mv y.txt hidden
echo "$report"
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Be in an allocation of one core, and return a function that installs a script as a command."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_JOB_CPUS_PER_NODE", "1")

    def write(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    for name in ("sbatch", "scontrol", "squeue", "sacct"):
        write(name, "")
    return write


def writes_a_file(folder):
    return write_program(folder, 'echo "$1" > y.txt', outputs={"y": {"file": "y.txt"}})


def test_an_output_that_shows_late_is_no_failure(install, tmp_path):
    install("srun", HIDING_SRUN)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(evaluate, writes_a_file(tmp_path), [3], launcher="slurm")
        wait_until(lambda: "file system" in activity.now().wait_reason or run.done())
        (hidden,) = tmp_path.glob("runs/running/*/hidden")
        hidden.rename(hidden.with_name("y.txt"))
    y, evaluator = run.result()
    assert y.tolist() == [3] and evaluator.last_failure is None


def test_an_output_that_never_shows_stops_the_study_and_stores_nothing(install, tmp_path, monkeypatch):
    install("srun", HIDING_SRUN)
    monkeypatch.setattr(shared_folder, "LONGEST_DELAY", 0.5)
    with pytest.raises(Interrupted, match=r"y\.txt.*file system that all nodes share"):
        evaluate(writes_a_file(tmp_path), [3], launcher="slurm")
    assert not list(RunStore(tmp_path / "runs"))


def test_a_step_that_is_busy_in_an_empty_allocation_stops_the_study(install, tmp_path):
    install("srun", "echo 'srun: error: Unable to create step for job 7: Requested nodes are busy'; exit 1")
    install("squeue", "echo '7.batch batch'; echo '7.extern extern'")
    with pytest.raises(Interrupted, match=r"nodes are busy\. No other step is running.*Ask Slurm for"):
        evaluate(writes_a_file(tmp_path), [3], launcher="slurm")


def test_a_slurm_that_is_too_old_is_named(install, tmp_path):
    install("srun", "echo slurm 20.02.7")
    writes_a_file(tmp_path)
    plan = make_plan(str(tmp_path), (), tmp_path / "out", "slurm")
    for start in (driver.run, submit):
        with pytest.raises(StudyError, match=r"Slurm 20\.11\.3 or later, and this is 20\.02\.7"):
            start(plan, 1)


@pytest.mark.parametrize("version", ["1.9.2", "2.3.1"])
def test_a_plugin_that_is_too_old_is_named(tmp_path, monkeypatch, version):
    (info := tmp_path / f"snakemake_executor_plugin_slurm-{version}.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: snakemake-executor-plugin-slurm\nVersion: {version}\n")
    monkeypatch.syspath_prepend(tmp_path)
    writes_a_file(tmp_path)
    with pytest.raises(StudyError, match=rf"later Slurm plugin than {version}.*pip install .*>=2\.4\.0"):
        driver.run(make_plan(str(tmp_path), (), tmp_path / "out"), 1, ["--profile=slurm"])


@pytest.mark.parametrize(("age", "command"), [(300, "squeue"), (30, "sacct")])
def test_accounting_stands_in_where_the_queue_forgets_jobs_soon(install, age, command):
    install(
        "scontrol",
        f"echo 'AccountingStorageType = accounting_storage/slurmdbd'; echo 'MinJobAge = {age} sec'",
    )
    assert stage_jobs.status_command() == command


@pytest.mark.parametrize(
    ("job", "share"),
    [
        ("TRES=cpu=8,node=2", ""),
        ("TresPerNode=gpu:8", "gpu:2"),
        ("TresPerNode=gres:gpu,gres:scratch:1G", "gpu:1,scratch:268435456"),
        ("TresPerJob=gres/gpu:a100:12", "gpu:a100:2"),
        ("TresPerNode=gres/gpu:1g.5gb", "gpu:1g.5gb:1"),
        ("TresPerTask=cpu=4,gres/gpu=2", "gpu:2"),
    ],
)
def test_a_share_of_generic_resources_in_the_notation_of_any_version(job, share):
    assert allocation.gres_share(f"JobId=7 {job} WorkDir=/", [4, 2]) == share
