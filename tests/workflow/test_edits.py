"""What is kept and what is redone after an edit, a move or damage."""

import json
import os
import random
import shutil
import time

import pytest
from support import cli
from support.models import calls, wait_until

from rbdoflow.errors import StudyError
from rbdoflow.stages import provenance, resume
from rbdoflow.stages.plan import make_plan

RUN_BY_RUN = (".snakemake", ".rbdoflow.lock", "snakemake.log")


def prepared(folder):
    """Do what a run does before its first stage, and name the stage files and products that are left."""
    out = folder / "out"
    resume.prepare(make_plan(folder, out=out))
    return {str(path) for path in cli.snapshot(out, "runs", "logs", *RUN_BY_RUN)} - {"provenance.json"}


def test_a_comment_a_respelling_or_another_file_changes_nothing(finished):
    cli.edit(finished / "study.yaml", "std: 100}", "std: 1e2}  # from the survey")
    (finished / "notes.txt").write_text("unrelated")
    before = cli.snapshot(finished, "provenance.json", *RUN_BY_RUN)
    cli.run(finished)
    assert cli.snapshot(finished, "provenance.json", *RUN_BY_RUN) == before


def test_a_new_target_redoes_the_stages_and_reuses_the_runs(original, finished):
    cli.edit(finished / "study.yaml", "beta: 2.5", "beta: 3")
    assert "out of date" in cli.rbdoflow(finished, "status", "out").stdout
    cli.rbdoflow(finished, "report", "out")
    assert "out of date" in (finished / "out/report.html").read_text()
    cli.run(finished)
    assert cli.summary(finished / "out")["limit_states"]["yielding"]["beta"] == pytest.approx(3, abs=0.01)
    assert "out of date" not in (finished / "out/report.html").read_text()

    cli.edit(finished / "study.yaml", "beta: 3", "beta: 2.5")
    cli.run(finished)
    assert cli.summary(finished / "out") == cli.summary(original / "out")
    assert len(set(calls(finished))) == len(calls(finished))


def test_an_edited_script_invalidates_the_runs_and_the_old_results_go_at_once(original, finished):
    cli.edit(finished / "solver.sh", "28 *", "30 *")
    (finished / "hold").write_text("0")
    with cli.running(finished) as process:
        wait_until((finished / "waiting").exists)
        assert not [
            *finished.glob("out/summary.json"),
            *finished.glob("out/*.html"),
            *finished.glob("out/cycles"),
        ]
        (finished / "hold").unlink()
        assert process.wait() == 0
    assert cli.summary(finished / "out")["objective"] > 1.05 * cli.summary(original / "out")["objective"]


def test_an_edit_while_the_study_runs_stops_it(fresh):
    (fresh / "hold").write_text("2")
    with cli.running(fresh) as process:
        wait_until((fresh / "waiting").exists)
        cli.edit(fresh / "input.txt.j2", "{{ F }}", "{{ 2 * F }}")
        (fresh / "hold").unlink()
        assert "edited" in process.communicate()[1] and process.returncode == 1
    assert not (fresh / "out/summary.json").exists()


def test_a_moved_folder_with_shuffled_times_resumes_where_it_was(original, finished):
    moved = shutil.move(finished / "out", finished.parent / "elsewhere")
    (moved / "verify.json").unlink()
    dice = random.Random(0)
    for path in sorted(moved.rglob("*")):
        os.utime(path, (time.time() + dice.uniform(-1e6, 1e6),) * 2)
    printed = cli.rbdoflow(finished, "run", ".", "--out", moved).stdout
    assert "verify" in printed and "reliability " not in printed
    assert cli.summary(moved) == cli.summary(original / "out") and calls(finished) == calls(original)


