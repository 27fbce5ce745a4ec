"""Surface stress, plies, forces, mass and added requests, on the real MYSTRAN."""

import re
from math import pi

import pytest
from pytest import approx
from support.decks import solver_model
from support.nastran_decks import STATIC, STEEL, bar, strip

from rbdoflow.evaluation.registry import build_adapter
from rbdoflow.evaluation.store import Run
from rbdoflow.study import load_study

pytestmark = pytest.mark.needs("mystran")
nastran = solver_model("nastran")

PEAK = {"result": "stress", "reduce": "max"}
BOTH = {"own": PEAK, "surface": PEAK | {"at": "surface"}}
CARBON = "MAT8,2,1.4E5,1.E4,0.,5.E3,5.E3,5.E3,1.6-9"
# Rods 1, 2 and 3 in a row, with the areas 1, 2 and 4. Load 1 pulls with x, load 2 with 2 x.
RODS = "".join(f"GRID,{n},,{n}.,0.,0.\n" for n in range(1, 5))
RODS += "".join(f"CROD,{n},{n},{n},{n + 1}\nPROD,{n},1,{2 ** (n - 1)}.\n" for n in range(1, 4))
RODS += STEEL + "SPC1,1,123,1\nFORCE,1,4,,{{ x }},1.,0.,0.\nFORCE,2,4,,{{ x }},2.,0.,0.\n"


def doubts(model):
    return dict(re.findall(r"output '(\w+)'[^:]*: (.*)", model.doubts))


def rods(control):
    return f"SOL 101\nCEND\nSPC = 1\nLOAD = 1\n{control}\nBEGIN BULK\n{RODS}ENDDATA\n"


@pytest.mark.parametrize("control", ["", "DISP(PLOT) = ALL\nSTRESS(PUNCH) = ALL", "DISP = NONE\nSPCF = NONE"])
def test_the_deck_need_not_ask_for_printing(tmp_path, control):
    outputs = {"s": PEAK, "u": {"result": "displacement", "node": 4}, "n": {"result": "force", "element": 3}}
    outputs["r"] = {"result": "reaction", "node": 1, "component": "x"}
    assert nastran(tmp_path, rods(control), outputs).run(x=8) == approx(
        {"s": 8, "u": 14 / 2.1e5, "n": 8, "r": -8}
    )


@pytest.mark.parametrize("chosen", ["2, 3", "ALL EXCEPT 1", "ALL EXCEPT 1, 7 THRU 9"])
def test_a_request_for_one_output_does_not_widen_another(tmp_path, chosen):
    control = f"SET 5 = {chosen}\nSUBCASE 1\nSTRESS = 5\nSUBCASE 2\nLOAD = 2"
    outputs = {"own": PEAK, "set": PEAK | {"set": 5}, "outside": {"result": "stress", "element": 1}}
    outputs |= {"second": PEAK | {"subcase": 2}, "surface": BOTH["surface"]}
    values = nastran(tmp_path, rods(control), outputs).run(x=8)
    assert values == approx({"own": 4, "set": 4, "outside": 8, "second": 16, "surface": 8})


def test_subcases_without_requests_are_not_guessed(tmp_path):
    assert (
        "subcases 1, 2 all give" in nastran(tmp_path, rods("SUBCASE 1\nSUBCASE 2\nLOAD = 2"), BOTH).failure()
    )


def test_a_dropped_load_is_found_in_a_deck_without_requests(tmp_path):
    deck = rods("").replace("1.,0.,0.\nFORCE", "1.,1.,0.\nFORCE")
    assert "AUTOSPC drops it" in nastran(tmp_path, deck, BOTH).failure()


def test_the_corners_of_a_shell_bent_in_its_plane(tmp_path):
    deck = strip("PSHELL,1,1,2.,1,,1", "FORCE,1,{0},,{{{{ x * (-1) ** {0} }}}},1.,0.,0.", cells=80)
    model = nastran(tmp_path, deck, {name: output | {"component": "xx"} for name, output in BOTH.items()})
    values = model.run(x=100)
    assert values["own"] == approx(0, abs=1e-6)
    assert values["surface"] == approx(6 * 100 * 10 / (2 * 10**2), rel=0.02)
    assert "at the surface. Add at: surface" in doubts(model)["own"]
    assert "surface" not in doubts(model)


