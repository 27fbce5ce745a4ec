"""The gradients that are derived from one MYSTRAN run, against central differences of further runs."""

from pathlib import Path

import numpy as np
import pytest
from rbdoflow.adapters.nastran.deck import Deck
from rbdoflow.adapters.nastran.linear import LinearModel
from support.decks import TEN_BAR_NODES, TEN_BARS, solver_model
from support.nastran_decks import strip
from support.sizing import errors, stored

pytestmark = pytest.mark.needs("mystran")
nastran = solver_model("nastran")

ACCURACY = 0.03
STATIC = "SOL 101\nCEND\nSPC = 1\nLOAD = 1\nSTRESS = ALL\nBEGIN BULK\n"
MODES = "SOL 103\nCEND\nSPC = 1\nMETHOD = 1\nBEGIN BULK\nEIGRL,1,,,2\n"
BUCKLING = "SOL 105\nCEND\nSPC = 1\nSUBCASE 1\nLOAD = 1\nSUBCASE 2\nMETHOD = 1\nBEGIN BULK\nEIGRL,1,,,2\n"
STRESS = {"result": "stress", "at": "surface", "reduce": "max", "by": "section"}
# One input is the modulus of the inner half and the density of the outer one.
MATERIALS = "MAT1,1,{{ 2e5 * m }},,0.3,8.-9\nMAT1,2,7.E4,,0.3,{{ 3e-9 * m }}\n"
SHELLS = "PSHELL,1,1,{{ t[0] }},1,,1\nPSHELL,2,2,{{ t[1] }},2,,2\n"
PLIES = (
    "MAT8,3,{{ 1.4e5 * m }},9000.,0.3,5000.,5000.,3000.,3.-9\n"
    "PCOMP,1,,,,,,,SYM\n,3,{{ t[0] / 4 }},0.,,3,{{ t[1] / 4 }},45.\n"
    "PCOMP,2,,,,,,,SYM\n,3,{{ t[0] / 4 }},90.,,3,0.2,0.\n"
)


def cantilever(name, twist=0.0, cells=8):
    """A tapered strip of shells, whose halves have the properties 1 and 2. The last grid is a corner of its tip."""
    cards = ["SPC1,1,123456,1,2,3"]
    for i, u in enumerate(np.linspace(0, 1, cells + 1)):
        for j in range(3):
            y, z = (15 - 5 * u) * (j - 1) * np.array([np.cos(twist * u), np.sin(twist * u)])
            cards.append(f"GRID,{3 * i + j + 1},,{100 * u:.4f},{y:.8f},{z:.8f}")
    for n in (3 * i + j + 1 for i in range(cells) for j in range(2)):
        corners = [(n, n + 3, n + 4), (n, n + 4, n + 1)] if "TRIA" in name else [(n, n + 3, n + 4, n + 1)]
        for k, grids in enumerate(corners):
            cards.append(f"{name},{2 * n + k},{1 + (n > 3 * cells / 2)},{','.join(map(str, grids))}")
    return "\n".join([*cards, ""]), 3 * cells + 3


def assert_close(tmp_path, bulk, tip, point):
    """Each of these outputs has a derived gradient by each input, and it is right. Returns the priors' errors."""
    materials = MATERIALS if "m" in point else MATERIALS.replace(" * m", "")
    bulk = f"{bulk}{materials}FORCE,1,{tip},,1.,200.,4.,1.\nENDDATA\n"
    outputs = {
        "mass": {"result": "mass"},
        "u": {"result": "displacement", "node": tip, "component": "z"},
        "c": {"result": "compliance"},
        "s": STRESS,
    }
    derived, priors = errors(nastran(tmp_path, STATIC + bulk, outputs, point=point))
    derived |= errors(nastran(tmp_path, MODES + bulk, {"f": {"result": "frequency"}}, point=point))[0]
    assert set(derived) == {f"{output}/{name}" for output in ("mass", "u", "c", "f") for name in point}, (
        priors
    )
    assert max(derived.values()) < ACCURACY, derived
    return priors


