"""Each kind of result from the real ccx: among other blocks, over time, and where ccx itself errs."""

import math
import re

import numpy as np
import pytest
from pytest import approx
from rbdoflow.adapters.calculix.deck import Deck
from rbdoflow.adapters.calculix.progress import share_of_load
from support.calculix_decks import STEEL, Grid, beam, bent_strip, plain_ccx, static, strip
from support.decks import solver_model

pytestmark = pytest.mark.needs("ccx")
calculix = solver_model("calculix")

SOLID = "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL\n"
BAR = strip("C3D8", 2)[0]  # 100 x 10 x 4, in four bricks
PULL = "*BOUNDARY\nTIP, 1, 1, 0.1\n"  # a stress of 210
YIELDING = BAR.replace("*DENSITY", "*PLASTIC\n200, 0\n1200, 1\n*DENSITY")
CONDUCTING = BAR.replace("*DENSITY", "*CONDUCTIVITY\n50\n*SPECIFIC HEAT\n5e8\n*EXPANSION\n1e-5\n*DENSITY")
CONDUCTING += "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0\n"
HEATED = "*BOUNDARY\nROOT, 11, 11, 0\nTIP, 11, 11, 100\n"
STRESS = {"result": "stress", "reduce": "max"}
STRETCH = {"result": "displacement", "component": "x", "reduce": "max"}


def total(component=None):
    return {"result": "reaction", "component": component, "reduce": "sum"}


def frequency(data, option="", cards=""):
    return f"*STEP{option}\n*FREQUENCY\n{data}\n{cards}*END STEP\n"


def mode(number):
    return {"f": {"result": "frequency", "mode": number}}


def test_every_other_block_is_passed_over(tmp_path):
    prints = (
        "*NODE PRINT, NSET=NALL, TOTALS=YES\nU, RF, NT, RFL, V\n"
        "*EL PRINT, ELSET=EALL, TOTALS=YES\nHFL, S, PEEQ, E, ME, ENER, ELSE, EVOL, EMAS, COOR, SDV, EBHE\n"
        "*SECTION PRINT, SURFACE=CUT, NAME=CUT\nSOF, FLUX\n"
    )
    deck = CONDUCTING.replace("*DENSITY", "*PLASTIC\n900, 0\n*DENSITY") + "*SURFACE, NAME=CUT\n1, S4\n"
    deck += f"*STEP\n*COUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE\n1, 1\n{HEATED}{prints}*END STEP\n"
    outputs = {"u": STRETCH, "hot": {"result": "temperature", "reduce": "max"}}
    assert calculix(tmp_path, deck, outputs).run() == approx({"u": 1e-5 * 50 * 100, "hot": 100}, rel=0.01)
    assert len(set(re.findall(r"^ ([a-z ]+)", plain_ccx(tmp_path, deck)[0], re.M))) > 20


def test_a_deck_that_only_writes_a_frd_file(tmp_path):
    deck = BAR + static(PULL + "*NODE FILE\nU\n*EL FILE\nS\n")
    outputs = {"u": STRETCH, "s": STRESS, "held": total() | {"set": "ROOT"}}
    assert calculix(tmp_path, deck, outputs).run() == approx({"u": 0.1, "s": 210, "held": 8400})


def test_temperature_and_the_stress_that_follows(tmp_path):
    deck = f"{CONDUCTING}*STEP\n*HEAT TRANSFER, STEADY STATE\n1, 1\n{HEATED}*END STEP\n"
    deck += static("*BOUNDARY\nTIP, 1\n")
    outputs = {
        "T": {"result": "temperature", "set": "TIP", "reduce": "min"},
        "r": total("x") | {"set": "ROOT"},
    }
    assert calculix(tmp_path, deck, outputs).run() == approx(
        {"T": 100, "r": 210000 * 1e-5 * 50 * 40}, rel=1e-4
    )


