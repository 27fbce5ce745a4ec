"""A study from start to end, by each of the three routes."""

import concurrent.futures
import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli
from support.models import calls

import rbdoflow
from rbdoflow.files import sha256_file
from rbdoflow.stages.plan import default_folder


def test_a_bundled_problem_is_the_same_by_command_python_and_snakemake(tmp_path):
    printed = cli.rbdoflow(tmp_path, "run", "short_column")
    assert [path.name for path in tmp_path.iterdir()] == ["results"]
    assert "cycle 1" in printed.stdout and "collapse" in printed.stdout
    assert "jobid" not in printed.stdout and not printed.stderr
    expected = cli.summary(tmp_path / "results/short_column")
    # The true optimum is 216.21, the reserve adds 0.17, and sampling errs by 0.1. FORM gives 216.7.
    assert expected["objective"] == pytest.approx(216.38, abs=0.28)

    assert rbdoflow.run("short_column", out=tmp_path / "python") == expected

    study = f"study={cli.CHECKOUT / 'problems/short_column'}"
    command = cli.snakemake_command("--cores", "2", "--config", study, "out=plain {run}")
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert cli.summary(tmp_path / "plain {run}") == expected


def test_a_checkout_is_whole_however_the_package_is_installed():
    # -S hides what is installed, as the checkout itself does when it comes first on the path.
    code = "import rbdoflow.adapters, rbdoflow.problems, rbdoflow.rules, rbdoflow.templates"
    subprocess.run([sys.executable, "-S", "-c", code], cwd=cli.CHECKOUT, check=True)


def test_every_stage_leaves_its_file_and_its_log(original):
    out, summary = original / "out", cli.summary(original / "out")
    last = summary["cycles"] - 1
    stages = [(f"{k:03d}", name) for k in range(last + 1) for name in ("reliability", "update", "optimize")][
        :-1
    ]
    assert set(out.glob("cycles/*/*")) == {out / f"cycles/{k}/{name}.json" for k, name in stages}
    for k, name in stages:
        stored = json.loads((out / f"cycles/{k}/{name}.json").read_text())
        assert (stored["format"], stored["stage"]) == (1, name)
        assert (out / f"logs/{k}_{name}.log").read_text()
    assert "checkpoint update" in (out / "logs/snakemake.log").read_text()
    history = list(csv.DictReader((out / "history.csv").read_text().splitlines()))
    assert len(history) == summary["cycles"] and float(history[-1]["objective"]) == summary["objective"]
    assert "state" not in summary


def test_the_run_count_is_the_solvers_own(original):
    made = calls(original)
    assert len(set(made)) == len(made)
    assert cli.summary(original / "out")["runs"] == {"search": len(made), "verify": 0, "failed": 0}


def test_provenance_names_the_study_its_files_and_the_software(original):
    text = (original / "out/provenance.json").read_text()
    provenance = json.loads(text)
    assert provenance["rbdoflow"] == rbdoflow.__version__ and provenance["seed"] == 0
    assert provenance["study"]["design"]["b"]["upper"] == [15]
    assert {"python", "numpy", "scipy", "snakemake"} <= provenance["versions"].keys()
    for name in ("study.yaml", "solver.sh", "input.txt.j2"):
        assert sha256_file(original / name) in text


def test_python_runs_studies_from_threads_and_leaves_its_process_alone(original, fresh):
    before = Path.cwd()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        same = pool.submit(rbdoflow.run, fresh, fresh / "same", 2)
        safer = pool.submit(rbdoflow.run, fresh, fresh / "safer", overrides={"limit_states.yielding.beta": 3})
    assert same.result() == cli.summary(original / "out"), "two cores must give what one gives"
    result = safer.result()
    assert result.limit_states.yielding.beta == pytest.approx(3, abs=0.01)
    assert result.design.b == result["design"]["b"] and result.folder == fresh / "safer"
    assert not hasattr(result, "no_such_field") and Path.cwd() == before


def test_python_raises_for_a_mistake(fresh):
    with pytest.raises(rbdoflow.StudyError, match="sora"):
        rbdoflow.run(fresh, fresh / "out", overrides=["method.name=sorra"])
    with pytest.raises(rbdoflow.StudyError, match="cores"):
        rbdoflow.run(fresh, fresh / "out", cores=0)
    assert not (fresh / "out").exists()


@pytest.mark.parametrize(
    ("override", "status"),
    [("limit_states.yielding.beta=12", "infeasible"), ("method.max_cycles=1", "not_converged")],
)
def test_a_study_that_falls_short_exits_1_with_a_reason_and_a_design(finished, override, status):
    cli.run(finished, "--set", override, status=1)
    summary = cli.summary(finished / "out")
    assert summary["status"] == status and summary["reason"] and summary["design"]
    assert len(list((finished / "out/cycles").iterdir())) == summary["cycles"], "no cycle of the run before"
    assert (finished / "out/report.html").exists()


def test_failed_runs_and_the_solvers_words_reach_the_summary(fresh):
    cli.edit(fresh / "solver.sh", '[ -e "$here/broken" ]', '[ "$(wc -l < "$here/calls.log")" -eq 12 ]')
    cli.run(fresh)
    summary = cli.summary(fresh / "out")
    assert summary["runs"]["failed"] == 1
    assert any("no licence" in warning for warning in summary["warnings"])


def test_a_crash_in_a_stage_is_reported_without_a_traceback(finished):
    fault = "from rbdoflow.methods import loop; loop.advance = lambda *_: 1 / 0; from rbdoflow import cli; cli.main()"
    with cli.running(
        finished, "--set=seed=1", command=[*cli.RBDOFLOW[:2], "-c", fault, "run", ".", "--out=out"]
    ) as run:
        message = run.communicate()[1]
    assert run.returncode == 1 and "baseline.log" in message and "Traceback" not in message
    assert "ZeroDivisionError" in (finished / "out/logs/baseline.log").read_text()
    assert cli.summary(finished / "out")["status"] == "failed"
    cli.run(finished, "--set=seed=1")


@pytest.mark.parametrize("name", ["../../up", "/etc", "a/b", "..", ".hidden", "a\nb\0", "é" * 400, " "])
def test_any_name_gives_one_folder_under_results(name):
    folder = default_folder(name)
    assert folder.parent == Path("results") and not folder.name.startswith(".")
    assert folder.name.isprintable() and len(folder.name.encode()) < 255
    assert folder != default_folder(name + "/")
