"""What a fine form needs of the machine, and what the provenance says of it."""

from pathlib import Path

import pytest

from rbdoflow.runner.session import Session
from rbdoflow.runner.submit import _resources
from rbdoflow.stages import provenance
from rbdoflow.stages.plan import Plan, make_plan

STUDY = """
random: {P: {dist: normal, mean: 10, std: 1}}
models:
  m:
    adapter: python
    function: forms.py:cheap
    inputs: [P]
    outputs: [s]
    fine: {function: "forms.py:fine", cores: 4, memory: 8G, files: [mesh.txt]}
limit_states: {g: {safe: s <= 20, beta: 3}}
"""


@pytest.fixture
def plan(tmp_path: Path) -> Plan:
    forms = "def cheap(P):\n    return {'s': P}\n\n\ndef fine(P):\n    return {'s': 1.1 * P}\n"
    for name, text in {"study.yaml": STUDY, "forms.py": forms, "mesh.txt": "28"}.items():
        (tmp_path / name).write_text(text)
    return make_plan(tmp_path / "study.yaml", out=tmp_path / "out")


def test_a_fine_run_fits_the_job_and_the_stage(plan: Plan) -> None:
    assert _resources(plan, 8, []) == ["--ntasks=2", "--cpus-per-task=4", "--mem-per-cpu=2048M"]
    assert Session(plan, 1).threads(None) == 4


def test_the_provenance_has_a_fine_form_s_files_and_settings(plan: Plan) -> None:
    plan.folder.mkdir()
    provenance.record(plan, finished=False)
    found = provenance.require(plan.folder)
    assert set(found["files"]) == {"study.yaml", "mesh.txt"}
    assert found["adapters"]["m (fine)"] != found["adapters"]["m"]