def test_plastic_strain(tmp_path):
    deck = YIELDING.replace("ROOT, 1, 3", "ROOT, 1\n1, 2, 3\n4, 3") + static(PULL.replace("0.1", "0.2"))
    values = calculix(tmp_path, deck, {"peeq": {"result": "plastic_strain", "reduce": "max"}}).run()
    assert values["peeq"] == approx((0.002 * 210000 - 200) / (210000 + 1000), rel=0.005)


@pytest.mark.parametrize("kind", ["NODE TO SURFACE", "SURFACE TO SURFACE"])
def test_contact_pressure(tmp_path, kind):
    cube = Grid("C3D8", (1, 1, 1), lambda u, v, w: (10 * u, 10 * v, 10 * w))
    # A larger block lies under the cube.
    base = "".join(
        f"{n + 8}, {2 * x - 5}, {2 * y - 5}, {z - 10}\n" for n, (x, y, z) in enumerate(cube.xyz, 1)
    )
    deck = f"""{cube}*NODE, NSET=BASE\n{base}*ELEMENT, TYPE=C3D8, ELSET=EALL\n2, 9, 10, 11, 12, 13, 14, 15, 16
{cube.nset("TOP", 2, 1)}{STEEL.format(nu=0)}{SOLID}*SURFACE, NAME=UPPER\n1, S1\n*SURFACE, NAME=LOWER\n2, S2
*SURFACE INTERACTION, NAME=I\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR\n21000, 1e-6
*CONTACT PAIR, INTERACTION=I, TYPE={kind}\nUPPER, LOWER\n*BOUNDARY\nBASE, 1, 3\nNALL, 1, 2
""" + static("*BOUNDARY\nTOP, 3, 3, {{ -0.01 * x }}\n*CONTACT PRINT\nCDIS, CSTR, CELS\n")
    pressure = {"result": "contact_pressure"}
    model = calculix(tmp_path, deck, {"p": pressure | {"reduce": "max"}, "corner": pressure | {"node": 1}})
    assert model.run() == approx({"p": 105, "corner": 105}, rel=0.01)  # two equal springs in series
    assert model.run(x=-1) == approx({"p": 0, "corner": 0}, abs=0.01)
    assert "first surface" in calculix(tmp_path, deck, {"p": pressure | {"set": "BASE"}}).failure()


@pytest.mark.parametrize(
    "deck", [bent_strip("C3D10", 2), bent_strip("S8R", 2), beam() + frequency(2)], ids=len
)
def test_mass_and_volume(tmp_path, deck):
    values = calculix(tmp_path, deck, {"m": {"result": "mass"}, "v": {"result": "volume"}}).run()
    assert values == approx({"m": 4000 * 7.85e-9, "v": 4000}, rel=1e-6)


def test_mass_takes_in_point_masses_and_is_not_scaled_with_a_buckling_load(tmp_path):
    deck = beam() + "*ELEMENT, TYPE=MASS, ELSET=LUMP\n99, 17\n*MASS, ELSET=LUMP\n1e-4\n"
    deck += "*STEP\n*BUCKLE\n1\n*CLOAD\nTIP, 1, -1000\n*END STEP\n"
    outputs = {"m": {"result": "mass"}, "part": {"result": "mass", "set": "EALL"}}
    values = calculix(tmp_path, deck, outputs | {"factor": {"result": "buckling_factor"}}).run()
    assert (values["m"], values["part"]) == approx((1.314e-4, 3.14e-5))


@pytest.mark.parametrize(
    ("deck", "result", "message"),
    [
        (BAR.replace("*DENSITY\n7.85e-9\n", ""), "mass", "STEEL has no *DENSITY"),
        (BAR, "temperature", "It needs a *HEAT TRANSFER"),
        (BAR, "plastic_strain", "It needs a material with *PLASTIC"),
        (BAR, "contact_pressure", "It needs a *CONTACT PAIR"),
        (
            strip("S6", 1, "*SHELL SECTION, ELSET=EALL, COMPOSITE\n1,, STEEL\n1,, STEEL\n")[0],
            "mass",
            "composite S6",
        ),
    ],
    ids=lambda value: value[:16],
)
def test_a_result_that_the_deck_cannot_give(tmp_path, deck, result, message):
    assert message in calculix(tmp_path, deck + static(PULL), {"y": {"result": result}}).failure()


