"""Attempts of an external program: folders, retries, cores, licences, timeouts and full disks."""

import errno
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import batch
from support.models import alive, calls, evaluate, write_program, write_study

from rbdoflow.errors import ModelError, StudyError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.processes import Interrupted
from rbdoflow.evaluation.store import RunStore

# Each run reports how many were in flight with it; it waits until WIDTH runs have begun.
CROWD = """
def f(x):
    log("+")
    wait_for(lambda: logged().count("+") >= WIDTH)
    time.sleep(0.05)
    lines = logged()
    log("-")
    return {"y": lines.count("+") - lines.count("-")}
"""


def test_a_program_gets_an_empty_folder_no_stdin_and_its_thread_count(tmp_path):
    study = write_program(tmp_path, 'log "$(ls)" "[$(cat)]"; touch scratch; echo $OMP_NUM_THREADS', cores=3)
    assert evaluate(study, [1, 2])[0].tolist() == [3, 3]
    assert " ".join(calls(tmp_path)) == " ".join(["stderr.txt stdout.txt []"] * 2)
    assert not list((tmp_path / "runs").rglob("scratch"))


def test_successful_folders_are_kept_on_request(tmp_path):
    evaluate(write_program(tmp_path, "touch scratch; echo 1", keep=True), [1])
    (run,) = RunStore(tmp_path / "runs")
    assert (tmp_path / "runs" / run.folder / "scratch").exists()


@pytest.mark.parametrize(("retries", "expected"), [(1, np.nan), (2, 7)])
def test_retries_start_afresh_and_the_last_failure_is_kept(tmp_path, retries, expected):
    script = 'log "$PWD"; [ "$(wc -l < "$LOG")" = 3 ] && echo 7 && exit; echo "ERROR no licence" >&2; exit 4'
    y, evaluator = evaluate(write_program(tmp_path, script, retries=retries), [1])
    np.testing.assert_array_equal(y, [expected])
    assert len(set(calls(tmp_path))) == 1 + retries
    assert evaluator.ledger.totals() == {"search": 1, "verify": 0, "failed": np.isnan(expected)}
    if np.isnan(expected):
        message, folder = evaluator.last_failure.split("; its files are in ")
        assert "ERROR no licence" in message and "no licence" in Path(folder, "stderr.txt").read_text()


def test_a_timeout_ends_the_whole_process_tree(tmp_path):
    script = """
    trap '' TERM
    sleep 600 & log $!
    (setsid sleep 600 & log $!)
    setsid env -i sleep 600 & log $!
    log $$
    sleep 600
    """
    y, evaluator = evaluate(write_program(tmp_path, script, timeout=2), [1])
    assert np.isnan(y).all() and "timeout of 2 s" in evaluator.last_failure
    assert len(calls(tmp_path)) == 4 and not any(map(alive, calls(tmp_path)))


@pytest.mark.parametrize(("kills", "expected"), [(1, 5), (9, np.nan)])
def test_a_program_killed_from_outside_gets_one_more_try(tmp_path, kills, expected):
    script = f'log run; [ "$(wc -l < "$LOG")" -le {kills} ] && kill -KILL $$; echo 5'
    np.testing.assert_array_equal(evaluate(write_program(tmp_path, script), [1])[0], [expected])
    assert len(calls(tmp_path)) == 2


def test_a_program_that_cannot_start_stops_the_study_and_stores_nothing(tmp_path):
    (tmp_path / "solver").write_text("#!/no/such/interpreter")
    (tmp_path / "solver").chmod(0o755)
    with pytest.raises(ModelError, match=r"cannot start '.*solver'"):
        evaluate(write_program(tmp_path, "", command=["{{ study_dir }}/solver", "{{ x }}"]), [1, 2])
    assert not list(RunStore(tmp_path / "runs"))


@pytest.mark.parametrize(
    ("cores", "keys", "width"),
    [(3, {}, 3), (5, {"cores": 2}, 2), (1, {"cores": 2}, 1), (4, {"max_parallel": 2}, 2)],
)
def test_runs_at_once_follow_cores_and_licences(tmp_path, cores, keys, width):
    study = write_study(tmp_path, CROWD.replace("WIDTH", str(width)), timeout=60, **keys)
    assert evaluate(study, range(6), cores=cores)[0].max() == width


def test_licences_are_shared_by_the_points_of_a_sweep(tmp_path):
    study = write_study(tmp_path, CROWD.replace("WIDTH", "2"), timeout=60, max_parallel=2)
    with ThreadPoolExecutor() as pool:
        crowds = pool.map(lambda start: evaluate(study, range(start, start + 3), cores=2)[0], (0, 10, 20))
    assert np.max(list(crowds)) == 2


def test_the_order_of_finishing_changes_nothing(tmp_path):
    source = "def f(x):\n    time.sleep(0.1 / x)\n    assert x % 2\n    return {'y': x}"
    study = write_study(tmp_path, source)
    (y1, serial), (y4, wide) = (evaluate(study, range(1, 7), f"{n}/runs", cores=n) for n in (1, 4))
    np.testing.assert_array_equal(y1, y4)
    assert serial.ledger.to_json() == wide.ledger.to_json()


def test_a_solver_that_meets_a_full_disk_is_no_failed_run(tmp_path):
    study = write_program(tmp_path, "seq 9 > /dev/full || exit 1")
    with pytest.raises(Interrupted, match="No space left on device"):
        evaluate(study, [1])
    assert not list(RunStore(tmp_path / "runs"))


def test_output_cut_short_by_a_really_full_disk_is_not_stored(tmp_path):
    if shutil.which("unshare") is None or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("needs a mount namespace for a small disk")
    write_program(tmp_path, "echo 1.5; cat /dev/zero > filler 2>/dev/null; exit 0")
    (tmp_path / "runs").mkdir()
    script = 'mount -t tmpfs -o size=1m tmpfs runs && "$@"; find runs -type f'
    command = ["unshare", "-rm", "sh", "-c", script, "sh", *batch.command(tmp_path, [1])]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert os.strerror(errno.ENOSPC) in ended.stderr and "Traceback" not in ended.stderr
    assert ended.stdout == ""


def test_the_slurm_launcher_needs_an_allocation(tmp_path, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    with pytest.raises(StudyError, match="needs a Slurm allocation"):
        Evaluator(write_program(tmp_path, "echo 1"), None, launcher="slurm")
