"""The buckling factor from the real ccx, for each way that a deck can state its load."""

import subprocess

import pytest
from pytest import approx
from support.calculix_decks import static
from support.decks import EULER, data_hook, plate_loads, plate_mesh, solver_model

pytestmark = pytest.mark.needs("ccx")
calculix = solver_model("calculix")

FACTOR = {"factor": {"result": "buckling_factor"}}
CRITICAL = 483125  # of this mesh: 0.7% above Euler's load
COLUMN = (
    "*NODE, NSET=NALL\n"
    + "".join(f"{i + 1}, 0, 0, {150 * i}\n" for i in range(21))
    + "*ELEMENT, TYPE=B32R, ELSET=EALL\n"
    + "".join(f"{i + 1}, {2 * i + 1}, {2 * i + 2}, {2 * i + 3}\n" for i in range(10))
    + """*NSET, NSET=TIP
21
*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
*EXPANSION
1e-5
*BEAM SECTION, ELSET=EALL, MATERIAL=STEEL, SECTION=RECT
100, 100
1, 0, 0
*BOUNDARY
1, 1, 6
"""
)
HEAVY = COLUMN.replace("*EXPANSION", "*DENSITY\n7.85e-9\n*EXPANSION")
PUSH = "*CLOAD\nTIP, 3, -{{ x }}\n"
PRINT = "*NODE PRINT, NSET=TIP\nU\n*EL PRINT, ELSET=EALL\nS\n"
SHORTENING = {"u": {"result": "displacement", "node": 21, "component": "z"}}
PER_NEWTON = -1.456335e-6
COUNTED = {"files": {"ccx.sh": 'echo >> "$(dirname "$0")/calls"; ccx "$@"'}, "command": ["sh", "ccx.sh"]}


def buckle(cards, modes=1, option=""):
    return f"*STEP{option}\n*BUCKLE\n{modes}\n{cards}*END STEP\n"


def test_an_overloaded_column_does_not_look_safe(tmp_path):
    (tmp_path / "plain.inp").write_text(COLUMN + buckle("*CLOAD\nTIP, 3, -980665\n"))
    subprocess.run(["ccx", "-i", "plain"], cwd=tmp_path, capture_output=True, check=True)
    assert float((tmp_path / "plain.dat").read_text().split()[-1]) == approx(4.40, abs=0.01)
    factor = calculix(tmp_path, COLUMN + buckle(PUSH), FACTOR).run(x=980665)["factor"]
    assert factor == approx(0.49, abs=0.005)
    assert factor == approx(EULER / 980665, rel=0.01)


@pytest.mark.parametrize("modes", [1, "10, 0.01, 40"])
def test_the_factor_is_right_for_any_load_and_any_number_of_modes(tmp_path, modes):
    model = calculix(tmp_path, COLUMN + buckle(PUSH, modes), FACTOR)
    for load in (1, 3e4, CRITICAL, 6.4e5, 1e8, 1e12):
        assert model.run(x=load)["factor"] == approx(CRITICAL / load, rel=1e-5)


def test_several_modes_come_as_a_vector(tmp_path):
    outputs = {"factors": {"result": "buckling_factor", "mode": [1, 2, 3]}}
    factors = calculix(tmp_path, COLUMN + buckle(PUSH), outputs).run(x=EULER)["factors"]
    assert factors == approx([1, 1, 9], rel=0.01)


@pytest.mark.parametrize("steps", [buckle(PUSH + PRINT), static(PUSH + PRINT) + buckle(PUSH)])
def test_one_run_gives_the_factor_and_the_static_results(tmp_path, steps):
    outputs = FACTOR | SHORTENING | {"s": {"result": "stress", "element": 5, "component": "axial"}}
    model = calculix(tmp_path, COLUMN + steps, outputs, **COUNTED)
    model.run(x=2e5)
    (tmp_path / "calls").unlink()
    assert model.run(x=4e5) == approx({"factor": CRITICAL / 4e5, "u": 4e5 * PER_NEWTON, "s": -40}, rel=1e-4)
    assert (tmp_path / "calls").read_text() == "\n"


def test_a_later_step_inherits_the_load_unscaled(tmp_path):
    values = calculix(tmp_path, COLUMN + buckle(PUSH) + static(PRINT), FACTOR | SHORTENING).run(x=1e6)
    assert values == approx({"factor": CRITICAL / 1e6, "u": 1e6 * PER_NEWTON}, rel=1e-4)


def test_of_several_load_cases_the_lowest_counts(tmp_path):
    outputs = FACTOR | {"second": {"result": "buckling_factor", "step": 2}}
    deck = COLUMN + buckle(PUSH) + buckle("*CLOAD\nTIP, 3, -1e5\n")
    values = calculix(tmp_path, deck, outputs).run(x=2e6)
    assert values == approx({"factor": CRITICAL / 2e6, "second": CRITICAL / 1e5}, rel=1e-4)


@pytest.mark.parametrize("before", ["", static("*DLOAD\nEALL, GRAV, 1e6, 0, 0, -1\n")])
def test_own_weight(tmp_path, before):
    deck = HEAVY + before + buckle("*DLOAD\nEALL, GRAV, {{ x }}, 0, 0, -1\n")
    greenhill = 7.837 * 210000 * 100**2 / 12 / (7.85e-9 * 3000**3)
    assert calculix(tmp_path, deck, FACTOR).run(x=4 * greenhill)["factor"] == approx(0.25, rel=0.015)