def test_reactions_add_up_as_vectors_and_by_default_at_the_supports(tmp_path):
    values = calculix(tmp_path, bent_strip("C3D8I", 4), {"r": total(), "rz": total("z")}).run()
    assert values == approx({"r": 40, "rz": -40}, rel=1e-4)


def test_the_moment_on_a_rigid_body_is_no_part_of_the_total_force(tmp_path):
    body = "*NODE\n901, 0, 5, 0\n902, 0, 5, 0\n*RIGID BODY, NSET=ROOT, REF NODE=901, ROT NODE=902\n"
    deck = bent_strip("C3D8I", 4).replace("*BOUNDARY\nROOT, 1, 3", f"{body}*BOUNDARY\n901, 1, 3\n902, 1, 3")
    assert calculix(tmp_path, deck, {"r": total()}).run()["r"] == approx(40, rel=1e-4)


def test_reactions_add_up_in_global_axes(tmp_path):
    deck = bent_strip("C3D8I", 4, "*NODE PRINT, NSET=ROOT\nRF\n")
    deck = deck.replace("*BOUNDARY", "*TRANSFORM, NSET=ROOT, TYPE=C\n0, 5, 0, 1, 5, 0\n*BOUNDARY")
    outputs = {
        "ry": total("y"),
        "rz": total("z"),
        "local": {"result": "reaction", "node": 1, "component": "z"},
    }
    values = calculix(tmp_path, deck, outputs).run()
    assert (values["ry"], values["rz"]) == approx((0, -40), abs=1e-3)
    assert values["local"] == float(re.search(r"^ +1 .* (\S+) L$", plain_ccx(tmp_path, deck)[0], re.M)[1])


def test_an_axisymmetric_model_is_a_whole_ring(tmp_path):
    grid = Grid("CAX8", (1, 2), lambda u, v: (10 + 10 * u, 30 * v, 0))
    deck = f"{grid}{grid.nset('FOOT', 1, 0)}{grid.nset('TOP', 1, 1)}{STEEL.format(nu=0.3)}{SOLID}"
    deck += "*BOUNDARY\nFOOT, 1, 2\n" + static("*CLOAD\nTOP, 2, 100\n")
    values = calculix(tmp_path, deck, {"ry": total("y"), "r": total(), "v": {"result": "volume"}}).run()
    assert values == approx({"ry": -300, "r": 300, "v": math.pi * 300 * 30}, rel=1e-3)


@pytest.mark.parametrize("kind", ["B31", "B32", "B32R"])
def test_a_wrong_reaction_of_a_beam_is_doubted_by_its_size(tmp_path, kind):
    outputs, load = (
        {"rx": {"result": "reaction", "node": 1, "component": "x"}},
        static("*CLOAD\nTIP, 3, 40\n"),
    )
    wrong = calculix(tmp_path, beam(kind, across=(0, 0, 1)) + load, outputs)
    error = abs(wrong.run()["rx"])
    assert error > 40
    assert f"out of balance by {error:.4g}" in wrong.doubts
    right = calculix(tmp_path, beam(kind) + load, outputs)
    assert right.run()["rx"] == approx(0, abs=1e-4)
    assert not right.doubts


@pytest.mark.parametrize(
    ("across", "load", "is_wrong"),
    [((-1, 2, 0), "TIP, 6, 100", False), ((0, 0, 1), "TIP, 4, -44.72136\nTIP, 5, 89.44272", True)],
)
def test_a_moment_on_a_skew_beam(tmp_path, across, load, is_wrong):
    deck = beam(along=(2, 1, 0), across=across, section="RECT\n4, 4") + static(f"*CLOAD\n{load}\n")
    model = calculix(tmp_path, deck, {"u": {"result": "displacement", "set": "TIP"}})
    is_right = model.run()["u"] == approx(100 * 100**2 / (2 * 210000 * 4**4 / 12), rel=0.01)
    assert is_right != is_wrong
    assert ("skew to its beam" in model.doubts) == is_wrong


