"""One study per value, sharing the run store."""

import csv
import shutil

import pytest
from support import cli
from support.models import calls, wait_until

from rbdoflow.stages import provenance, results

KEY = "limit_states.yielding.beta"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = cli.write_column(tmp_path_factory.mktemp("swept"), f"{cli.STUDY}sweep: {{{KEY}: [2, 2.5, 3]}}\n")
    (folder / "hold").write_text("30")
    with cli.running(folder, "--cores", "2") as process:
        # A report asked for midway must not pass for the end of a point.
        wait_until((folder / "waiting").exists)
        cli.rbdoflow(folder, "report", "out")
        (folder / "hold").unlink()
        assert process.wait() == 0
    return folder


def test_each_point_is_the_study_run_alone(original, swept):
    assert cli.summary(swept / "out/points/001") == cli.summary(original / "out")


def test_the_points_pay_for_a_shared_run_once(swept):
    made = calls(swept)
    assert len(set(made)) == len(made) == cli.summary(swept / "out")["runs"]["search"]
    assert len(made) < sum(cli.summary(point)["runs"]["search"] for point in swept.glob("out/points/*"))


def test_the_summary_table_and_plot_show_the_trade_off(swept):
    summary = cli.summary(swept / "out")
    assert summary["status"] == "converged" and summary["design"] is None
    assert [point["values"] for point in summary["sweep"]] == [{KEY: 2}, {KEY: 2.5}, {KEY: 3}]
    objectives = [point["objective"] for point in summary["sweep"]]
    assert objectives == sorted(set(objectives))
    rows = csv.DictReader((swept / "out/sweep.csv").read_text().splitlines())
    assert [float(row["objective"]) for row in rows] == objectives
    assert not any("unfinished" in page.read_text().lower() for page in swept.rglob("report.html"))
    assert "<svg" in (swept / "out/sweep.svg").read_text()
    assert "finished: converged" in cli.rbdoflow(swept, "status", "out/points/002").stdout


def test_an_edit_redoes_only_the_points_that_changed(original, swept, tmp_path):
    folder = shutil.copytree(swept, tmp_path / "copy")
    untouched = cli.snapshot(folder / "out/points/000/cycles")
    cli.edit(folder / "study.yaml", "[2, 2.5, 3]", "[2, 12]")
    cli.run(folder, status=1)
    summary = cli.summary(folder / "out")
    assert [point["status"] for point in summary["sweep"]] == ["converged", "infeasible"]
    assert summary["status"] == "infeasible" and "points/001" in summary["reason"]
    assert cli.snapshot(folder / "out/points/000/cycles") == untouched
    assert not (folder / "out/points/002").exists()

    cli.run(folder, "--set", f"{KEY}=2.5")
    assert cli.summary(folder / "out") == cli.summary(original / "out")
    assert not [*folder.glob("out/points"), *folder.glob("out/sweep.*")]


def test_a_point_s_report_states_its_own_values(swept):
    found = results.collect(swept / "out", provenance.require(swept / "out"), "points/002")
    assert found.provenance["study"]["limit_states"]["yielding"]["beta"] == 3
