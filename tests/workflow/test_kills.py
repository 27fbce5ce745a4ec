"""However a study is stopped, repeating the command gives the undisturbed result."""

import glob
import random
import re
import resource
import shutil
import signal
import sys
import time

import pytest
from support import cli
from support.models import alive, calls, wait_until

KILLS, CORES = 10, 2
DEFAULT = ["--set=method.name=auto", "--set=verify.mode=correct"]
METHODS = {
    "auto": ["--set=method.name=auto", "--set=verify={mode: report, runs: 20}"],
    "batch": [*DEFAULT, "--set=method.batch=8"],
    "warm_start": [*DEFAULT, "--set=method.warm_start=true"],
    "sora": [],
    "tana": ["--set=method.name=tana"],
    "ecard": ["--set=method.name=ecard"],
    "multilevel": ["--set=method.name=multilevel", "--set=method.shape_runs=20"],
}
# A test run that was started in the background hands down an ignored SIGINT.
INTERACTIVE = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
ROUTES = {
    "command": [*cli.RBDOFLOW, "run", ".", "--out=out", "--cores=2"],
    "snakemake": cli.snakemake_command("--cores", "2", "--config", "study=.", "out=out"),
    "python": [sys.executable, "-c", f"{INTERACTIVE}; import rbdoflow; rbdoflow.run('.', 'out', 2)"],
}


def stage_files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("out/cycles/*/*.json")}


def progress(folder):
    """Solver runs and finished stages both count, so that kills fall into stages that make no run too."""
    # A resuming study removes folders meanwhile, at which Path.glob would raise.
    return len(set(calls(folder))) + 3 * len(glob.glob("out/cycles/*/*.json", root_dir=folder))  # noqa: PTH207


def kill_at(folder, words, moment, delay):
    (folder / "waiting").unlink(missing_ok=True)
    lock = folder / "out/.rbdoflow.lock"
    with cli.forked(folder, *cli.RUN, *words) as (process, _, errors):

        def is_due():
            assert process.is_alive(), errors.read_text()
            has_lock = lock.exists() and f'"pid": {process.pid},' in lock.read_text()
            return has_lock and (progress(folder) >= moment or (folder / "waiting").exists())

        wait_until(is_due, 300)
        time.sleep(delay)
    assert process.exitcode == -signal.SIGKILL


@pytest.mark.parametrize(
    "method",
    [pytest.param(name, marks=[pytest.mark.thorough] * (name not in ("auto", "batch"))) for name in METHODS],
)
def test_killed_at_random_moments_a_study_ends_as_if_undisturbed(tmp_path, method):
    calm, stormy = cli.write_column(tmp_path / "calm"), cli.write_column(tmp_path / "stormy")
    for folder in (calm, stormy) if method == "warm_start" else ():
        cli.run(folder, *DEFAULT, "--set=limit_states.yielding.beta=2")
        (folder / "calls.log").unlink()
        shutil.rmtree(folder / "out/cycles")
    cli.run_anew(calm, *METHODS[method])
    words, dice = [*METHODS[method], f"--cores={CORES}"], random.Random(method)
    # The last run waits, so that the study cannot finish before a kill lands.
    (stormy / "hold").write_text(str(len(calls(calm))))
    for moment in sorted(dice.randrange(progress(calm)) for _ in range(KILLS)):
        repeated = len(calls(stormy)) - len(set(calls(stormy)))
        kill_at(stormy, words, moment, dice.uniform(0, 0.02))
        assert len(calls(stormy)) - len(set(calls(stormy))) - repeated <= CORES
    (stormy / "hold").unlink()
    cli.run(stormy, *words)
    assert cli.summary(stormy / "out") == cli.summary(calm / "out")
    assert stage_files(stormy) == stage_files(calm)
    assert set(calls(stormy)) == set(calls(calm)) and len(calls(stormy)) <= len(calls(calm)) + KILLS * CORES


@pytest.mark.parametrize(
    ("route", "number"),
    [
        ("command", signal.SIGINT),
        ("command", signal.SIGTERM),
        ("snakemake", signal.SIGTERM),
        ("python", signal.SIGINT),
    ],
)
def test_a_stop_leaves_no_solver_behind_and_no_failure(original, fresh, route, number):
    (fresh / "hold").write_text("8")
    with cli.running(fresh, command=ROUTES[route]) as process:
        wait_until(lambda: (fresh / "waiting").exists() and (fresh / "waiting").read_text())
        process.send_signal(number)
        said = process.communicate(timeout=120)[1]
    assert not any(map(alive, (fresh / "waiting").read_text().split()))
    if route != "python":
        assert process.returncode == 128 + number and "resume" in said and "Traceback" not in said
    (fresh / "hold").unlink()
    cli.run(fresh)
    assert cli.summary(fresh / "out") == cli.summary(original / "out")


def test_a_study_ends_with_the_python_that_started_it(fresh):
    (fresh / "hold").write_text("1")
    with cli.running(fresh, command=ROUTES["python"]):
        solver = wait_until(lambda: (fresh / "waiting").exists() and (fresh / "waiting").read_text())
    assert wait_until(lambda: not alive(solver))


def test_a_live_study_shows_as_running_and_refuses_a_second(original, fresh):
    (fresh / "hold").write_text(str(len(calls(original))))
    with cli.running(fresh) as process:
        wait_until((fresh / "waiting").exists)
        assert f"running: process {process.pid}" in cli.rbdoflow(fresh, "status", "out").stdout
        wait_until(
            lambda: re.search(r"1 in flight, [\d.]+ s each", cli.rbdoflow(fresh, "status", "out").stdout)
        )
        assert "already running" in cli.run(fresh, "--set", "seed=1", status=2).stderr
        (fresh / "hold").unlink()
        assert process.wait() == 0
    assert cli.summary(fresh / "out") == cli.summary(original / "out")
    assert "finished: converged" in cli.rbdoflow(fresh, "status", "out").stdout


def test_a_study_that_runs_out_of_room_resumes(original, fresh):
    room = (original / "out/report.html").stat().st_size // 2

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert "repeat the command" in cli.run_anew(fresh, status=1, preexec_fn=limit_files).stderr.lower()
    assert not (fresh / "out/report.html").exists()
    cli.run(fresh)
    assert cli.summary(fresh / "out") == cli.summary(original / "out") and calls(fresh) == calls(original)
