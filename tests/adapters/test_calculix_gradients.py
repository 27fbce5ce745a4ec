"""The gradients that are derived from one ccx run, against central differences of further runs."""

import sys

import numpy as np
import pytest
from rbdoflow.adapters.calculix.energies import Energies
from support.calculix_decks import Grid, static
from support.decks import TEN_BAR_NODES, TEN_BARS, solver_model
from support.sizing import adapter_of, errors, stored

pytestmark = pytest.mark.needs("ccx")
calculix = solver_model("calculix")

ACCURACY = 0.03
MODES = "*STEP\n*FREQUENCY\n2\n*END STEP\n"
STRESS = {"result": "stress", "at": "surface", "reduce": "max"}
# The first input is the modulus of the inner half, the second the density of the outer half.
MATERIALS = (
    "*MATERIAL, NAME=A\n*ELASTIC\n{{ 2e5 * m[0] }}, 0.3\n*DENSITY\n8e-9\n"
    "*MATERIAL, NAME=B\n*ELASTIC\n70000, 0.3\n*DENSITY\n{{ 3e-9 * m[1] }}\n"
)
PLIES = (
    "*ORIENTATION, NAME=SKEW\n1, 1, 0, -1, 1, 0\n*ORIENTATION, NAME=ALONG\n1, 0, 0, 0, 1, 0\n"
    "*MATERIAL, NAME=C\n*ELASTIC, TYPE=ENGINEERING CONSTANTS\n"
    "{{ 1.4e5 * m[0] }}, 9000, 9000, 0.3, 0.3, 0.4, 5000, 5000\n3000\n*DENSITY\n1.6e-9\n"
    "*SHELL SECTION, ELSET=EALL, COMPOSITE\n{{ t[0] }},, C, ALONG\n{{ t[1] }},, C, SKEW\n0.4,, B, ALONG\n"
)


def halves(count):
    return f"*ELSET, ELSET=IN, GENERATE\n1, {count // 2}\n*ELSET, ELSET=OUT, GENERATE\n{count // 2 + 1}, {count}\n"


def sections(keyword, inner="{{ t[0] }}\n", outer="{{ t[1] }}\n", option=""):
    return (
        f"*{keyword}, ELSET=IN, MATERIAL=A{option}\n{inner}*{keyword}, ELSET=OUT, MATERIAL=B{option}\n{outer}"
    )


def cantilever(grid, cards, held):
    """The model cards of a tapered cantilever in two halves, and a node of its tip."""
    sets = grid.nset("ROOT", 0, 0) + halves(len(grid.elements))
    return f"{grid}{sets}{MATERIALS}{cards}*BOUNDARY\nROOT, 1, {held}\n", grid.where(0, 1)[0]


def twisted(kind, cards=None):
    def place(u, v):
        across = (30 - 10 * u) * (v - 0.5)
        return 100 * u, across * np.cos(0.6 * u), across * np.sin(0.6 * u)

    grid = Grid(kind, (12 if kind == "S4" else 4, 1), place)
    return cantilever(grid, cards or sections("SHELL SECTION"), 6)


def assert_close(tmp_path, model, tip, axis, point, amount="mass"):
    """Each of these outputs has a derived gradient by each input, and it is right. Returns the priors' errors."""
    outputs = {
        "amount": {"result": amount},
        "f": {"result": "frequency", "mode": 1},
        "u": {"result": "displacement", "node": tip, "component": "xyz"[axis - 1]},
        "c": {"result": "compliance"},
        "s": STRESS | {"by": "section"},
    }
    loads = f"*CLOAD\n{tip}, {axis}, 10\n{tip}, 1, 200\n" + f"{tip}, 2, 4\n" * (axis == 3)
    derived, priors = errors(calculix(tmp_path, model + static(loads) + MODES, outputs, point=point))
    assert set(derived) >= {f"{output}/{name}" for output in ("amount", "f", "u", "c") for name in point}
    assert max(derived.values()) < ACCURACY, derived
    return priors


@pytest.mark.parametrize("kind", ["S3", "S4", "S6", "S8", "S8R"])
def test_shells(tmp_path, kind):
    priors = assert_close(tmp_path, *twisted(kind), 3, {"t": [3, 2], "m": [1, 1]})
    assert priors["s/t"] < 0.35


