"""An adapter from another package, found through its entry point. Its code is the manual's example."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.models import evaluate, write_study

from rbdoflow.errors import StudyError
from rbdoflow.evaluation.evaluator import Evaluator

MANUAL = Path(__file__).parents[2] / "docs" / "python-models.md"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Lay the example out as an installer would, and return a writer of studies that use it."""
    site = tmp_path / "site"
    (info := site / "awk_adapter-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: awk-adapter\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[rbdoflow.adapters]\nawk = awk_adapter:AwkAdapter\n")
    (source,) = re.findall(r"```python\n(# awk_adapter\.py.*?)```", MANUAL.read_text(), re.DOTALL)
    (site / "awk_adapter.py").write_text(source)
    monkeypatch.syspath_prepend(site)
    return lambda **keys: write_study(tmp_path, "", adapter="awk", function=None, **keys)


def test_its_runs_are_stored_and_judged_like_any_other(write):
    study = write(program="BEGIN { if (x < 0) exit 3; if (x > 0) print 2 * x }")
    y, evaluator = evaluate(study, [1.5, 0, -1])
    np.testing.assert_array_equal(y, [3, np.nan, np.nan])
    assert "awk exited with status 3" in evaluator.last_failure
    assert evaluate(write(program="BEGIN { print 3 * x }"), [1.5])[0].tolist() == [4.5]


def test_its_options_get_the_study_files_messages(write):
    with pytest.raises(StudyError, match=r"study.yaml:\d+: models.m.progam: .*Did you mean 'program'"):
        Evaluator(write(progam="BEGIN {}"), None)