def test_removed_elements(tmp_path):
    deck = BAR + static(PULL, ", NLGEOM") + static("*MODEL CHANGE, TYPE=ELEMENT, REMOVE\n1\n", ", NLGEOM")
    later = {"result": "stress", "step": 2}
    values = calculix(
        tmp_path, deck, {"s": later, "peak": later | {"at": "surface"}, "v": {"result": "volume"}}
    ).run()
    assert (len(values["s"]), len(values["peak"]), values["v"]) == (3, 3, approx(4000))
    assert (
        "element 1 is removed in step 2" in calculix(tmp_path, deck, {"s": later | {"element": 1}}).failure()
    )


def up_and_down(option=""):
    """The stress rises to 210 at time 0.5, and falls to 21."""
    load = PULL.replace("*BOUNDARY", "*BOUNDARY, AMPLITUDE=A") + f"*EL PRINT, ELSET=EALL{option}\nS\n"
    step = f"*STEP, NLGEOM\n*STATIC, DIRECT\n0.25, 1\n{load}*END STEP\n"
    return f"{BAR}*AMPLITUDE, NAME=A\n0, 0, 0.5, 1, 1, 0.1\n{step}"


@pytest.mark.parametrize("option", ["", ", FREQUENCY=100"])
def test_the_time_within_a_step(tmp_path, option):
    times = {"worst": "worst", "last": "last", "between": 0.375, "end": 1}
    model = calculix(tmp_path, up_and_down(option), {name: STRESS | {"time": t} for name, t in times.items()})
    assert model.run() == approx({"worst": 210, "last": 21, "between": 157.5, "end": 21}, rel=0.005)
    assert not model.doubts
    assert "step 1 from 0.25 to 1" in calculix(tmp_path, up_and_down(), {"s": STRESS | {"time": 2}}).failure()


@pytest.mark.parametrize(
    ("option", "doubt"), [("", "but 210.3 during it"), (", FREQUENCY=100", "may be larger")]
)
def test_a_peak_before_the_end_is_doubted(tmp_path, option, doubt):
    model = calculix(tmp_path, up_and_down(option), {"s": STRESS})
    assert model.run()["s"] == approx(21, rel=0.005)
    assert doubt in model.doubts


def test_the_worst_of_all_steps_and_a_time_in_one(tmp_path):
    deck = BAR + static(PULL.replace("0.1", "-0.2")) + static(PULL)
    tip = {"result": "displacement", "set": "TIP", "component": "x"}
    outputs = {"signed": tip | {"time": "worst"}, "most": STRETCH | {"time": "worst"}}
    outputs |= {"total": STRETCH | {"time": 2}, "own": STRETCH | {"time": 1, "step": 2}}
    values = calculix(tmp_path, deck, outputs).run()
    assert values.pop("signed") == approx([-0.2] * 6)
    assert values == approx({"most": 0.1, "total": 0.1, "own": 0.1})


@pytest.mark.parametrize("procedure", ["*DYNAMIC, DIRECT, ALPHA=0", "*MODAL DYNAMIC"])
def test_a_sudden_load_gives_twice_the_static_deflection(tmp_path, procedure):
    model, load = strip("C3D20R", 3)[0], f"*CLOAD\nTIP, 3, {40 / 13}\n"
    first = frequency(1, cards="*EL FILE\nENER\n").replace("*FREQUENCY", "*FREQUENCY, STORAGE=YES")
    steps = first + f"*STEP\n{procedure}\n1e-4, 2e-3\n{load}*END STEP\n"
    sag = {"result": "displacement", "set": "TIP", "reduce": "max"}
    outputs = {"worst": sag | {"time": "worst"}, "half": sag | {"time": 1.5e-3, "step": 2}}
    values = calculix(tmp_path, model + steps, outputs | {"r": total() | {"time": "worst"}}).run()
    still = 40 * 100**3 / (3 * 210000 * 10 * 4**3 / 12)
    assert (values["worst"], values["half"]) == approx((2 * still, 2 * still), rel=0.04)
    assert 2 * 40 < values["r"] < 5 * 40
    assert "steps 1, 3 all give" in calculix(tmp_path, model + static(load) + steps, {"sag": sag}).failure()