@pytest.mark.parametrize(("fibres", "own"), [("", 15), (",,,+\n+,-.5,.5", 7.5), (",,,+\n+,.2,-.4", 6)])
def test_the_faces_of_a_shell(tmp_path, fibres, own):
    model = nastran(tmp_path, strip(f"PSHELL,1,1,2.,1,,1{fibres}"), BOTH)
    assert model.run(x=100) == approx({"own": own, "surface": 6 * 100 / (10 * 2**2)}, rel=1e-4)
    assert (f"is {own:g} at the points that the deck asks for, but 15" in doubts(model).get("own", "")) == (
        own < 15
    )


def test_plies_of_a_bent_laminate(tmp_path):
    """Plies at 0, 90, 90 and 0 degrees, each 0.5 thick, under a moment of 10 for each unit of width."""
    curvature = 10 / (2 / 3 * (1.4e5 * (1 - 0.5**3) + 1e4 * 0.5**3))
    along, across = ({"result": "stress", "component": name, "reduce": "absmax"} for name in ("xx", "yy"))
    outputs = {
        "middle": along,
        "face": along | {"at": "surface"},
        "inner": across | {"ply": 2, "at": "surface"},
    }
    outputs |= {f"ply{n}": {"result": "stress", "component": "xx", "element": 2, "ply": n} for n in (1, 4)}
    model = nastran(tmp_path, strip(f"PCOMP,1,,,,,,,SYM\n,2,.5,0.,,,,90.\n{CARBON}"), outputs)
    outer = 1.4e5 * curvature
    expected = {"middle": 0.75 * outer, "face": outer, "inner": 1e4 * curvature / 2}
    assert model.run(x=100) == approx(expected | {"ply1": -0.75 * outer, "ply4": 0.75 * outer}, rel=1e-4)
    assert set(doubts(model)) == {"middle", "ply1", "ply4"}


def test_the_faces_of_skew_plies_agree_with_thin_plies_there(tmp_path):
    def run(plies, **keys):
        card = "PCOMP,1\n" + "".join(f",2,{t},{angle}.,YES,2,{t},{angle}.,YES\n" for t, angle in plies)
        output = {"result": "stress", "element": 2}
        outputs = {name: output | keys | {"component": name} for name in ("xx", "yy", "xy")}
        return nastran(tmp_path, strip(card + CARBON.replace(",0.,", ",.3,")), outputs).run(x=100)

    split = [(0.5, -20), (0.25, 35), (0.0001, 35), (0.2498, 35), (0.0001, 35)]
    bottom, top = run(split, ply=5), run(split, ply=10)
    worst = {name: max(bottom[name], top[name], key=abs) for name in top}
    assert run([(0.5, -20), (0.5, 35)], ply=4, at="surface") == approx(worst, rel=2e-3)


@pytest.mark.parametrize(
    ("section", "force", "expected"),
    [
        ("PBARL,1,1,,ROD\n,1.", "0.,3.,4.", 50 * 4 / pi),
        ("PBARL,1,1,,BAR\n,1.,2.", "0.,3.,4.", 30 * 6 / 4 + 40 * 6 / 2),
        ("PBARL,1,1,,BOX\n,4.,4.,1.,1.", "12.,3.,-4.", 1 + 70 * 2 / 20),
    ],
)
def test_the_outline_of_a_bar(tmp_path, section, force, expected):
    model = nastran(tmp_path, bar(section, force), {"s": PEAK | {"at": "surface", "component": "xx"}})
    assert model.run()["s"] == approx(expected)
    assert not doubts(model)


TETRAHEDRON = STATIC + "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,1.\n"
TETRAHEDRON += "CTETRA,1,1,1,2,3,4\nPSOLID,1,1\nSPC1,1,123,1,2,3\nFORCE,1,4,,{{ x }},1.,0.,0.\n" + STEEL


