"""Static results, frequencies and quiet failures of the real ccx."""

import numpy as np
import pytest
from pytest import approx
from support.decks import TEN_BAR_NODES, TEN_BARS, data_hook, solver_model, ten_bar_stresses, twisted_plate

from rbdoflow.errors import ModelError, StudyError

pytestmark = pytest.mark.needs("ccx")
calculix = solver_model("calculix")

# Two bars of length 5 that meet at (3, 4). A load P down there gives each the stress -P / (1.6 A).
TRUSS = """*NODE, NSET=ALL
1, 0, 0, 0
2, 3, 4, 0
3, 6, 0, 0
*ELEMENT, TYPE=T3D2, ELSET=BARS
1, 1, 2
2, 2, 3
*NSET, NSET=FEET
1, 3
*MATERIAL, NAME=M
*ELASTIC
1e7, 0.3
*SOLID SECTION, ELSET=BARS, MATERIAL=M
{{ x }}
*BOUNDARY
FEET, 1, 3
2, 3
"""
STEP = """*STEP
*STATIC
*CLOAD
2, 2, -8
*NODE PRINT, NSET=ALL
U, RF
*EL PRINT, ELSET=BARS
S
*END STEP
"""
AXIAL = {"s": {"result": "stress", "element": 1, "component": "axial"}}
# A unit cube with a uniform stress: displacements are prescribed at all its nodes.
CUBE = """*NODE, NSET=ALL
{% for p in points %}{{ loop.index }}, {{ p | join(",") }}
{% endfor %}*ELEMENT, TYPE=C3D8, ELSET=CUBE
7, 1, 2, 3, 4,
5, 6, 7, 8
*MATERIAL, NAME=M
*ELASTIC
1000, 0
*SOLID SECTION, ELSET=CUBE, MATERIAL=M
*STEP
*STATIC
*BOUNDARY
{% for p in points %}{% set node = loop.index %}{% for row in strain %}
{{ node }}, {{ loop.index }}, {{ loop.index }}, {{ row[0] * p[0] + row[1] * p[1] + row[2] * p[2] }}
{% endfor %}{% endfor %}*EL PRINT, ELSET=CUBE
S
*END STEP
"""


def test_ten_bar_truss(tmp_path):
    deck = """{% import "rbdoflow/calculix.j2" as ccx %}
{{ ccx.nodes(xyz) }}
{{ ccx.elements("T3D2", "BARS", bars) }}
{{ ccx.material("M", 1e7, 0.3) }}
{% for area in A %}
{{ ccx.elset("E" ~ loop.index, [loop.index]) }}
*SOLID SECTION, ELSET=E{{ loop.index }}, MATERIAL=M
{{ area }}
{% endfor %}
*BOUNDARY
NALL, 3
5, 1, 2
6, 1, 2
""" + STEP.replace("2, 2, -8", "2, 2, -1e5\n4, 2, -1e5").replace("=ALL", "=NALL")
    areas = [7.9, 0.1, 8.1, 3.9, 0.1, 0.1, 5.8, 5.51, 3.68, 0.14]
    axial = {"result": "stress", "component": "axial"}
    outputs = {"s": axial, "picked": axial | {"element": [8, 1]}, "peak": axial | {"reduce": "absmax"}}
    hook = data_hook(xyz=TEN_BAR_NODES, bars=TEN_BARS)
    values = calculix(tmp_path, deck, outputs, point={"A": areas}, **hook).run()
    expected = ten_bar_stresses(areas, 1e5)
    assert values["s"] == approx(expected, abs=0.1)
    assert values["picked"] == approx(expected[[7, 0]], abs=0.1)
    assert values["peak"] == approx(np.abs(expected).max(), abs=0.1)


def test_twisted_plate(tmp_path):
    deck = """{% import "rbdoflow/calculix.j2" as ccx %}
{{ ccx.nodes(xyz) }}
{{ ccx.elements("S4", "BLADE", quads) }}
{{ ccx.nset("ROOT", range(1, 10)) }}
{{ ccx.material("M", 2.9e7, 0.3, density=7.51e-4) }}
*SHELL SECTION, ELSET=BLADE, MATERIAL=M
{{ x }}
*BOUNDARY
ROOT, 1, 6
*STEP
*FREQUENCY
3
*END STEP
"""
    xyz, quads = twisted_plate()
    outputs = {"f": {"result": "frequency"}, "both": {"result": "frequency", "mode": [1, 2]}}
    values = calculix(tmp_path, deck, outputs, **data_hook(xyz=xyz, quads=quads)).run(x=0.35)
    assert values["f"] == approx(2689, rel=0.01)
    assert values["both"][0] == values["f"] < values["both"][1]


