"""The commands round `run`, and what a user's mistakes get."""

import csv
import subprocess

import pytest
from support import cli
from support.models import calls

import rbdoflow
from rbdoflow.errors import StudyError
from rbdoflow.runner.starting import init
from rbdoflow.study import bundled_problems, load_study


def test_version_help_and_problems(tmp_path):
    assert cli.rbdoflow(tmp_path, "--version").stdout == f"rbdoflow {rbdoflow.__version__}\n"
    assert "--dry-run" in cli.rbdoflow(tmp_path, "run", "--help").stdout
    lines = cli.rbdoflow(tmp_path, "problems").stdout.splitlines()
    assert [line.split()[0] for line in lines] == list(bundled_problems())
    assert all(len(line.split()) > 3 for line in lines), "each has a description"


def test_a_new_study_checks_and_runs_and_is_never_overwritten(tmp_path):
    cli.rbdoflow(tmp_path, "init", "my beam")
    assert "yielding" in cli.rbdoflow(tmp_path, "check", "my beam").stdout
    cli.rbdoflow(tmp_path, "run", "my beam")
    assert cli.summary(tmp_path / "results/my beam")["status"] == "converged"
    before = cli.snapshot(tmp_path / "my beam")
    assert "exists" in cli.rbdoflow(tmp_path, "init", "my beam", "--from", "cantilever", status=2).stderr
    assert cli.snapshot(tmp_path / "my beam") == before


@pytest.mark.parametrize("problem", bundled_problems())
def test_a_copy_of_a_bundled_problem_is_the_same_study(tmp_path, problem):
    init(tmp_path / problem, problem)
    assert load_study(tmp_path / problem).resolved() == load_study(problem).resolved()


def test_strict_exits_with_1_unless_the_result_is_confirmed(tmp_path):
    cli.rbdoflow(tmp_path, "run", "short_column", "--strict")
    assert cli.summary(tmp_path / "results/short_column")["confirmed"] is True
    unchecked = ["run", "short_column", "--set=verify.mode=none"]
    cli.rbdoflow(tmp_path, *unchecked)
    cli.rbdoflow(tmp_path, *unchecked, "--strict", status=1)
    assert cli.summary(tmp_path / "results/short_column")["confirmed"] is False


def test_init_suggests_a_misspelt_problem(tmp_path):
    with pytest.raises(StudyError, match="short_column"):
        init(tmp_path, "short_colum")


def test_check_runs_the_model_once_and_leaves_no_results(fresh):
    assert "stress" in cli.rbdoflow(fresh, "check", ".").stdout
    assert len(calls(fresh)) == 1 and not (fresh / "results").exists()
    (fresh / "broken").touch()
    assert "no licence" in cli.rbdoflow(fresh, "check", ".", status=1).stderr


MESHED_MODEL = """
def solve(P, mesh):
    with open({log!r}, "a") as log:
        print(mesh, file=log)
    if mesh > 100:
        raise MemoryError("too many elements")
    return {{"stress": P * mesh / 8}}
"""
MESHED_STUDY = """
constants: {mesh: 14}
random: {P: {dist: normal, mean: 1, std: 0.1}}
models:
  m: {adapter: python, function: "model.py:solve", inputs: [P, mesh], outputs: [stress], fine: {constants: {mesh: 28}}}
limit_states: {g: stress <= 5}
"""


def test_check_shows_one_run_of_the_fine_form_beside_the_cheap_one(tmp_path):
    log = tmp_path / "meshes.txt"
    (tmp_path / "model.py").write_text(MESHED_MODEL.format(log=str(log)))
    (tmp_path / "study.yaml").write_text(MESHED_STUDY)
    printed = " ".join(cli.rbdoflow(tmp_path, "check", ".").stdout.split())
    assert "output cheap form fine form stress 1.75 3.5" in printed
    assert log.read_text().split() == ["14", "28"]
    done = cli.rbdoflow(tmp_path, "check", ".", "--set=models.m.fine.constants.mesh=200", status=1)
    assert "stress 1.75 undefined" in " ".join(done.stdout.split()) and "too many elements" in done.stderr


def test_a_dry_run_runs_nothing_and_changes_nothing(finished):
    before = cli.snapshot(finished)
    assert "Nothing to be done" in cli.run(finished, "--dry-run").stdout
    assert "rule baseline" in cli.run(finished, "--dry-run", "--set", "seed=1").stdout
    command = cli.snakemake_command("--dry-run", "--cores", "1", "--config", "study=.", "out=new")
    assert "checkpoint update" in subprocess.check_output(command, cwd=finished, text=True)
    assert cli.snapshot(finished) == before and not (finished / "new").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "random.F.dist=nromal"], "normal"),
        (["--set", "seed=1", "method.name=tana"], "one --set for each"),
        (["--cores", "0"], "--cores"),
        (["--set", "seed=1", "--", "--no-such-flag"], "--no-such-flag"),
        (["--", "--config", "seed=1"], "--set"),
        (["--out", "solver.sh"], "not a folder"),
    ],
)
def test_a_mistake_exits_2_and_touches_nothing(finished, words, message):
    before = cli.snapshot(finished)
    assert message in cli.run(finished, *words, status=2).stderr
    assert cli.snapshot(finished) == before


def test_plain_snakemake_names_a_mistake_too(finished):
    cli.edit(finished / "study.yaml", "upper: 15", "uper: 15")
    before = cli.snapshot(finished / "out")
    command = cli.snakemake_command("--cores", "1", "--config", "study=.", "out=out")
    done = subprocess.run(command, cwd=finished, capture_output=True, text=True)
    assert done.returncode == 2 and "study.yaml:3" in done.stderr and "Traceback" not in done.stderr
    assert cli.snapshot(finished / "out") == before


def test_plain_snakemake_exits_1_each_time_for_a_study_that_falls_short(finished):
    command = cli.snakemake_command(
        "--cores", "1", "--config", "study=.", "out=out", "set=method.max_cycles=1"
    )
    for _ in range(2):
        done = subprocess.run(command, cwd=finished, capture_output=True, text=True)
        assert done.returncode == 1 and "Not converged" in done.stdout and "Traceback" not in done.stderr
        assert cli.summary(finished / "out")["design"] and (finished / "out/report.html").exists()


def test_a_study_stopped_by_snakemakes_arguments_has_a_status_and_a_report(fresh):
    cli.run(fresh, "--", "--until", "baseline", status=1)
    assert not (fresh / "out/summary.json").exists()
    assert "stopped after baseline.json" in cli.rbdoflow(fresh, "status", "out").stdout
    cli.rbdoflow(fresh, "report", "out")
    assert "unfinished" in (fresh / "out/report.html").read_text().lower()
    cli.run(fresh)
    assert "unfinished" not in (fresh / "out/report.html").read_text().lower()


def test_status_needs_a_result_folder(fresh):
    assert "not a result folder" in cli.rbdoflow(fresh, "status", ".", status=2).stderr


def test_export_lists_every_run(finished):
    cli.rbdoflow(finished, "export", "out")
    rows = list(csv.DictReader((finished / "out/runs.csv").read_text().splitlines()))
    exported = sorted(tuple(float(row[name]) for name in "bhF") for row in rows)
    assert exported == sorted(tuple(map(float, line.split())) for line in calls(finished))