@pytest.mark.parametrize(
    ("deck", "doubt"),
    [
        (bar("PBAR,1,1,1.,1.,1.,1."), "leaves out bending"),
        (bar("PBARL,1,1,,CHAN1\n,4.,.3,5.,6."), "at the wrong points"),
        (bar("PBARL,1,1,,ROD\n,1.", extra="MOMENT,1,2,,50.,1.,0.,0.\n"), "leaves out torsion"),
        (strip(f"PCOMP,1\n,2,2.,0.\n{CARBON}"), "single ply"),
        (strip("PSHELL,1,1,2.,1,,1,,,+\n+,.1,.1"), "Z1 and Z2"),
        (TETRAHEDRON, "four grids"),
    ],
    ids=["no points", "channel", "torsion", "one ply", "one fibre", "tetrahedron"],
)
def test_a_stress_that_may_be_too_low_is_doubted(tmp_path, deck, doubt):
    model = nastran(tmp_path, deck, {"s": BOTH["surface"]})
    model.run()
    assert doubt in doubts(model)["s"]


def test_a_shear_panel(tmp_path):
    deck = strip("PSHEAR,1,1,2.\nPROD,2,1,1000.", "FORCE,1,{},,{{{{ x / 2 }}}},0.,1.,0.", cells=4)
    edges = [(n, n + 2) for n in range(1, 9)] + [(n, n + 1) for n in (3, 5, 7, 9)]
    frame = "".join(f"CROD,{n},2,{a},{b}\n" for n, (a, b) in enumerate(edges, 10))
    deck = deck.replace("CQUAD4", "CSHEAR").replace("ENDDATA", f"{frame}SPC1,1,3456,3,THRU,10\nENDDATA")
    outputs = {"worst": PEAK, "each": {"result": "stress", "component": "xy", "element": [1, 2, 3]}}
    values = nastran(tmp_path, deck, outputs).run(x=100)
    assert list(values["each"]) == approx([5, 5, 5], rel=1e-3)
    assert values["worst"] == approx(5 * 3**0.5, rel=1e-3)


def test_forces_in_a_bar(tmp_path):
    expected = {"axial": 2, "shear_1": 3, "shear_2": 4, "torque": 7, "moment_1": 30, "moment_2": 40}
    outputs = {name: {"result": "force", "element": 1, "component": name} for name in expected}
    deck = bar("PBAR,1,1,1.,1.,1.,1.", "2.,3.,4.", "MOMENT,1,2,,7.,1.,0.,0.\n")
    assert nastran(tmp_path, deck, outputs).run() == approx(expected)


@pytest.mark.parametrize(
    "spring",
    ["CELAS1,1,1,1,1,2,1\nPELAS,1,10.", "CELAS2,1,10.,1,1,2,1", "CBUSH,1,1,1,2,0.,1.,0.\nPBUSH,1,K,10."],
)
def test_the_force_in_a_spring(tmp_path, spring):
    deck = bar("SPC1,1,23456,2", "3.,0.,0.").replace("CBAR,1,1,1,2,0.,1.,0.", spring)
    assert nastran(tmp_path, deck, {"n": {"result": "force", "element": 1}}).run() == approx({"n": 3})


def test_reactions_in_different_axes_add_up_to_the_load(tmp_path):
    deck = strip(
        "PSHELL,1,1,2.,1,,1\nCORD2C,9,,-10.,5.,0.,-10.,5.,1.\n,0.,5.,0.", "FORCE,1,{},,{{{{ x }}}},3.,4.,0."
    )
    deck = deck.replace("GRID,1,,0.0,0.0,0.", "GRID,1,,0.,0.,0.,9").replace(",,0.0,10.0,0.", ",,0.,10.,0.,9")
    total = {"result": "reaction", "node": [1, 2], "reduce": "sum"}
    values = nastran(tmp_path, deck, {"y": total | {"component": "y"}, "all": total}).run(x=0.5)
    assert values == approx({"y": -4, "all": 5}, rel=1e-4)


SECTIONS = {"ROD": "1.", "TUBE": "1.,.5", "TUBE2": "1.,.3", "BAR": "1.,2.", "HEXA": "1.,5.,3."}
SECTIONS |= dict.fromkeys(("BOX", "CHAN", "T", "T1", "T2"), "4.,6.,.3,.2")
SECTIONS |= dict.fromkeys(("CHAN1", "I1", "Z"), "4.,.3,5.,6.") | dict.fromkeys(("CROSS", "H"), "4.,.3,6.,.2")
SECTIONS |= {
    "I": "6.,4.,3.,.2,.3,.4",
    "BOX1": "4.,6.,.3,.2,.1,.4",
    "CHAN2": ".3,.2,4.,6.",
    "HAT": "4.,.2,3.,1.",
}