DAMAGE = {
    "torn": lambda text: text[: len(text) // 2],
    "empty": lambda text: "",
    "zeroed": lambda text: "\0" * len(text),
    "altered": lambda text: text.replace('"objective": ', '"objective": 1', 1),
    "no mapping": lambda text: "[]",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_stage_file_goes_with_all_after_it(finished, damage):
    path = finished / "out/cycles/000/update.json"
    path.write_text(DAMAGE[damage](path.read_text()))
    assert prepared(finished) == {"baseline.json", "cycles/000/reliability.json"}


def test_a_stage_file_in_the_wrong_place_is_not_trusted(finished):
    shutil.copy(finished / "out/cycles/001/reliability.json", finished / "out/cycles/000")
    assert prepared(finished) == {"baseline.json"}


@pytest.mark.parametrize("name", ["summary.json", "report.html", "history.csv"])
def test_a_damaged_product_is_made_again(finished, name):
    with (finished / "out" / name).open("a") as stream:
        stream.write(" ")
    left = prepared(finished)
    assert "verify.json" in left and name not in left


def test_damage_everywhere_costs_only_the_damaged_run(original, finished):
    out = finished / "out"
    for path in (out / "provenance.json", out / "baseline.json", min(out.glob("runs/*/*/*.json"))):
        path.write_text(path.read_text()[:40])
    cli.run(finished)
    assert cli.summary(out) == cli.summary(original / "out")
    assert len(calls(finished)) == len(calls(original)) + 1


@pytest.mark.parametrize("name", ["provenance.json", "summary.json", "cycles/001/update.json"])
def test_a_newer_format_is_refused_and_left_alone(finished, name):
    path = finished / "out" / name
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    before = cli.snapshot(finished)
    with pytest.raises(StudyError, match="newer rbdoflow"):
        prepared(finished)
    assert cli.snapshot(finished) == before


def test_other_peoples_files_outlive_an_edit(finished):
    theirs = ["notes.txt", "cycles/001/plot.png", "cycles/mine/update.json", "points/000/x.json"]
    for name in [*theirs, "logs/mine.log"]:
        (finished / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (finished / "out" / name).write_text("mine")
    cli.edit(finished / "study.yaml", "beta: 2.5", "beta: 3")
    assert prepared(finished) == set(theirs) and (finished / "out/logs/mine.log").exists()


def test_other_peoples_files_with_our_names_are_not_overwritten(fresh):
    (fresh / "out").mkdir()
    (fresh / "out/report.html").write_text("my thesis")
    assert "report.html" in cli.run(fresh, status=2).stderr
    assert [path.read_text() for path in (fresh / "out").iterdir()] == ["my thesis"]


def test_repeating_a_failed_study_tries_its_failed_runs_again(original, fresh):
    (fresh / "broken").touch()
    cli.run(fresh, status=1)
    summary = cli.summary(fresh / "out")
    assert summary["status"] == "failed" and "no licence" in summary["reason"] and len(calls(fresh)) == 1
    assert "no licence" in (fresh / "out/report.html").read_text()
    (fresh / "broken").unlink()
    cli.run(fresh)
    assert cli.summary(fresh / "out") == cli.summary(original / "out")


def test_a_run_limit_can_be_raised_without_paying_twice(original, fresh):
    limit = len(calls(original)) * 2 // 3
    cli.run(fresh, "--set", f"method.max_runs={limit}", status=1)
    summary = cli.summary(fresh / "out")
    assert summary["status"] == "not_converged" and summary["design"] and len(calls(fresh)) <= limit
    cli.run(fresh, "--set", "method.max_runs=1000")
    assert cli.summary(fresh / "out") == cli.summary(original / "out")
    assert sorted(calls(fresh)) == sorted(calls(original))


def test_an_edit_to_the_file_that_a_study_extends_is_seen(tmp_path):
    cli.write_column(tmp_path, cli.STUDY)
    (tmp_path / "child.yaml").write_text("extends: study.yaml\nseed: 1\n")
    plan = make_plan(tmp_path / "child.yaml", out=tmp_path / "out")
    plan.folder.mkdir()
    provenance.record(plan, finished=False)
    earlier = provenance.require(plan.folder) | {"rbdoflow": "0.0.1"}
    assert provenance.is_from_other_version(plan, earlier)
    (tmp_path / "study.yaml").write_text(f"{cli.STUDY}# edited\n")
    assert not provenance.is_from_other_version(plan, earlier)