@pytest.mark.parametrize(
    ("name", "twist", "cards"),
    [
        ("CQUAD4", 0.0, SHELLS),
        ("CQUAD4", 0.6, f"PARAM,QUAD4TYP,MITC4+\n{SHELLS}"),
        ("CTRIA3", 0.0, SHELLS),
        ("CQUAD4", 0.0, PLIES),
        ("CQUAD4", 0.0, f"PARAM,QUAD4TYP,MITC4\n{SHELLS}"),
        ("CQUAD4K", 0.0, SHELLS),
        ("CTRIA3K", 0.0, SHELLS),
    ],
    ids=["quadrilaterals", "twisted", "triangles", "plies", "MITC4", "CQUAD4K", "CTRIA3K"],
)
def test_shells(tmp_path, name, twist, cards):
    mesh, tip = cantilever(name, twist)
    priors = assert_close(tmp_path, mesh + cards, tip, {"t": [2, 1.5], "m": 1})
    assert priors["s/t"] < 0.2 or cards == PLIES


def test_plies_on_triangles(tmp_path):
    """They are thin, since the transverse shear of thicker ones leaves only priors."""
    mesh, tip = cantilever("CTRIA3")
    assert_close(tmp_path, mesh + PLIES, tip, {"t": [0.8, 0.6], "m": 1})


@pytest.mark.parametrize(
    "section",
    [
        "PBAR,1,1,{{ t[0] * t[1] }},{{ t[0] ** 3 }},{{ t[1] ** 4 }},50.\n,{{ t[0] }},{{ t[1] }}\n,0.8,0.8",
        "PBARL,1,1,,ROD\n,{{ t[0] }}",
        "PBARL,1,1,,TUBE\n,{{ t[0] }},{{ t[1] }}",
        "PBARL,1,1,,TUBE2\n,{{ t[0] }},{{ t[1] / 4 }}",
        "PBARL,1,1,,BAR\n,{{ t[0] }},{{ t[1] }}",
        "PBARL,1,1,,BOX\n,{{ t[0] }},6.,{{ t[1] / 4 }},0.4",
        "PBARL,1,1,,I\n,{{ 2 * t[0] }},4.,5.,0.4,{{ t[1] / 4 }},0.6",
        "PBARL,1,1,,T\n,{{ t[0] }},6.,{{ t[1] / 4 }},0.4",
    ],
    ids=["PBAR", "ROD", "TUBE", "TUBE2", "BAR", "BOX", "I", "T"],
)
def test_bars(tmp_path, section):
    grids = "".join(f"GRID,{n + 1},,{25.0 * n},0.,0.\n" for n in range(5))
    bars = "".join(f"CBAR,{n},{1 + (n > 2)},{n},{n + 1},0.,1.,0.\n" for n in range(1, 5))
    bulk = f"{grids}{bars}{section}\nPBARL,2,2,,BAR\n,4.,{{{{ 2 * t[1] }}}}\nSPC1,1,123456,1\n"
    priors = assert_close(tmp_path, bulk, 5, {"t": [4, 2.5]})
    assert priors["s/t"] < 0.2 or ",T\n" in section  # a prior takes the worst point to be at a corner


def test_rods_with_a_point_mass_two_subcases_and_their_own_weight(tmp_path):
    grids = "".join(f"GRID,{n},,{x},{y},{z},,3456\n" for n, (x, y, z) in enumerate(TEN_BAR_NODES, 1))
    rods = "".join(f"CROD,{n},{1 + n % 2},{a},{b}\n" for n, (a, b) in enumerate(TEN_BARS[:-1], 1))
    deck = (
        "SOL 101\nCEND\nSPC = 1\nDISP = ALL\nSUBCASE 1\nLOAD = 1\nSUBCASE 2\nLOAD = 4\nBEGIN BULK\n"
        f"{grids}{rods}CONROD,10,4,1,1,{{{{ A[2] }}}}\nPROD,1,1,{{{{ A[0] }}}}\n"
        "PROD    2       1       {{ A[1] | small }}\n"
        "MAT1,1,{{ E }},,0.3,2.6-4\nCONM2,11,2,,{{ lump }}\nSPC1,1,12,5,6\nFORCE,1,2,,{{ P }},0.,-1.,0.\n"
        "FORCE,2,4,,2.E4,1.,0.,0.\nGRAV,3,,3860.,0.,-1.,0.\nLOAD,4,1.,0.5,1,1.,2,1.,3\nENDDATA\n"
    )
    outputs = {
        "mass": {"result": "mass"},
        "u": {"result": "displacement", "node": 2, "subcase": 2},
        "c": {"result": "compliance", "subcase": 2},
        "s": {"result": "stress", "component": "axial", "reduce": "absmax", "subcase": 1},
    }
    point = {"A": [12, 3, 7], "E": 1e7, "lump": 2, "P": 3e4}
    derived, priors = errors(nastran(tmp_path, deck, outputs, point=point))
    assert max(derived.values()) < ACCURACY, derived
    assert set(priors) == {"s/A"}
    assert len(derived) == len(outputs) * len(point) - 1