def test_our_mass_of_all_elements_is_the_solver_s(tmp_path):
    corners = [(r, angle, z) for z in (0, 1, 2) for r, angle in ((5, 0), (6.5, 0), (6, 12), (5, 10))]
    cards = [f"GRID,{n},7,{r:.1f},{angle}.,{z}." for n, (r, angle, z) in enumerate(corners, 1)]
    for n, (shape, sizes) in enumerate(SECTIONS.items(), 20):
        cards += [f"CBAR,{n},{n},1,11,0.,1.,0.", f"PBARL,{n},1,,{shape}\n,{sizes},1.-9"]
    cards += ["CORD2C,7,,1.,2.,3.,1.,3.,4.\n,5.,2.,3.", "PSOLID,1,1,0,2,,FULL", "CHEXA,1,1,1,2,3,4,5,6\n,7,8"]
    cards += ["CPENTA,2,1,5,6,7,9,10,11", "CTETRA,3,1,5,7,8,12", "CONM2,4,12,,3.-8", "CONROD,5,9,12,1,2."]
    cards += ["CTRIA3,6,6,9,10,11", "PSHELL,6,1,.4,1,,1,,2.-9", "CQUAD4,7,6,9,10,11,12"]
    cards += [
        "SPC1,1,123456,1,THRU,4",
        "FORCE,1,9,,{{ x }},1.,0.,0.",
    ]
    outputs = {"mass": {"result": "mass"}, "u": {"result": "displacement", "node": 9}}
    mass = nastran(tmp_path, STATIC + STEEL + "\n".join(cards), outputs, keep=True).run()["mass"]
    printed = next(tmp_path.glob("runs/**/job.F06")).read_text(errors="replace")
    assert mass == approx(float(re.search("Total mass = (.*)", printed)[1]), rel=1e-6)


def test_the_mass_of_a_laminate_which_mystran_gets_wrong(tmp_path):
    deck = strip(f"PCOMP,1,,1.-9,,,,,SYM\n,2,.5,0.,,1,.2,90.\n{CARBON}\nEIGRL,1,,,1")
    deck = deck.replace("SOL 101", "SOL 103").replace("LOAD = 1", "METHOD = 1\nSET 4 = ALL EXCEPT 2")
    outputs = {"all": {"result": "mass"}, "set": {"result": "mass", "set": 4}, "f": {"result": "frequency"}}
    model = nastran(tmp_path, deck, outputs)
    values, expected = model.run(), 1000 * (1.6e-9 + 0.4 * 7.8e-9 + 1e-9)
    assert (values["all"], values["set"]) == approx((expected, 0.75 * expected), rel=1e-9)
    assert "mixes up the densities" in doubts(model)["f"]


def test_volume_follows_curved_edges_corner_thicknesses_and_tapers(tmp_path):
    points = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (1, -0.3, 0), (0, 0, 3)]
    deck = STATIC + "".join(f"GRID,{n},,{x:.1f},{y:.1f},{z:.1f}\n" for n, (x, y, z) in enumerate(points, 1))
    deck += "CQUAD8,1,1,1,2,3,4,5\nPSHELL,1,1,{{ x }}\nCTRIA3,2,1,1,2,3\n,,,1.,2.,6.\nCPYRAM,3,3,1,2,3,4,6\n"
    deck += "PSOLID,3,1\nCBEAM,4,4,1,6,1.,0.,0.\nPBEAML,4,1,,BAR\n,1.,2.,,YES,1.,,4.\n" + STEEL
    outputs = {f"v{n}": {"result": "volume", "element": n} for n in range(1, 5)}
    assert list(nastran(tmp_path, deck, outputs).run(x=0.5).values()) == approx([0.5 * 4.4, 6, 4, 9])