def test_steady_state_dynamics_is_not_taken_for_a_time_history(tmp_path):
    deck = beam() + frequency(2).replace("*FREQUENCY", "*FREQUENCY, STORAGE=YES")
    deck += "*STEP\n*STEADY STATE DYNAMICS\n100, 200, 2\n*CLOAD\nTIP, 3, 1\n*END STEP\n"
    assert "real and imaginary parts" in calculix(tmp_path, deck, {"u": STRETCH}).failure()


def test_the_axial_stress_of_a_bar_that_has_turned(tmp_path):
    deck = f"*NODE\n1, 0, 0, 0\n2, 100, 0, 0\n*ELEMENT, TYPE=T3D2, ELSET=EALL\n1, 1, 2\n{STEEL.format(nu=0)}{SOLID}"
    deck += "1\n*BOUNDARY\n1, 1, 3\n2, 3\n*STEP, NLGEOM\n*STATIC\n0.1, 1\n*BOUNDARY\n"
    deck += "2, 1, 1, -19.92\n2, 2, 2, 60.06\n*END STEP\n"  # 0.1% longer, at 37 degrees
    output = {"result": "stress", "component": "axial", "element": 1, "time": "last"}
    assert calculix(tmp_path, deck, {"s": output}).run()["s"] == approx(210, rel=0.01)


def test_the_worst_axial_stress_of_a_strut_is_its_peak_of_compression(tmp_path):
    deck = f"*NODE\n1, 0, 0, 0\n2, 100, 0, 0\n*ELEMENT, TYPE=T3D2, ELSET=EALL\n1, 1, 2\n{STEEL.format(nu=0)}{SOLID}"
    deck += "1\n*BOUNDARY\n1, 1, 3\n2, 2, 3\n*AMPLITUDE, NAME=A\n0, 0, 0.5, 1, 1, 0.1\n"
    deck += "*STEP, NLGEOM\n*STATIC, DIRECT\n0.25, 1\n*CLOAD, AMPLITUDE=A\n2, 1, -200\n*END STEP\n"
    axial = {"result": "stress", "component": "axial", "element": 1}
    model = calculix(tmp_path, deck, {"worst": axial | {"time": "worst"}, "end": axial})
    assert model.run() == approx({"worst": -200, "end": -20}, rel=0.01)
    assert "but -200 during it" in model.doubts


FREE = strip("C3D20", 3)[0].partition("*BOUNDARY")[0]
FIRST_ELASTIC = 22.373 / (2 * math.pi * 100**2) * math.sqrt(210000 * 4**2 / 12 / 7.85e-9)


@pytest.mark.parametrize("data", ["10", "10, 0, 1e6", "10, 1, 1e6", "10, 0, 100"])
def test_a_mode_keeps_its_number_under_any_range(tmp_path, data):
    assert calculix(tmp_path, FREE + frequency(data), mode(7)).run()["f"] == approx(FIRST_ELASTIC, rel=0.05)


@pytest.mark.parametrize(
    ("count", "number", "message"),
    [(10, 1, "first elastic mode is 7"), (6, 6, "singular"), (8, 9, "finds 8 modes")],
)
def test_a_mode_that_is_rigid_or_missing(tmp_path, count, number, message):
    assert message in calculix(tmp_path, FREE + frequency(count), mode(number)).failure()