@pytest.mark.parametrize("has_panels", [False, True], ids=["rods", "shear panels"])
def test_the_frequency_and_the_compliance_of_rods_and_shear_panels(tmp_path, has_panels):
    grids = "".join(f"GRID,{n},,{x},{y},{z},,3456\n" for n, (x, y, z) in enumerate(TEN_BAR_NODES, 1))
    rods = "".join(f"CROD,{n},1,{a},{b}\n" for n, (a, b) in enumerate(TEN_BARS[:6], 1))
    diagonals = "".join(f"CONROD,{n},{a},{b},2,{{{{ t[1] }}}}\n" for n, (a, b) in enumerate(TEN_BARS[6:], 7))
    # MYSTRAN gives a shear panel no mass, so its material has no density here.
    panels = "CSHEAR,7,2,6,4,3,5\nCSHEAR,8,2,4,2,1,3\nPSHEAR,2,3,{{ t[1] / 100 }}\nMAT1,3,7.E4,,0.3\n"
    bulk = f"{grids}{rods}{panels if has_panels else diagonals}PROD,1,1,{{{{ t[0] }}}}\nSPC1,1,12,5,6\n"
    bulk += f"{MATERIALS}FORCE,1,2,,100.,0.,-1.,0.\nENDDATA\n"
    point = {"t": [10, 5], "m": 1}
    derived = errors(nastran(tmp_path, STATIC + bulk, {"c": {"result": "compliance"}}, point=point))[0]
    derived |= errors(nastran(tmp_path, MODES + bulk, {"f": {"result": "frequency"}}, point=point))[0]
    assert derived == pytest.approx(dict.fromkeys(("c/t", "c/m", "f/t", "f/m"), 0), abs=ACCURACY)


def test_shear_panels_between_rods(tmp_path):
    grids = "".join(f"GRID,{n},,{x},{y},{z},,3456\n" for n, (x, y, z) in enumerate(TEN_BAR_NODES, 1))
    rods = "".join(f"CROD,{n},1,{a},{b}\n" for n, (a, b) in enumerate(TEN_BARS[:6], 1))
    deck = (
        f"{STATIC}{grids}{rods}CSHEAR,7,2,6,4,3,5\nCSHEAR,8,3,4,2,1,3\nPROD,1,1,10.\nPSHEAR,2,1,{{{{ t[0] }}}}\n"
        "PSHEAR,3,1,{{ t[1] }}\nMAT1,1,1.E7,,0.3\nSPC1,1,12,5,6\nFORCE,1,2,,1.E4,0.,-1.,0.\nENDDATA\n"
    )
    outputs = {"u": {"result": "displacement", "node": 2, "component": "y"}}
    derived = errors(nastran(tmp_path, deck, outputs, point={"t": [0.05, 0.03]}))[0]
    assert derived == pytest.approx({"u/t": 0}, abs=ACCURACY)


def test_buckling(tmp_path):
    mesh, tip = cantilever("CQUAD4")
    deck = f"{BUCKLING}{mesh}{SHELLS}{MATERIALS}FORCE,1,{tip - 1},,{{{{ P }}}},-1.,0.,0.\nENDDATA\n"
    model = nastran(
        tmp_path, deck, {"factor": {"result": "buckling_factor"}}, point={"t": [2, 1.5], "m": 1, "P": 9}
    )
    derived, priors = errors(model)
    assert derived == pytest.approx({"factor/P": 0}, abs=1e-3)
    assert priors == pytest.approx({"factor/t": 0, "factor/m": 0}, abs=0.05)


