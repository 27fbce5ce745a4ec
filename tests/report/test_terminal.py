"""Terminal output: short, plain in a log, and deaf to markup and escapes in labels."""

import io
import os
import pty
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import report_records as records

from rbdoflow.report import terminal
from rbdoflow.report.progress import Progress


def test_a_log_gets_one_plain_line_per_stage_and_the_last_count(capsys):
    with Progress() as progress:
        progress.update(cycle=0, stage="reliability")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda done: progress.update(done=done), range(500)))
        progress.update(cycle=1, objective=216.71, worst_beta=2.5, done=500, failed=1, reused=0)
        progress.update(done=501)
    figures = "cycle 1  reliability  objective 216.71  worst beta 2.500  runs: {} done, 1 failed, 0 reused"
    assert capsys.readouterr().out.splitlines() == [
        "cycle 0  reliability",
        figures.format(500),
        figures.format(501),
    ]


def test_progress_gives_no_figure_for_a_beta_with_no_limit_surface_in_sight(capsys):
    with Progress() as progress:
        progress.update(cycle=0, worst_beta=-37.0)
        progress.update(cycle=1, worst_beta=37.0)
    assert capsys.readouterr().out.splitlines() == [
        "cycle 0  worst beta far below 0",
        "cycle 1  worst beta far above 0",
    ]


def test_a_log_gets_each_reason_to_wait_at_once_with_the_runs_in_flight(capsys):
    with Progress() as progress:
        progress.update(stage="reliability", in_flight=16, run_seconds=3490.0)
        for waiting in (1, 2, 3):
            progress.update(in_flight=16 - waiting, waiting=waiting, wait_reason="Requested nodes are busy")
        progress.update(done=16, in_flight=0, run_seconds=9000.0, waiting=0, wait_reason="")
    assert capsys.readouterr().out.splitlines() == [
        "reliability  runs: 16 in flight, 58 min each",
        "reliability  runs: 15 in flight, 58 min each  1 waiting: Requested nodes are busy",
        "reliability  runs: 16 done, 2.5 h each",
    ]


def test_a_terminal_gets_a_live_line_and_its_cursor_back(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    reader, writer = pty.openpty()
    with os.fdopen(writer, "w") as stream, os.fdopen(reader, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stdout", stream)
        with Progress() as progress:
            progress.update(cycle=2, stage="update", done=17)
        print("end", flush=True)
        shown = b""
        while b"end" not in shown:
            shown += screen.read(4096)
    assert b"17 done" in shown
    assert b"\x1b[?25h" in shown


def test_the_result_of_a_large_study_is_short(capsys):
    terminal.print_result(records.large().summary)
    output = capsys.readouterr().out
    assert len(output.splitlines()) < 30
    assert all(text in output for text in ("216.71", "sway[0]", "86 in all", "346 more"))


def test_labels_are_printed_as_typed_but_for_control_characters(capsys):
    terminal.print_result(records.complete("[/red] :smile: \x1b[2J").summary)
    output = capsys.readouterr().out
    assert output.count(r"[/red] :smile: \x1b[2J") == 3
    assert "\x1b" not in output


def test_a_stream_that_cannot_encode_a_label_gets_an_escape(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    terminal.print_result(records.complete("σ").summary)
    assert rb"\u03c3" in stream.buffer.getvalue()


def test_check_prints_outputs_and_says_which_inequalities_hold(capsys):
    sides = {"lesser": 3.0, "greater": 2.0, "holds": False}
    outputs = {"sag": -3.25e-5, "stress": [float(i) for i in range(300)]}
    terminal.print_check(
        {"design": {}, "outputs": outputs, "objective": None, "limit_states": {"yield": sides}}
    )
    output = capsys.readouterr().out
    assert all(text in output for text in ("-3.25e-5", "300 values from 0 to 299", "does not hold"))


def test_a_sweep_prints_a_line_per_point(capsys):
    rows = records.sweep()
    rows[3]["summary"] = {"status": "failed"}
    terminal.print_sweep(rows)
    lines = capsys.readouterr().out.strip().splitlines()
    assert lines[1].split()[:3] == ["0.0001", "230", "3.002"]  # the checked beta
    assert lines[4].split() == ["0.1", "-", "-", "Failed"]


@pytest.mark.parametrize("beta", [37.0, -37.0])
def test_the_table_leads_with_the_check_and_shows_no_beta_where_form_found_no_surface(capsys, beta):
    state = records.limit_state(beta, check=records.check(3.1)) | {"estimated": True}
    terminal.print_result(records.summary(limit_states={"flag": state}))
    header, row = capsys.readouterr().out.splitlines()[-2:]
    assert header.index("checked beta") < header.index("95% interval") < header.index("analysis beta")
    assert row.split()[:3] == ["flag", "3.000", "3.100"] and " to " in row and "37" not in row
