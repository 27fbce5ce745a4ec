"""What a fine form needs of the machine, and what the provenance and the audit say of it."""

import json
from pathlib import Path

import pytest
from support import cli
from support.calculix_decks import static, strip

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


def two_sections(first, second):
    model = strip("S4", 2, section="*ELSET, ELSET=A\n1, 2\n*ELSET, ELSET=B\n3, 4\n")[0].split("*BOUNDARY")[0]
    for k, name in enumerate((first, second)):
        model += f"*SHELL SECTION, ELSET={name}, MATERIAL=STEEL\n{{{{ t[{k}] }}}}\n"
    return f"{model}*BOUNDARY\nROOT, 1, 6\n" + static("*CLOAD\nTIP, 3, {{ P }}\n")


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(("order", "is_doubted"), [("AB", False), ("BA", True)])
def test_a_fine_deck_whose_sections_come_in_another_order_is_a_doubt(tmp_path, order, is_doubted):
    (tmp_path / "coarse.j2").write_text(two_sections(*"AB"))
    (tmp_path / "fine.j2").write_text("** refined\n" + two_sections(*order))
    model = {"adapter": "calculix", "template": "coarse.j2", "fine": {"template": "fine.j2"}}
    study = {
        "design": {"t": {"lower": 1, "upper": 9, "size": 2}},
        "random": {"P": {"dist": "normal", "mean": 10, "std": 1}},
        "models": {
            "m": model | {"inputs": ["t", "P"], "outputs": {"u": {"result": "displacement", "reduce": "max"}}}
        },
        "limit_states": {"g": {"safe": "u <= 5", "beta": 3}},
    }
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    printed = " ".join(cli.rbdoflow(tmp_path, "check", ".").stdout.split())
    assert ("gets a size that the cheap form gives to another" in printed) == is_doubted