def test_compliance_is_the_work_of_the_loads_and_a_heated_model_has_no_gradient(tmp_path):
    deck = strip("PSHELL,1,1,2.,1,,1")
    run = stored(nastran(tmp_path, deck, {"c": {"result": "compliance"}}), x=30.0)
    # M^2 L / EI
    assert run["outputs"]["c"] == pytest.approx(30**2 * 100 / (2.1e5 * 10 * 2**3 / 12), rel=1e-4)
    assert run["derived"]["c"]["x"]["slopes"] == pytest.approx([2 * run["outputs"]["c"] / 30], rel=1e-4)
    heated = deck.replace("BEGIN BULK", "TEMP(LOAD) = 5\nBEGIN BULK\nTEMPD,5,20.")
    assert stored(nastran(tmp_path, heated, {"c": {"result": "compliance"}}))["derived"] == {}


BAR = "GRID,1,,0.,0.,0.\nGRID,2,,100.,0.,0.\nCBAR,1,1,1,2,0.,1.,0.\nSPC1,1,123456,1\nFORCE,1,2,,1.,0.,1.,1.\n"
SHEET = cantilever("CQUAD4", cells=1)[0] + "PSHELL,2,1,1.,1\nFORCE,1,6,,1.,0.,0.,1.\n"


@pytest.mark.parametrize(
    ("bulk", "is_followed"),
    [
        (BAR + "PBAR,1,1,10.,60.,40.,50.\n,1.,1.\n,,,{x}", False),
        (BAR + "PBAR,1,1,10.,60.,40.,50.\n,{x},1.,-9.,1.", False),
        (BAR + "PBAR,1,1,10.,60.,40.,50.\n,{x},1.,-{half},1.", True),
        (BAR + "PBAR,1,1,{x},60.,40.,50.\n,1.,1.\n,,,5.", True),
        (SHEET + "PCOMP,1\n,3,1.,0.\nMAT8,3,1.E5,9000.,0.3,5000.,{x},3000.", False),
        (SHEET + "PCOMP,1\n,3,1.,0.\nMAT8,3,1.E5,9000.,0.3,5000.,3000.,{x}", False),
        (SHEET + "PCOMP,1\n,3,1.,0.\nMAT8,3,1.E5,9000.,0.3,{x},3000.,3000.,{x}", True),
        (SHEET + "PSHELL,1,1,2.,1\n,-1.,{half}", False),
        (SHEET + "PSHELL,1,1,{x},1\n,-1.,1.", True),
        (SHEET + "PSHELL,1,1,{x},1\n,-{half},{half}", True),
        (SHEET + "PSHELL,1,1,2.,1,,3\nMAT2,3,{x},0.,,{x}", False),
        (SHEET + "PSHELL,1,1,2.,1,,1,{half}", False),
    ],
    ids=[
        "I12",
        "one point",
        "all points",
        "area",
        "G1Z",
        "G2Z",
        "G12",
        "Z2",
        "T",
        "T with Z",
        "MID3",
        "TS/T",
    ],
)
def test_a_field_that_is_not_followed_gives_no_numbers(bulk: str, is_followed: bool) -> None:
    first, second = (
        f"{STATIC}{bulk.format(x=x, half=x / 2)}\nMAT1,1,2.E5,,0.3\nENDDATA\n" for x in (2.0, 2.02)
    )
    assert (LinearModel(Deck.parse(first), [1]).read(second) is not None) == is_followed


def test_the_product_of_inertia_gets_no_gradient_and_the_modulus_keeps_its_own(tmp_path: Path) -> None:
    deck = STATIC + BAR + "PBAR,1,1,10.,60.,40.,50.\n,1.,1.\n,,,{{ I12 }}\nMAT1,1,{{ E }},,0.3\nENDDATA\n"
    run = stored(nastran(tmp_path, deck, {"c": {"result": "compliance"}}, point={"I12": 20, "E": 2e5}))
    assert set(run["derived"]["c"]) == {"E"}
    assert run["derived"]["c"]["E"]["slopes"] == pytest.approx([-run["outputs"]["c"] / 2e5], rel=1e-4)
