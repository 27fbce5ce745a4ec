"""Whole studies: the bundled cantilevers, unreliable programs, and the tutorial as it is written."""

import re
import shlex

import pytest
from pytest import approx
from support.cli import CHECKOUT, edit, rbdoflow, summary
from support.loop import solve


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


QUIRKS = {
    "six digits": "",
    # Near the first design that lies well away from the start, so that any search meets the crash.
    "crashes": """[ -e "$0.hole" ] || { awk "BEGIN { exit !($2 > 16) }" && echo "$1 $2" > "$0.hole"; }
[ -e "$0.hole" ] && awk "{ exit !((\\$1 - $1)^2 + (\\$2 - $2)^2 < 0.04) }" "$0.hole" && kill -SEGV $$""",
    "no output": """case $(echo "$@" | cksum) in *[12]" "*) mkdir "$0.$(echo "$@" | tr -d ' ')" && exit 0;; esac""",
}
COLUMN = (
    """awk "BEGIN { printf \\"USE %.5E\\", 4 * $4 / ($1 * $2^2 * $5) + ($3 / ($1 * $2 * $5))^2 }" > out.txt"""
)


@pytest.mark.parametrize("quirk", QUIRKS)
def test_short_column_behind_an_unreliable_program(tmp_path, quirk):
    (tmp_path / "column.sh").write_text(f"export LC_ALL=C\n{QUIRKS[quirk]}\n{COLUMN}\n")
    (tmp_path / "study.yaml").write_text("""
extends: short_column
models:
  column:
    adapter: command
    inputs: [b, h, F, M, Y]
    command: sh column.sh {{ b }} {{ h }} {{ F }} {{ M }} {{ Y }}
    outputs: {use: {file: out.txt, regex: 'USE (\\S+)'}}
    retries: 1
limit_states:
  collapse: {safe: use <= 1}
""")
    result = solve(tmp_path, "verify.mode=none")
    assert (result["status"], result["objective"]) == ("converged", approx(216.712, rel=1e-3))
    assert (result["runs"]["failed"] > 0) == (quirk == "crashes")
    assert any(tmp_path.glob("column.sh.*")) == (quirk != "six digits")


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
                # The processor's rounding steers the search: other OpenBLAS kernels take a few runs more or fewer.
                tolerance = 0.25 if name == "runs" else 0.005
                assert approx(float(value), rel=tolerance) in map(float, values), printed
    result = summary(folder / "results" / "post")
    # The aim lies a little above the target, and a check may pass it by 0.04 before the design is moved.
    assert result["confirmed"] and 4.19 < result["limit_states"]["buckling"]["check"]["beta"] < 4.25
    assert "sway limit" in (folder / "results" / "post" / "report.html").read_text(encoding="utf-8")