@pytest.mark.parametrize("kind", ["S6", "S8R"])
def test_plies(tmp_path, kind):
    assert_close(tmp_path, *twisted(kind, PLIES), 3, {"t": [0.6, 1], "m": [1, 1]}, "volume")


@pytest.mark.parametrize(
    "kind", ["CPS3", "CPS4", "CPS6", "CPS8", "CPS8R", "CPE3", "CPE4", "CPE6", "CPE8", "CPE8R", "M3D3", "M3D4"]
)
def test_plane_elements(tmp_path, kind):
    grid = Grid(kind, (4, 2), lambda u, v: (100 * u, (30 - 10 * u) * v, 0))
    is_membrane = kind.startswith("M")
    cards = sections("MEMBRANE SECTION" if is_membrane else "SOLID SECTION", outer="2\n")
    model = cantilever(grid, cards + "*BOUNDARY\nNALL, 3\n" * is_membrane, 2)
    assert_close(tmp_path, model[0].replace("m[0]", "1").replace("m[1]", "t[0] / 3"), model[1], 2, {"t": [3]})


@pytest.mark.parametrize("kind", ["C3D4", "C3D6", "C3D8", "C3D8I", "C3D10", "C3D15", "C3D20", "C3D20R"])
def test_solids(tmp_path, kind):
    cells = (12, 1, 1) if kind in ("C3D6", "C3D8I") else (4, 2, 2) if kind == "C3D20R" else (4, 1, 1)
    grid = Grid(kind, cells, lambda u, v, w: (100 * u, (20 - 8 * u) * v, 8 * w))
    assert_close(tmp_path, *cantilever(grid, sections("SOLID SECTION", "", ""), 3), 3, {"m": [1, 1]})


def beam(kind, shape, inner, outer):
    order, count = int(kind[2]), 12 if kind == "B31" else 4
    places = np.linspace(0, 100, order * count + 1)
    nodes = "".join(f"{node}, {x}, 0, 0\n" for node, x in enumerate(places, 1))
    rows = ([n + 1, *range(order * n + 1, order * n + order + 2)] for n in range(count))
    elements = "".join(", ".join(map(str, row)) + "\n" for row in rows)
    cards = sections("BEAM SECTION", f"{inner}\n0, 1, 0\n", f"{outer}\n0, 1, 0\n", f", SECTION={shape}")
    mesh = f"*NODE\n{nodes}*ELEMENT, TYPE={kind}, ELSET=EALL\n{elements}{halves(count)}"
    return f"{mesh}{MATERIALS}{cards}*BOUNDARY\n1, 1, 6\n".replace("m[0]", "1").replace("m[1]", "1"), len(
        places
    )


@pytest.mark.parametrize(
    ("kind", "shape", "sizes"),
    [
        ("B31", "RECT", [6, 4]),
        ("B32", "RECT", [6, 4]),
        ("B32R", "RECT", [6, 4]),
        ("B32R", "BOX", [8, 5, 0.6, 0.8, 0.6, 0.8]),
    ],
)
def test_beams(tmp_path, kind, shape, sizes):
    model = beam(kind, shape, "{{ t }}", ", ".join(map(str, sizes)))
    assert assert_close(tmp_path, *model, 3, {"t": sizes})["s/t"] < 0.35


@pytest.mark.parametrize(("shape", "sizes", "rough"), [("PIPE", [4, 0.8], "f"), ("CIRC", [6, 4], "fu")])
def test_a_double_mode_and_a_round_beam_have_only_priors(tmp_path, shape, sizes, rough):
    model, tip = beam("B32R", shape, "{{ t }}", ", ".join(map(str, sizes)))
    outputs = {"f": {"result": "frequency"}, "u": {"result": "displacement", "node": tip, "component": "z"}}
    deck = model + static(f"*CLOAD\n{tip}, 3, 10\n") + MODES
    derived, priors = errors(calculix(tmp_path, deck, outputs, point={"t": sizes}))
    assert set(priors) == {f"{output}/t" for output in rough}
    assert max(derived.values(), default=0) < ACCURACY
    assert max(priors.values()) < 0.1


