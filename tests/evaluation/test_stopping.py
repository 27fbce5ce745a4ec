"""A study that is stopped or killed leaves no solver behind, and no false failure in the store."""

import os
import signal
import subprocess
import sys

import pytest
from support import batch
from support.models import alive, calls, evaluate, wait_until, write_program

from rbdoflow.evaluation.store import RunStore

# The first point ends at once. The others hang, with a child, until the file `go` exists.
SCRIPT = """
case $1 in 1*) echo $1; exit;; esac
[ -e "$(dirname "$0")/go" ] && echo $1 && exit
trap 'exit 1' TERM
setsid sleep 600 &
log $$ $!
wait
"""


def start(folder, **environment):
    """Start a batch of four on two cores; return it, and its solvers' ids once two of them hang."""
    command = batch.command(folder, [1, 2, 3, 4], cores=2)
    process = subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL)
    wait_until(lambda: len(calls(folder)) == 2)
    return process, [int(pid) for line in calls(folder) for pid in line.split()]


def assert_resumes(study):
    assert [run.inputs["x"] for run in RunStore(study.directory / "runs")] == [1]
    (study.directory / "go").touch()
    assert evaluate(study, [1, 2, 3, 4])[0].tolist() == [1, 2, 3, 4]
    assert not list((study.directory / "runs" / "running").iterdir())


@pytest.mark.parametrize(("number", "in_main_thread"), [(signal.SIGTERM, ""), (signal.SIGINT, "yes")])
def test_solvers_are_gone_when_a_stopped_study_exits(tmp_path, number, in_main_thread):
    study = write_program(tmp_path, SCRIPT)
    process, solvers = start(tmp_path, IN_MAIN_THREAD=in_main_thread)
    process.send_signal(number)
    process.wait()
    assert not any(map(alive, solvers)) and len(calls(tmp_path)) == 2
    assert_resumes(study)


def test_solvers_follow_a_killed_study(tmp_path):
    study = write_program(tmp_path, SCRIPT)
    process, solvers = start(tmp_path)
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(alive, solvers)))
    assert_resumes(study)


def test_a_signal_to_the_whole_job_is_no_failure_even_if_the_solvers_get_it_first(tmp_path):
    study = write_program(tmp_path, SCRIPT.replace("trap 'exit 1' TERM", "").replace("setsid", ""))
    process, solvers = start(tmp_path)
    for pid in [*solvers[::2], process.pid]:
        os.kill(pid, signal.SIGTERM)
    process.wait()
    assert_resumes(study)


def test_an_orphan_cannot_spoil_a_later_run(tmp_path):
    # Out of every reach: another session, no mark, no parent. It keeps writing where it was started.
    script = """
    [ -e "$LOG" ] && echo 2 > out && sleep 0.3 && exit
    (setsid env -i sh -c 'while [ ! -e "$0" ]; do echo 666 > "$1"; sleep 0.01; done' "$LOG.end" "$PWD/out" &)
    log started
    sleep 600
    """
    study = write_program(tmp_path, script, outputs={"y": {"file": "out"}})
    process = subprocess.Popen(batch.command(tmp_path, [1]))
    try:
        wait_until(lambda: list((tmp_path / "runs").rglob("out")) and calls(tmp_path))
        process.kill()
        process.wait()
        assert evaluate(study, [1])[0].tolist() == [2]
    finally:
        (tmp_path / "calls.log.end").touch()


def test_what_a_killed_study_left_in_flight_can_be_cleared(tmp_path):
    write_program(tmp_path, SCRIPT)
    process, solvers = start(tmp_path)
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(alive, solvers)))
    assert list((tmp_path / "runs").rglob("stdout.txt"))
    (store := RunStore(tmp_path / "runs")).clear_attempts()
    assert not list((tmp_path / "runs").rglob("stdout.txt")) and len(list(store)) == 1


# Something happens to the study once its program runs, and before it has learnt the program's process id.
STRUCK_AT_THE_START = """
import os, signal, subprocess, sys
from rbdoflow.evaluation import processes

def kill():
    os.kill(os.getpid(), signal.SIGKILL)

def interrupt():
    raise KeyboardInterrupt

def stop():
    processes.stop_all()
    os._exit(0)

class Struck(subprocess.Popen):
    def __init__(self, command, **options):
        super().__init__(command, **options)
        if command == sys.argv[2:]:
            print(self.stdout.readline().decode(), flush=True)
            globals()[sys.argv[1]]()

subprocess.Popen = Struck
try:
    processes.Program(sys.argv[2:], os.environ, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
except KeyboardInterrupt:
    signal.pause()
"""
SLEEPER = "import os, time; {}; print(os.getpid(), flush=True); time.sleep(600)"
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a process's pipes")


@pytest.mark.parametrize("blow", ["kill", "interrupt", "stop"])
@pytest.mark.parametrize(
    "command",
    [
        pytest.param([sys.executable, "-c", SLEEPER.format("os.closerange(3, 1024)")], id="closes its files"),
        pytest.param(
            ["env", "-i", sys.executable, "-c", SLEEPER.format("pass")],
            id="has no environment",
            marks=ON_LINUX,
        ),
    ],
)
def test_a_program_follows_a_study_that_ends_while_starting_it(blow, command):
    words = [sys.executable, "-P", "-c", STRUCK_AT_THE_START, blow, *command]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as study:
        solver = int(study.stdout.readline())
        try:
            wait_until(lambda: not alive(solver))
        finally:
            study.kill()
            if alive(solver):
                os.kill(solver, signal.SIGKILL)