@pytest.mark.parametrize("data", ["1", "3, 0, 1e6"])
def test_a_preload_that_has_buckled_gives_no_frequency(tmp_path, data):
    euler = math.pi**2 * 210000 * 10 * 4**3 / 12 / 200**2
    model = calculix(
        tmp_path, beam() + static("*CLOAD\nTIP, 1, -{{ x }}\n") + frequency(data, ", PERTURBATION"), mode(1)
    )
    assert model.run(x=0.75 * euler)["f"] == approx(0.5 * model.run(x=1e-3)["f"], rel=0.04)
    for load in (1.1, 8.5):
        assert "buckled under the preload" in model.failure(x=load * euler)


def test_the_lowest_frequency_of_all_nodal_diameters(tmp_path):
    def sector(u, v, w):
        radius, angle = 20 + 80 * u, np.pi / 3 * v
        return radius * np.cos(angle), radius * np.sin(angle), 4 * w

    grid = Grid("C3D20", (3, 3, 1), sector)
    # The tie holds the nodes of its first surface.
    hub = "".join(f"{node}, 1, 3\n" for node in set(grid.where(0, 0)) - set(grid.where(1, 1)))
    deck = f"{grid}{grid.nset('A', 1, 0)}{grid.nset('B', 1, 1)}{STEEL.format(nu=0.3)}{SOLID}"
    deck += "*SURFACE, NAME=SA, TYPE=NODE\nA\n*SURFACE, NAME=SB, TYPE=NODE\nB\n"
    deck += "*TIE, NAME=T, CYCLIC SYMMETRY\nSB, SA\n*CYCLIC SYMMETRY MODEL, N=6, TIE=T\n0, 0, 0, 0, 0, 1\n"
    deck += f"*BOUNDARY\n{hub}" + frequency(2, cards="*SELECT CYCLIC SYMMETRY MODES, NMIN=0, NMAX=2\n")
    tables = re.findall(r"CYCLES/TIME\).*\n\n +(\d) +1 +\S+ +\S+ +(\S+)", plain_ccx(tmp_path, deck)[0])
    by_diameter = {int(diameter): float(cycles) for diameter, cycles in tables}
    model = calculix(tmp_path, deck, mode(1))
    assert model.run()["f"] == by_diameter[1] < by_diameter[0]
    assert "diameters 0 to 2 of 0 to 3" in model.warnings


WEIGHED = "*DLOAD\nEALL, GRAV, 1e6, 0, 0, -1\n"
WEIGHT = 100 * 10 * 4 * 7.85e-9 * 1e6


@pytest.mark.parametrize("kind", ["C3D8", "C3D20R", "S4", "S8R"])
def test_a_reaction_includes_the_load_on_the_held_nodes(tmp_path, kind):
    model = calculix(tmp_path, strip(kind, 2)[0] + static(WEIGHED), {"r": total("z")})
    assert model.run()["r"] == approx(WEIGHT, rel=2e-3)
    assert "lacks" not in model.warnings


@pytest.mark.parametrize("model", [BAR, beam(), strip("CPS8", 2)[0]], ids=["solid", "beam", "plane"])
def test_a_force_on_a_held_node_goes_into_its_reaction(tmp_path, model):
    deck = model + static("*CLOAD\n1, 1, 7\n")
    assert calculix(tmp_path, deck, {"r": total("x")}).run()["r"] == approx(-7)


def test_the_load_on_the_held_nodes_follows_the_time_within_a_step(tmp_path):
    deck = (
        BAR
        + static(WEIGHED, ", NLGEOM")
        + static(f"0.25, 1, 1e-5, 0.25\n{WEIGHED}".replace("1e6", "3e6"), ", NLGEOM")
    )
    half_way = total("z") | {"step": 2, "time": 0.5}
    assert calculix(tmp_path, deck, {"r": half_way}).run()["r"] == approx(2 * WEIGHT, rel=2e-3)


@pytest.mark.parametrize("load", [WEIGHED, "*CLOAD\nTIP, 3, 1\n"])
def test_a_reaction_in_a_dynamic_step_warns_of_the_load_that_it_lacks(tmp_path, load):
    deck = f"{BAR}*STEP\n*DYNAMIC\n1e-4, 1e-3\n{load}*END STEP\n"
    model = calculix(tmp_path, deck, {"r": total("z") | {"time": "worst"}})
    model.run()
    assert ("lacks any load that acts on the held nodes" in model.warnings) == (load == WEIGHED)