def test_a_truss_in_groups_with_two_loads_and_its_own_weight(tmp_path):
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(TEN_BAR_NODES, 1))
    bars = "".join(
        f"*ELEMENT, TYPE=T3D2, ELSET=B{n}\n{n}, {a}, {b}\n"
        f"*SOLID SECTION, ELSET=B{n}, MATERIAL=A\n{{{{ pi * r[{n % 3}] ** 2 }}}}\n"
        for n, (a, b) in enumerate(TEN_BARS, 1)
    )
    deck = (
        f"*NODE, NSET=NALL\n{nodes}*MATERIAL, NAME=A\n*ELASTIC\n{{{{ E }}}}, 0.3\n*DENSITY\n2.6e-4\n{bars}"
        "*ELSET, ELSET=BARS, GENERATE\n1, 10\n"
        "*BOUNDARY\n5, 1, 3\n6, 1, 3\nNALL, 3\n"
        + static("*CLOAD\n2, 2, -{{ P[0] }}\n4, 1, {{ P[1] }}\n*DLOAD\nBARS, GRAV, 3860, 0, -1, 0\n")
        + MODES
    )
    outputs = {
        "mass": {"result": "mass"},
        "u": {"result": "displacement", "node": [2, 3]},
        "f": {"result": "frequency"},
        "c": {"result": "compliance"},
        "s": {"result": "stress", "component": "axial"},
    }
    point = {"r": [2, 1, 1.5], "E": 1e7, "P": [3e4, 0]}
    derived, priors = errors(calculix(tmp_path, deck, outputs, point=point))
    assert set(derived) >= {f"{output}/{name}" for output in ("mass", "u", "c") for name in point} | {"s/E"}
    assert max(derived.values()) < ACCURACY, derived
    # The lowest mode twists a bar, which ccx expands to a brick. The nodes do not show that.
    assert set(priors) == {"s/r", "s/P"} and "f/r" not in derived


def test_a_truss_whose_lowest_mode_moves_a_point_mass(tmp_path):
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(TEN_BAR_NODES, 1))
    bars = "".join(f"{n}, {a}, {b}\n" for n, (a, b) in enumerate(TEN_BARS, 1))
    # The mass is heavy enough to move more slowly than a bar twists. ccx stops at one on a bar's own node.
    lump = (
        "*NODE\n7, 720, 0, 0\n*ELEMENT, TYPE=MASS, ELSET=LUMP\n11, 7\n*MASS, ELSET=LUMP\n{{ 0.05 * m[2] }}\n"
        "*EQUATION\n2\n7, 1, 1, 2, 1, -1\n2\n7, 2, 1, 2, 2, -1\n"
    )
    model = (
        f"*NODE, NSET=NALL\n{nodes}*ELEMENT, TYPE=T3D2, ELSET=EALL\n{bars}{halves(10)}{MATERIALS}"
        f"{sections('SOLID SECTION')}{lump}*BOUNDARY\n5, 1, 3\n6, 1, 3\nNALL, 3\n7, 3\n"
    )
    assert_close(tmp_path, model, 2, 2, {"t": [12, 7], "m": [1, 1, 1]})


@pytest.mark.parametrize(
    "kind", ["C3D8R", "S4R", "CPS4R", "CPE4R", "CAX3", "CAX4", "CAX4R", "CAX6", "CAX8", "CAX8R"]
)
def test_other_elements_have_a_gradient_of_their_mass(tmp_path, kind):
    if kind == "S4R":
        model, tip = twisted(kind)
    elif kind == "C3D8R":
        grid = Grid(kind, (2, 2, 2), lambda u, v, w: (100 * u, (20 - 8 * u) * v, 8 * w))
        model, tip = cantilever(grid, sections("SOLID SECTION", "", ""), 3)
    else:
        grid = Grid(kind, (2, 2), lambda u, v: (10 + 100 * u, (30 - 10 * u) * v, 0))
        model, tip = cantilever(grid, sections("SOLID SECTION", "3\n", "2\n"), 2)
    deck = model.replace("m[0]", "1").replace("m[1]", "m") + static(f"*CLOAD\n{tip}, 1, 10\n")
    point = {"m": 1} | ({"t": [3, 2]} if kind == "S4R" else {})
    derived = errors(calculix(tmp_path, deck, {"mass": {"result": "mass"}}, point=point))[0]
    assert derived == pytest.approx({f"mass/{name}": 0 for name in point}, abs=ACCURACY)


