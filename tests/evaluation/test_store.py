"""No run is paid for twice, and no stale or damaged one is trusted."""

import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import batch
from support.models import calls, evaluate, write_study

from rbdoflow.errors import RunLimitError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.export import runs_table
from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.evaluation.store import RunStore
from rbdoflow.runner.monitor import Monitor
from rbdoflow.study import load_study

DOUBLE = "def f(x):\n    log(x)\n    assert x > 0, 'not positive'\n    return {'y': 2 * x}"


def test_progress_counts_a_run_once_however_many_stages_read_it(tmp_path):
    study, monitor = write_study(tmp_path, DOUBLE), Monitor()
    evaluate(study, [1])
    for cycle in range(3):
        evaluate(study, [1, -1, 2], progress=monitor.stage_started("reliability", cycle))
    assert [monitor.latest()[key] for key in ("done", "failed", "reused")] == [2, 1, 1]


def test_a_replay_runs_nothing_and_tells_the_same_story(tmp_path):
    study, seen = write_study(tmp_path, DOUBLE), []
    (cold, first), (warm, second) = (
        evaluate(study, [1, -1, 2], progress=lambda run, fresh: seen.append(fresh)) for _ in range(2)
    )
    np.testing.assert_array_equal(cold, warm)
    assert len(calls(tmp_path)) == 3
    assert first.ledger.to_json() == second.ledger.to_json() and first.last_failure == second.last_failure
    assert seen == [True] * 3 + [False] * 3
    assert not list((tmp_path / "runs" / "running").iterdir())


def test_the_run_limit_holds_with_a_cold_and_a_warm_store(tmp_path):
    study = write_study(tmp_path, DOUBLE)
    for made in (0, 3):
        with pytest.raises(RunLimitError):
            evaluate(study, [1, 2, 3], ledger=Ledger(limit=2))
        assert len(calls(tmp_path)) == made
        evaluate(study, [1, 2, 3], ledger=Ledger(limit=3))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, other: data[: len(data) // 2],
        lambda data, other: b"",
        lambda data, other: b"\0" * len(data),
        lambda data, other: data.replace(b'"y": 2.0', b'"y": 7.0'),
        lambda data, other: other,
    ],
    ids=["torn", "empty", "zeroed", "edited", "misplaced"],
)
def test_a_damaged_run_is_recomputed(tmp_path, damage):
    study = write_study(tmp_path, DOUBLE)
    evaluate(study, [1, 2])
    files = {json.loads(p.read_text())["run"]["inputs"]["x"]: p for p in (tmp_path / "runs").rglob("*.json")}
    assert json.loads(files[1].read_text())["format"] == 1
    files[1].write_bytes(damage(files[1].read_bytes(), files[2].read_bytes()))
    assert evaluate(study, [1, 2])[0].tolist() == [2, 4]
    assert calls(tmp_path) == ["1.0", "2.0", "1.0"]


@pytest.mark.parametrize(
    ("file", "reruns"),
    [("model.py", True), ("helper.py", True), ("table.txt", True), ("data/a.txt", True), ("notes.py", False)],
)
def test_only_files_that_decide_the_result_invalidate_it(tmp_path, file, reruns):
    (tmp_path / "data").mkdir()
    for name in ("helper.py", "table.txt", "data/a.txt", "notes.py"):
        (tmp_path / name).write_text("")
    evaluate(write_study(tmp_path, f"import helper\n{DOUBLE}", files=["table.txt", "data"]), [1])
    with (tmp_path / file).open("a") as stream:
        stream.write("\nedited = 1\n")
    evaluate(load_study(tmp_path), [1])
    assert len(calls(tmp_path)) == 1 + reruns


def test_an_edit_behind_a_link_in_a_listed_folder_invalidates_the_runs(tmp_path):
    for name in ("data", "meshes"):
        (tmp_path / name).mkdir()
    (tmp_path / "data" / "mesh").symlink_to("../meshes")
    # Links that lead back are not followed, or the runs would be part of their own fingerprint.
    (tmp_path / "meshes" / "back").symlink_to("../data")
    (tmp_path / "data" / "study").symlink_to("..")
    for content in ("coarse", "coarse", "fine"):
        (tmp_path / "meshes" / "nodes.txt").write_text(content)
        evaluate(write_study(tmp_path, DOUBLE, files=["data"]), [1])
    assert len(calls(tmp_path)) == 2