def test_the_axial_stress_of_a_box_with_unequal_walls_has_no_bending(tmp_path):
    deck = beam(section="BOX\n10, 10, 2, 1, 0.5, 1", cells=1) + static("*CLOAD\nTIP, 2, 100\n")
    outputs = {"s": {"result": "stress", "component": "axial", "element": 1}}
    assert calculix(tmp_path, deck, outputs).run()["s"] == approx(0, abs=0.2)


def test_a_model_whose_supports_a_later_step_releases_is_singular(tmp_path):
    deck = BAR + static("*CLOAD\nTIP, 1, 1\n") + static("*BOUNDARY, OP=NEW\nROOT, 1\n*CLOAD\nTIP, 3, 1\n")
    outputs = {"u": {"result": "displacement", "reduce": "max", "step": 2}}
    assert "singular" in calculix(tmp_path, deck, outputs).failure()


def test_a_bar_that_is_turned_and_then_held_in_other_directions_is_not_singular(tmp_path):
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (10, 0), (10, 1), (0, 1))]
    deck = "*NODE, NSET=NALL\n" + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(corners, 1))
    deck += "*ELEMENT, TYPE=C3D8, ELSET=EALL\n1, 1, 2, 3, 4, 5, 6, 7, 8\n*NSET, NSET=HINGE\n1, 4\n"
    deck += f"*NSET, NSET=TIP\n2, 3\n{STEEL.format(nu=0)}{SOLID}"
    for held in ("3, 3, 10\nTIP, 1, 1, -10", "1, 1, -10"):
        cards = f"0.05, 1, 1e-5, 0.05\n*BOUNDARY, OP=NEW\nHINGE, 1, 3\nTIP, {held}\n*CLOAD\nTIP, 3, 100\n"
        deck += static(cards, ", NLGEOM")
    outputs = {"u": {"result": "displacement", "node": 2, "component": "z", "step": 2, "time": "last"}}
    assert calculix(tmp_path, deck, outputs).run()["u"] == approx(10, rel=0.01)


@pytest.mark.parametrize(("dip", "is_doubted"), [(-0.9, True), (0.5, False)])
def test_a_least_value_that_was_negative_during_its_step_is_a_doubt(tmp_path, dip, is_doubted):
    deck = f"{BAR}*AMPLITUDE, NAME=A\n0, 0, 0.5, {dip}, 1, 1\n*STEP, NLGEOM\n*STATIC, DIRECT\n0.25, 1\n"
    deck += "*CLOAD, AMPLITUDE=A\nTIP, 1, 100\n*END STEP\n"
    model = calculix(tmp_path, deck, {"u": STRETCH | {"reduce": "min", "set": "TIP"}})
    assert model.run()["u"] > 0
    assert ("Add time: worst" in model.doubts) == is_doubted


def test_an_amplitude_in_total_time_counts_an_earlier_heat_step():
    deck = f"{CONDUCTING}*AMPLITUDE, NAME=A, TIME=TOTAL TIME\n0, 0, 1, 0, 1.2, 0.9, 2, 1\n"
    deck += "*STEP\n*HEAT TRANSFER, STEADY STATE\n1, 1\n*END STEP\n" + static(
        "*CLOAD, AMPLITUDE=A\nTIP, 1, 1\n"
    )
    assert share_of_load(Deck.parse(deck), 2, 0.2) == approx(0.9)


@pytest.mark.parametrize(
    "card", ["*PLASTIC\n-5, 0\n", "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n1, 1, 1, 0.3, 0.3, 0.3, 1, 1\n-5\n"]
)
def test_a_negative_yield_stress_or_shear_modulus_is_refused(card):
    with pytest.raises(ValueError, match="negative value -5"):
        Deck.parse(BAR + card + static(PULL))
