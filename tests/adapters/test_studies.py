"""Whole studies on the real solvers: the bundled cantilevers, and the tutorial as it is written."""

import re
import shlex

import pytest
from pytest import approx
from support.cli import CHECKOUT, edit, rbdoflow, summary


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param("cantilever_calculix", marks=pytest.mark.needs("ccx")),
        pytest.param("cantilever_nastran", marks=pytest.mark.needs("mystran")),
    ],
)
def test_cantilever(tmp_path, problem):
    rbdoflow(tmp_path, "run", problem, "--out", "out", "--set", "verify.mode=none")
    result = summary(tmp_path / "out")
    assert result["objective"] == approx(9.5203, rel=1e-3)
    assert result["design"] == approx({"w": 2.4484, "t": 3.8884}, rel=0.01)
    assert result["runs"]["failed"] == 0


@pytest.mark.needs("ccx")
def test_tutorial(tmp_path):
    text = (CHECKOUT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    folder, printed = tmp_path, ""
    for kind, file, block in re.findall(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text, re.M | re.S):
        lines = block.splitlines()
        if kind == "diff":
            for old, new in zip(lines[::2], lines[1::2], strict=True):
                edit(folder / file, old[1:], new[1:])
        elif file:
            (folder / file).write_text(block, encoding="utf-8")
        elif kind == "sh":
            for program, *words in map(shlex.split, lines):
                if program == "cd":
                    folder /= words[0]
                else:
                    printed = rbdoflow(folder, *words).stdout
        else:
            # The first two columns of what the page shows; the others depend on the sample.
            shown = re.findall(r"^([a-z ]+?) {2,}([\d.]+)", block, re.M)
            assert shown
            for name, value in shown:
                values = re.findall(rf"^{name} +([\d.]+)", printed, re.M)
                assert approx(float(value), rel=0.005) in map(float, values), printed
    result = summary(folder / "results" / "post")
    assert result["limit_states"]["buckling"]["beta"] == approx(4.2, abs=0.01)
    assert "sway limit" in (folder / "results" / "post" / "report.html").read_text(encoding="utf-8")