@pytest.mark.parametrize(
    "listed", [["../library"], ["../library/web/steel.txt", "../library/flange/steel.txt"]]
)
def test_swapping_namesakes_outside_the_study_invalidates_the_runs(tmp_path, listed):
    here = tmp_path / "study"
    for folder in (here, tmp_path / "library/web", tmp_path / "library/flange"):
        folder.mkdir(parents=True)
    for web, flange in [("S235", "S355"), ("S235", "S355"), ("S355", "S235")]:
        (tmp_path / "library/web/steel.txt").write_text(web)
        (tmp_path / "library/flange/steel.txt").write_text(flange)
        evaluate(write_study(here, DOUBLE, files=listed), [1])
    assert len(calls(here)) == 2


def test_a_moved_study_and_store_are_reused(tmp_path):
    here, there = tmp_path / "here", tmp_path / "deeper" / "over there"
    here.mkdir()
    for outside in (here / "table.txt", tmp_path / "mesh.txt"):
        outside.write_text("1")
    evaluate(write_study(here, DOUBLE, files=["table.txt", str(tmp_path / "mesh.txt")]), [1, -1])
    shutil.move(here, there)
    _, evaluator = evaluate(load_study(there), [1, -1])
    assert len(calls(there)) == 2
    assert Path(evaluator.last_failure.split("its files are in ")[1]).is_relative_to(there)


def test_failures_are_tried_again_once_forgotten_or_given_more_room(tmp_path):
    evaluate(write_study(tmp_path, DOUBLE), [1, -1])
    RunStore(tmp_path / "runs").forget_failures()
    evaluate(write_study(tmp_path, DOUBLE), [1, -1])
    evaluate(write_study(tmp_path, DOUBLE, timeout=500), [1, -1])
    assert calls(tmp_path) == ["1.0", "-1.0", "-1.0", "-1.0"]


def test_threads_and_processes_that_share_a_store_run_each_point_once(tmp_path):
    source = "def f(x):\n    log(x)\n    wait_for(lambda: len(logged()) >= 3)\n    return {'y': x}"
    study, xs = write_study(tmp_path, source, timeout=60), [1, 2, 3]
    # Point 1 cannot end before three runs have begun, so all three users meet at it.
    other = subprocess.Popen(batch.command(tmp_path, [1, 2], cores=2), stdout=subprocess.PIPE, text=True)
    with ThreadPoolExecutor() as pool:
        ours = list(pool.map(lambda _: evaluate(study, [1, 3], cores=2)[0].tolist(), range(2)))
    assert ours == [[1, 3]] * 2 and batch.answer(other.communicate()[0])["y"] == [1, 2]
    assert sorted(map(float, calls(tmp_path))) == xs


def test_a_temporary_store_goes_unless_it_holds_a_failed_run(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    for x, left in ((1.0, 0), (-1.0, 1)):
        with Evaluator(write_study(tmp_path, DOUBLE), None) as evaluator:
            evaluator.run("m", {"x": np.array([x])})
        assert len(list(scratch.iterdir())) == left


def test_all_runs_make_one_table(tmp_path):
    source = "def f(x):\n    return {'y': [x, 1 / x]}"
    evaluate(write_study(tmp_path, source), [0, 4])
    header, rows = runs_table(tmp_path / "runs")
    failed, good = sorted((dict(zip(header, row, strict=True)) for row in rows), key=lambda row: row["x"])
    assert (good["run.status"], good["y[0]"], good["y[1]"]) == ("ok", 4, 0.25)
    assert failed["y[0]"] is None and "ZeroDivisionError" in failed["run.failure"]
    assert (tmp_path / "runs" / failed["run.folder"]).is_dir()


def test_samples_are_stored_without_gradients_until_those_are_needed(tmp_path):
    source = "def f(x):\n    log(x)\n    return {'y': x * x}, {'y': {'x': 2 * x}}"
    inputs = {"x": np.array([3.0])}
    with Evaluator(write_study(tmp_path, source, gradients=True), tmp_path / "runs") as evaluator:
        evaluator.run("m", inputs, bulk=True)
        evaluator.run("m", inputs)
        assert [run.gradients for run in RunStore(tmp_path / "runs")] == [None] and len(calls(tmp_path)) == 1
        assert [evaluator.gradients("m", inputs)["y"]["x"].item() for _ in range(2)] == [6, 6]
    assert len(calls(tmp_path)) == 2 and evaluator.ledger.totals()["search"] == 1