def test_every_component_of_stress(tmp_path):
    stress = np.array([[1.0, 4, 5], [4, -2, 6], [5, 6, 3]])
    points = [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    low, middle, high = np.linalg.eigvalsh(stress)
    mises = np.sqrt(((low - middle) ** 2 + (middle - high) ** 2 + (high - low) ** 2) / 2)
    expected = {"xx": 1, "yy": -2, "zz": 3, "xy": 4, "xz": 5, "yz": 6}
    expected |= {"mises": mises, "max_principal": high, "min_principal": low}
    outputs = {name: {"result": "stress", "element": 7, "component": name} for name in expected}
    hook = data_hook(points=points, strain=(stress / 1000).tolist())
    assert calculix(tmp_path, CUBE, outputs, **hook).run() == approx(expected, rel=1e-6)


def test_nodal_results_by_node_set_and_template(tmp_path):
    outputs = {
        "sag": {"result": "displacement", "node": "{{ n - 1 }}", "component": "y"},
        "all": {"result": "displacement"},
        "lift": {"result": "reaction", "set": "feet", "component": "y", "reduce": "sum"},
        "smooth": {"result": "reaction", "set": "FEET", "component": "x", "reduce": "ks", "rho": 0.5},
    }
    values = calculix(tmp_path, TRUSS + STEP, outputs, constants={"n": 3}).run(x=0.01)
    assert values["sag"] == approx(-3.125e-4)
    assert values["all"] == approx([0, 3.125e-4, 0], abs=1e-10)
    assert values["lift"] == approx(8)
    assert values["smooth"] == approx(2 * np.log(np.exp(1.5) + np.exp(-1.5)))


@pytest.mark.parametrize("area", ["{{ x }}", "{{ '%.15e' | format(x) }}", "7.900000000000000e-01"])
def test_a_number_is_read_whole(tmp_path, area):
    deck = TRUSS.replace("{{ x }}", area) + STEP
    assert calculix(tmp_path, deck, AXIAL).run(x=0.79)["s"] == approx(-5 / 0.79)


def test_a_sign_before_a_negative_value(tmp_path):
    deck = (TRUSS + STEP).replace("{{ x }}", "1").replace("-8", "-{{ x }}")
    assert calculix(tmp_path, deck, AXIAL).run(x=-8)["s"] == approx(5)


def test_steps_are_told_apart_and_never_guessed(tmp_path):
    later = "*STEP\n*FREQUENCY\n1\n*END STEP\n*STEP\n*STATIC\n*CLOAD\n2, 2, -16\n*END STEP\n"
    deck = TRUSS.replace("*SOLID", "*DENSITY\n1\n*SOLID") + STEP + later
    outputs = {f"s{step}": AXIAL["s"] | {"step": step} for step in (1, 3)}
    assert calculix(tmp_path, deck, outputs).run() == approx({"s1": -5, "s3": -10})
    assert "steps 1, 3 all give a stress" in calculix(tmp_path, deck, AXIAL).failure()


def test_a_nonlinear_step_gives_its_last_increment(tmp_path):
    points = [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    deck = CUBE.replace("*STEP\n*STATIC", "*STEP, NLGEOM\n*STATIC, DIRECT\n0.5, 2")
    outputs = {"s": {"result": "stress", "component": "xx", "reduce": "max"}}
    hook = data_hook(points=points, strain=np.diag([1e-4, 0, 0]).tolist())
    assert calculix(tmp_path, deck, outputs, **hook).run()["s"] == approx(0.1, rel=1e-3)


def test_a_deck_as_people_save_it(tmp_path):
    folder = tmp_path / "my studies" / "Brücke"
    mesh, rest = TRUSS.split("*MATERIAL")
    deck = f'** Träger {{#1\n*Include, Input="parts/the mesh.inp"\n{{# a note #}}*material{rest}{STEP}'
    files = {
        "parts/the mesh.inp": "** µm\n*INCLUDE,INPUT=deeper.inp".encode("cp1252"),
        "parts/deeper.inp": mesh.lower().replace("\n", "\r\n").encode("utf-16"),
    }
    saved = deck.replace("\n", "\r\n").encode("utf-8-sig")
    assert calculix(folder, saved, AXIAL, files).run(x=0.5)["s"] == approx(-10)


def test_an_include_may_hold_the_numbers_and_voids_the_runs(tmp_path):
    deck = "*INCLUDE, INPUT={{ study_dir }}/model.inp\n*INCLUDE, INPUT={{ case }}.inp\n"
    model = calculix(tmp_path, deck, AXIAL, {"model.inp": TRUSS, "3.inp.j2": STEP}, constants={"case": 3})
    assert model.run(x=0.5)["s"] == approx(-10)
    (tmp_path / "3.inp.j2").write_text(STEP.replace("-8", "-4"))
    assert model.run(x=0.5)["s"] == approx(-5)


def test_an_include_with_a_computed_name_must_be_listed(tmp_path):
    deck, files = TRUSS + "*INCLUDE, INPUT=cases/{{ x | int }}.inp\n", {"cases/1.inp": STEP}
    assert "listed under 'files'" in calculix(tmp_path, deck, AXIAL, files).failure()
    model = calculix(tmp_path, deck, AXIAL, files)
    study = (tmp_path / "study.yaml").read_text()
    (tmp_path / "study.yaml").write_text(study.replace('"template"', '"files": ["cases"], "template"'))
    assert model.run()["s"] == approx(-5)


def test_a_missing_or_circular_include(tmp_path):
    with pytest.raises(StudyError, match=r"deck.j2:2: there is no file 'mesh.inp'"):
        calculix(tmp_path, "** a\n*INCLUDE, INPUT=mesh.inp\n", AXIAL).run()
    assert "including itself" in calculix(tmp_path, "*INCLUDE, INPUT=deck.j2\n", AXIAL).failure()


@pytest.mark.parametrize("load", ["-8", "-1e-6"])
def test_a_singular_model_fails(tmp_path, load):
    deck = (TRUSS + STEP).replace("FEET, 1, 3", "1, 1, 3\n3, 3").replace("-8", load)
    assert "singular" in calculix(tmp_path, deck, AXIAL).failure()


def test_a_very_soft_model_is_not_taken_for_a_singular_one(tmp_path):
    deck = (TRUSS + STEP).replace("1e7", "1e-4")
    assert calculix(tmp_path, deck, AXIAL).run()["s"] == approx(-5)


def test_a_misspelt_parameter_is_a_warning(tmp_path):
    model = calculix(tmp_path, TRUSS + STEP.replace("*CLOAD", "*CLOAD, PO=NEW"), AXIAL)
    model.run()
    assert "parameter not recognized: PO=NEW" in model.warnings


def test_a_misspelt_card_is_a_doubt(tmp_path):
    model = calculix(tmp_path, TRUSS + STEP.replace("*NODE PRINT", "*CLAOD\n2, 1, 5\n*NODE PRINT"), AXIAL)
    assert model.run()["s"] == approx(-5)
    assert "skipped the card *CLAOD" in model.warnings
    assert model.warnings.count("CalculiX") == 1
    assert model.audit().count("*CLAOD") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MATERIAL=M", "MATERIAL=N", "ccx: *ERROR reading *SOLID SECTION"),
        ("1e7", "-1e7", "negative value -1e+07"),
        ("{{ x }}", "{{ -x }}", "negative value -1"),
        ("*STATIC", "*FREQUENCY\n1", "It needs a *STATIC or a dynamic step"),
        ("*END STEP", "", "*END STEP"),
        ("1, 1, 2\n", "5, 1, 2\n", "no axial for element 1"),
    ],
)
def test_a_bad_deck_fails_with_the_cause(tmp_path, old, new, message):
    assert message in calculix(tmp_path, (TRUSS + STEP).replace(old, new), AXIAL).failure()


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("true", "before the job finished"),
        ('rm job.inp; ccx "$@"', "*ERROR"),
        ('ccx "$@"; rm job.dat', "no .dat"),
        ('ccx "$@"; head -n -1 job.dat > cut; mv cut job.dat', "stops before the end"),
        ('ccx "$@"; head -n 20 job.dat > cut; mv cut job.dat', "did not print"),
        ('ccx "$@"; head -c -3 job.dat > cut; mv cut job.dat', "middle of a line"),
        ('ccx "$@"; sed -i "s/-1.800000E+00/          NaN/" job.dat', "not a finite number"),
    ],
)
def test_exit_status_0_proves_nothing(tmp_path, script, message):
    model = calculix(tmp_path, TRUSS + STEP, AXIAL, {"job.dat": "old"}, command=["sh", "-c", script, "sh"])
    assert message in model.failure()


def test_an_input_that_is_in_no_template_is_a_warning(tmp_path):
    model = calculix(tmp_path, TRUSS.replace("{{ x }}", "1") + STEP, AXIAL)
    model.run()
    assert "'x' is in no template" in model.warnings


def test_the_solver_is_named_or_missed(tmp_path, monkeypatch):
    model = calculix(tmp_path, TRUSS + STEP, AXIAL)
    assert model.evaluator().versions()["m"].startswith("ccx 2.")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ModelError, match="Install CalculiX"):
        model.run()