def test_a_point_mass(tmp_path):
    grid = Grid("C3D20", (2, 1, 1), lambda u, v, w: (100 * u, 20 * v, 8 * w))
    model, tip = cantilever(grid, sections("SOLID SECTION", "", ""), 3)
    model += f"*ELEMENT, TYPE=MASS, ELSET=LUMP\n9, {tip}\n*MASS, ELSET=LUMP\n{{{{ 2e-5 * m[2] }}}}\n"
    assert_close(tmp_path, model, tip, 3, {"m": [1, 1, 1]})


def test_buckling_and_the_largest_displacement_under_a_pressure(tmp_path):
    model, tip = cantilever(
        Grid("S8R", (4, 2), lambda u, v: (100 * u, 20 * v, 0)), sections("SHELL SECTION"), 6
    )
    deck = (
        model.replace("m[0]", "E").replace("70000", "{{ 70000 * E }}").replace("m[1]", "1")
        + f"*STEP\n*BUCKLE\n2\n*CLOAD\n{tip}, 1, -{{{{ 100 * p }}}}\n*END STEP\n"
        + static("*CLOAD, OP=NEW\n*DLOAD\nEALL, P, {{ p }}\n")
    )
    outputs = {
        "factor": {"result": "buckling_factor"},
        "tip": {"result": "displacement", "node": tip, "component": "z"},
        "most": {"result": "displacement", "component": "z", "reduce": "absmax"},
        "peak": STRESS,
        "smooth": STRESS | {"reduce": "ks", "rho": 0.1},
    }
    derived, priors = errors(calculix(tmp_path, deck, outputs, point={"t": [3, 2], "E": 1, "p": 0.02}))
    assert set(derived) == {f"{output}/{name}" for output in outputs for name in "Ep"} | {"tip/t"}
    assert max(derived.values()) < ACCURACY, derived
    assert max(priors[f"{output}/t"] for output in ("factor", "peak", "smooth")) < 0.1, priors
    assert priors["most/t"] < 0.5


def plate(tmp_path, extra="", option="", **keys):
    model, tip = twisted("S8R")
    outputs = {"u": {"result": "displacement", "node": tip, "component": "z"}}
    deck = model.replace("*DENSITY", f"{extra}*DENSITY", 1) + static(f"*CLOAD\n{tip}, 3, 1\n", option)
    return calculix(tmp_path, deck, outputs, point={"t": [3, 2], "m": [1, 1]}, **keys)


@pytest.mark.parametrize("change", [{"extra": "*PLASTIC\n500, 0\n"}, {"option": ", NLGEOM"}])
def test_a_nonlinear_model_gives_none(tmp_path, change):
    model = plate(tmp_path, **change)
    run = stored(model)
    assert (run["derived"], run["priors"]) == ({}, {})
    assert (model.last_attempt.folder / "job.inp").read_text().count("*STEP") == 1


def test_an_input_that_moves_a_node_has_none_and_the_others_keep_theirs(tmp_path):
    model = plate(tmp_path)
    deck = tmp_path / "deck.j2"
    deck.write_text(deck.read_text().replace("\n1, 0,", "\n1, {{ m[1] - 1 }},", 1))
    assert list(stored(model)["derived"]["u"]) == ["t"]


def test_they_can_be_turned_off_and_the_stored_runs_stay_valid(tmp_path):
    fingerprint = plate(tmp_path).fingerprint()
    for keys in ({"gradients": False}, {"study": {"verify": {"mode": "report"}}}):
        model = plate(tmp_path, **keys)
        assert model.fingerprint() == fingerprint
        assert not adapter_of(model).derives_gradients
        assert stored(model)["derived"] == {}


def test_a_fault_in_deriving_fails_no_run(tmp_path, monkeypatch):
    expected = stored(plate(tmp_path))["outputs"]
    solver = "import os; assert 'RBDOFLOW_1000' not in open('job.inp').read(); os.execlp('ccx', 'ccx', 'job')"
    run = stored(plate(tmp_path, command=[sys.executable, "-c", solver]))
    assert (run["outputs"], run["derived"]) == (expected, {})
    monkeypatch.setattr(Energies, "strain", lambda *_: 1 / 0)
    run = stored(plate(tmp_path))
    assert (run["outputs"], run["derived"]) == (expected, {})