@pytest.mark.parametrize("place", ["in the step", "in the model", "in an earlier step"])
def test_a_prescribed_displacement(tmp_path, place):
    move = "*BOUNDARY\nTIP, 3, 3, -{{ x }}\n"
    steps = {"in the step": buckle(move), "in the model": move + buckle("")}.get(
        place, static(move) + buckle("")
    )
    critical = -CRITICAL * PER_NEWTON
    assert calculix(tmp_path, COLUMN + steps, FACTOR).run(x=5 * critical)["factor"] == approx(0.2, rel=1e-3)


def test_loads_in_an_include_in_lower_case(tmp_path):
    files = {"load cases/tip.inp": "*c load\r\n tip , 3 , -9.80665d5\r\n"}
    deck = (COLUMN + buckle("*include, input=load cases\\tip.inp\n")).lower()
    assert calculix(tmp_path, deck, FACTOR, files).run()["factor"] == approx(CRITICAL / 980665, rel=1e-4)


def test_a_preload_is_not_scaled_and_must_itself_be_stable(tmp_path):
    deck = COLUMN + static(PUSH) + buckle("*CLOAD\nTIP, 3, -1e6\n", option=", PERTURBATION")
    model = calculix(tmp_path, deck, FACTOR)
    assert model.run(x=3e5)["factor"] == approx((CRITICAL - 3e5) / 1e6, rel=1e-3)
    for preload in (4.9e5, 2e7):
        assert "already buckled under the preload" in model.failure(x=preload)


def test_a_thermal_preload_which_ccx_mixes_into_the_buckling_load_fails(tmp_path):
    held = COLUMN + "TIP, 3, 3\n*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0\n"
    step = buckle("*CLOAD\n11, 3, -1e7\n", option=", PERTURBATION")
    model = calculix(tmp_path, held + static("*TEMPERATURE\nNALL, {{ x }}\n") + step, FACTOR)
    assert "does not follow the load" in model.failure(x=10)


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (COLUMN + buckle("*TEMPERATURE\nNALL, 100\n"), "no *TEMPERATURE"),
        (COLUMN + static(PUSH) + buckle(""), "has no load"),
        (COLUMN + buckle("*CLOAD, AMPLITUDE=A\nTIP, 3, -1\n"), "cannot be scaled"),
        (COLUMN + static("*BOUNDARY\nTIP, 3, 3, -.1\n") + buckle(PUSH, option=",PERTURBATION"), "again"),
        (COLUMN.replace("1, 1, 6", "1, 1, 3\n1, 6, 6") + buckle(PUSH), "singular"),
        (COLUMN.replace("1, 1, 6", "1, 1, 3\nTIP, 1, 2") + buckle(PUSH), "singular"),
        (COLUMN + static(PUSH), "It needs *BUCKLE"),
    ],
    ids=["temperature", "no load", "amplitude", "displaced preload", "mechanism", "free to twist", "no step"],
)
def test_a_factor_that_cannot_be_established_fails_the_run(tmp_path, deck, message):
    assert message in calculix(tmp_path, deck, FACTOR).failure(x=980665)


def test_a_free_body_has_no_first_frequency(tmp_path):
    deck = HEAVY.replace("1, 1, 6", "1, 1, 3") + "*STEP\n*FREQUENCY\n1\n*END STEP\n"
    assert "singular" in calculix(tmp_path, deck, {"f": {"result": "frequency"}}).failure()


PLATE = """{% import "rbdoflow/calculix.j2" as ccx %}
*NODE
{% for id, x, y in nodes %}{{ id }}, {{ x }}, {{ y }}
{% endfor %}
{{ ccx.elements("S8R", "SKIN", quads) }}
{{ ccx.nset("EDGE", edge) }}
{{ ccx.material("ALUMINIUM", 73e9, 0.33) }}
*SHELL SECTION, ELSET=SKIN, MATERIAL=ALUMINIUM
0.002
*BOUNDARY
EDGE, 3
1, 1, 2
17, 2
*STEP
*BUCKLE
1
*CLOAD
{% for id, (fx, fy) in loads %}{{ id }}, 1, {{ x * fx }}
{{ id }}, 2, {{ x * fy }}
{% endfor %}
*EL PRINT, ELSET=SKIN
S
*END STEP
"""


def plate(folder, deck, compression, shear):
    nodes, quads = plate_mesh(8, 10, 2)
    loads = plate_loads(8, 10, 2, compression, shear)
    hook = data_hook(nodes=list(nodes.values()), quads=quads, edge=list(loads), loads=list(loads.items()))
    stress = {"result": "stress", "set": "skin", "component": "min_principal", "reduce": "min"}
    return calculix(folder, deck, FACTOR | {"least": stress}, **hook)


@pytest.mark.parametrize(("compression", "shear", "critical"), [(1, 0, 13715), (0, 1, 25347)])
def test_plate(tmp_path, compression, shear, critical):
    values = plate(tmp_path, PLATE, compression, shear).run(x=6e4)
    assert values["factor"] == approx(critical / 6e4, rel=0.02)
    assert values["least"] == approx(-6e4 / 0.002, rel=1e-4)


def test_pressure_on_the_edges_of_a_plate(tmp_path):
    edges = "".join(f"{e}, EDNOR1, -{{{{ x }}}}\n{72 + e}, EDNOR3, -{{{{ x }}}}\n" for e in range(1, 9))
    head, tail = PLATE[: PLATE.index("*STEP")], PLATE[PLATE.index("*EL PRINT") :]
    deck = head + static(f"*DLOAD\n{edges}") + f"*STEP\n*BUCKLE\n1\n*DLOAD\n{edges}" + tail
    values = plate(tmp_path, deck, 1, 0).run(x=-3e7)
    assert values["factor"] == approx(13715 / 0.002 / -values["least"], rel=0.02)
    assert values["factor"] < 0.5