@pytest.mark.parametrize(
    ("section", "card"),
    [
        ("PCOMP,1\n,2,1.,0.\nMAT8,2,1.4E5,-1.E4,.3,5.E3", "MAT8 2"),
        (f"PCOMP,1\n,2,1.,0.,,2,1.,0.\n,2,-1.-1,90.\n{CARBON}", "PCOMP 1"),
        ("PSHELL,1,2,1.\nMAT2,2,1.E5,-1.E4,0.,-1.E5,0.,1.E4", "MAT2 2"),
        ("PSHELL,1,1,1.\nPBARL,2,1,,I\n,6.,4.,3.,.2,.3,-.4", "PBARL 2"),
    ],
)
def test_negative_stiffness_is_refused(tmp_path, section, card):
    assert f"{card} has the negative value" in nastran(tmp_path, strip(section), BOTH).failure()


def column(method):
    grids = "".join(f"GRID,{i + 1},,{50.0 * i},0.,0.,,345\n" for i in range(41))
    bars = "".join(f"CBAR,{i + 1},1,{i + 1},{i + 2},0.,1.,0.\n" for i in range(40))
    section = "PBAR,1,1,{{ x }},1.3333,1.3333,2.25\nSPC1,1,123456,1\n"
    return f"SOL 103\nCEND\nMETHOD = 1\nSPC = 1\nBEGIN BULK\n{grids}{bars}{section}{STEEL}{method}\nENDDATA\n"


@pytest.mark.parametrize("method", ["EIGRL,1,,,3", "EIGRL,1,,,60", "EIGR,1,MGIV,,,,3", "EIGR,1,MGIV,,,,60"])
def test_the_first_frequency_by_any_method(tmp_path, method):
    model = nastran(tmp_path, column(method), {"f": {"result": "frequency"}})
    theory = 1.8751**2 / (2 * pi * 2000**2) * (2.1e5 * 1.3333 / (7.8e-9 * 4)) ** 0.5
    assert model.run(x=4)["f"] == approx(theory, rel=1e-3)
    assert not doubts(model)


def test_a_range_that_may_hide_the_first_mode_is_doubted(tmp_path):
    model = nastran(tmp_path, column("EIGRL,1,1.,10."), {"f": {"result": "frequency"}})
    assert model.run(x=4)["f"] == approx(2.624, rel=1e-3)
    assert "no frequency below 1" in doubts(model)["f"]


@pytest.mark.parametrize(
    ("deck", "output", "doubted"),
    [
        (rods("STRESS = ALL"), PEAK, []),
        (strip("PSHELL,1,1,2.,1,,1"), PEAK, ["y"]),
        (strip(f"PCOMP,1\n,2,{{{{ x }}}}\n{CARBON}"), {"result": "displacement"}, None),
        (column("EIGRL,1,,,3"), {"result": "frequency"}, []),
        (column("EIGR,1,MGIV,,,,3"), {"result": "frequency"}, None),
    ],
    ids=["rods", "shell", "laminate", "lanczos", "mgiv"],
)
def test_runs_of_the_first_release_are_kept_unless_they_may_be_wrong(tmp_path, deck, output, doubted):
    study = load_study(nastran(tmp_path, deck, {"y": output}).folder)
    run = build_adapter(study.models["m"], study).reconsidered(Run(str(tmp_path), "m", "", {"x": 1.0}))
    assert (run and list(run.doubts)) == doubted


def test_bricks_as_a_pre_processor_writes_them(tmp_path):
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    deck = (
        "INIT MASTER(S)\n"
        + STATIC
        + "".join(f"GRID,{n},,{x}.,{y}.,{z}.\n" for n, (x, y, z) in enumerate(corners, 1))
    )
    deck += "".join(f"FORCE,1,{n},,{{{{ x }}}},0.,0.,1.\n" for n in range(5, 9))
    deck += f"CHEXA,1,1,1,2,3,4,5,6\n,7,8\nPSOLID,1,1,0\nSPC1,1,123,1,2,3,4\n{STEEL}"
    model = nastran(tmp_path, deck, {"s": BOTH["surface"]})
    assert model.run(x=2) == approx({"s": 8})
    assert "it was set to 2" in model.warnings
    assert "skipped" not in model.warnings
    assert not model.doubts
    model = nastran(tmp_path, deck.replace("PSOLID,1,1,0", "PSOLID,1,1,0,2,,FULL"), {"s": BOTH["surface"]})
    assert model.run(x=2) == approx({"s": 8})
    assert "lock in bending" in model.doubts
