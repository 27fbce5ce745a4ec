"""`rbdoflow init --deck`: from a deck as a pre-processor writes it to a study, with no edit to the deck."""

from math import exp, log, pi
from pathlib import Path

import pytest
from pytest import approx
from rbdoflow.adapters.nastran.deck import Deck
from rbdoflow.adapters.nastran.parameters import _applied_sets
from support import calculix_decks, calculix_theory, cli, nastran_decks, nastran_theory
from support.bundled import outputs

from rbdoflow.errors import StudyError
from rbdoflow.runner.starting import init
from rbdoflow.study import load_study

SOLID, GRID = calculix_decks.strip("C3D20R", cells=8)
MESH, MATERIAL = SOLID.split("*MATERIAL")
TIP = GRID.where(0, 1)
# Only .frd output, a load spread over a face, and comments that look like a template.
EXPORTED = (
    f"** {{{{ 1 / 0 }}}} {{% if {{#\n*INCLUDE, INPUT=mesh/beam.msh\n*MATERIAL{MATERIAL}*STEP\n*STATIC\n"
    "** TipLoad\n*CLOAD\n*INCLUDE, INPUT=../loads.txt\n*NODE FILE\nU\n*EL FILE\nS, E\n*END STEP\n"
)
LOADS = "** node loads on shape: Face2\n" + "".join(f"{n},3,{-40 / len(TIP)!r}\n{n},1,-0\n" for n in TIP)
SHELL = calculix_decks.bent_strip("S8R", cells=6)


def started(folder, files):
    """The study of the first file."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    init(folder / "study", None, folder / next(iter(files)))
    return load_study(folder / "study")


def results(study, **changes):
    values = study.constants | changes
    for name, formula in study.define.items():
        values[name] = formula.evaluate(values).item()
    found = outputs(study, **{name: [values[name]] for name in study.models["fe"].inputs})
    return {name: value[0] for name, value in found.items()}


@pytest.mark.needs("ccx")
def test_from_an_exported_solid_deck_to_a_checked_design(tmp_path):
    files = {"cad/beam.inp": EXPORTED, "cad/mesh/beam.msh": MESH, "loads.txt": LOADS}
    study = started(tmp_path, files)
    assert study.constants == {"force_tipload": 40, "E": 210000, "density": 7.85e-9}
    assert all((tmp_path / name).read_text() == text for name, text in files.items())
    for name in files:
        (tmp_path / name).unlink()
    assert "is valid" in cli.rbdoflow(tmp_path, "check", "study").stdout
    at_40 = results(study)["stress"]
    assert at_40 == approx(150, rel=0.03)

    path = tmp_path / "study" / "study.yaml"
    cli.edit(path, "  force_tipload: 40.0", "  #")
    for line in ("design:", "  rated_load:", "objective:", "force_tipload:"):
        cli.edit(path, f"# {line}", line)
    cli.edit(path, "dist: gumbel", "dist: lognormal")
    cli.edit(path, "example: {safe: stress <= strength}", "yield: {safe: stress <= strength, beta: 3}")
    cli.rbdoflow(tmp_path, "run", "study", "--set", "verify.mode=report", "--set", "verify.runs=30")
    summary = cli.summary(tmp_path / "results" / "study")
    # Both sides are lognormal, so beta has a closed form.
    load, strength = 1 + 0.15**2, 1 + 0.07**2
    spread = log(load * strength) ** 0.5
    highest = 40 * 350 / at_40 * (load / strength) ** 0.5 * exp(-3 * spread)
    assert (summary["status"], summary["design"]["rated_load"]) == ("converged", approx(highest, rel=2e-3))


@pytest.mark.needs("ccx")
def test_a_shell_keeps_its_numbers_and_follows_its_values(tmp_path):
    study = started(tmp_path, {"strip.inp": SHELL.replace("\n", "\r\n").encode("utf-16")})
    assert study.constants == {"thickness": 4, "force": 8, "E": 210000, "density": 7.85e-9}
    given, changed = results(study), results(study, thickness=2.0, force=16.0, E=420000.0)
    assert (given["stress"], given["mass"]) == approx((150, 4000 * 7.85e-9), rel=0.02)
    ratios = {name: changed[name] / given[name] for name in given}
    assert ratios == approx({"stress": 8, "displacement": 8, "mass": 0.5}, rel=0.01)


@pytest.mark.needs("ccx")
def test_each_step_gets_its_outputs_and_a_repeated_load_one_name(tmp_path):
    push = "*CLOAD\nTIP, 1, -100.\n"
    steps = calculix_decks.static(f"{push}*CLOAD\nTIP, 3, 4.\n") + f"*STEP\n*BUCKLE\n1\n{push}*END STEP\n"
    deck = calculix_decks.beam() + "*STEP\n*FREQUENCY\n2\n*END STEP\n" + steps
    study = started(tmp_path, {"post.inp": deck})
    assert study.constants == {
        "width": 10,
        "height": 4,
        "force": 100,
        "force_2": 4,
        "E": 210000,
        "density": 7.85e-9,
    }
    found = results(study)
    assert set(found) == {"frequency_1", "stress_2", "displacement_2", "buckling_factor_3", "mass"}
    assert found["buckling_factor_3"] == approx(pi**2 * 210000 * 10 * 4**3 / 12 / 200**2 / 100, rel=0.02)


def test_sections_and_materials_are_told_apart_by_their_own_names(tmp_path):
    extra = (
        "*MATERIAL, NAME=Stahl-ä {{x}}\n*ELASTIC\n2.E5, .3, 20\n1.E5, .3, 500\n*PLASTIC\n235, 0\n300, .1\n"
    )
    extra += "*ELSET, ELSET=RIB\n1\n*SHELL SECTION, ELSET=RIB, MATERIAL=STEEL\n4\n*BOUNDARY"
    study = started(tmp_path, {"a: 'b' #.inp": SHELL.replace("*BOUNDARY", extra)})
    assert {"thickness_eall", "thickness_rib", "E_steel", "E_stahl_a_x"} <= set(study.constants)
    assert study.constants["yield_stress_stahl_a_x"] == 235
    assert "{{ E_stahl_a_x * 0.5 }}" in (tmp_path / "study" / "a: 'b' #.inp.j2").read_text()


def test_a_study_can_start_in_the_deck_s_own_folder(tmp_path):
    files = {"beam.inp": EXPORTED.replace("../loads.txt", r"C:\Temp\LOADS.TXT"), "loads.txt": LOADS}
    (tmp_path / "mesh").mkdir()
    for name, text in (files | {"mesh/beam.msh": MESH}).items():
        (tmp_path / name).write_text(text)
    before = cli.snapshot(tmp_path)
    written = init(tmp_path, None, tmp_path / "beam.inp")
    assert sorted(path.name for path in written) == ["beam.inp.j2", "loads.txt.j2", "study.yaml"]
    assert before.items() <= cli.snapshot(tmp_path).items()
    assert "C:/Temp/LOADS.TXT, which is not there" in (tmp_path / "study.yaml").read_text()
    with pytest.raises(StudyError, match="already exists"):
        init(tmp_path, None, tmp_path / "beam.inp")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.inp": EXPORTED}, "a.inp:2: there is no file 'mesh/beam.msh'"),
        ({"a.inp": "*INCLUDE, INPUT=b.inp\n", "b.inp": "*INCLUDE, INPUT=a.inp\n"}, "including itself"),
        ({"a.inp": MESH}, r"needs a \*STEP"),
        ({"a.bdf": "GRID,1,,0.,0.,0.\n"}, "needs SOL 101"),
        ({"a.step": b"ISO-10303-21;\n\0\xff"}, "not an input deck for calculix or nastran"),
    ],
    ids=["missing", "circle", "mesh only", "bulk only", "no deck"],
)
def test_a_bad_deck_is_refused_and_nothing_is_written(tmp_path, files, message):
    with pytest.raises(StudyError, match=message):
        started(tmp_path, files)
    assert not (tmp_path / "study").exists()


def test_the_command_line_names_what_is_wrong(tmp_path):
    assert "no file 'a.inp'" in cli.rbdoflow(tmp_path, "init", "s", "--deck", "a.inp", status=2).stderr
    both = cli.rbdoflow(tmp_path, "init", "s", "--deck", "a.inp", "--from", "lug", status=2)
    assert "either --from or --deck" in both.stderr


def tie(load):
    """A bar, 100 long with an area of 2, that yields at 200 and so carries 400. Its end is the nodes 2, 3, 6 and 7."""
    grid = calculix_decks.Grid("C3D8", (1, 1, 1), lambda u, v, w: (100 * u, 2 * v, w))
    sets = grid.nset("X", 0, 0) + grid.nset("Y", 1, 0) + grid.nset("Z", 2, 0) + grid.nset("End-1", 0, 1)
    return (
        f"{grid}{sets}*MATERIAL, NAME=S\n*ELASTIC\n200000, 0.3\n*PLASTIC\n200, 0\n"
        "*SOLID SECTION, ELSET=EALL, MATERIAL=S\n*BOUNDARY\nX, 1\nY, 2\nZ, 3\n"
        f"*STEP\n*STATIC\n0.05, 1, 1e-4, 0.05\n{load}*END STEP\n"
    )


@pytest.mark.needs("ccx")
@pytest.mark.parametrize("where", [["End-1"], [2, 3, 6, 7]])
def test_a_nonlinear_step_that_prescribes_a_displacement_gives_a_capacity(tmp_path, where):
    study = started(tmp_path, {"tie.inp": tie("*BOUNDARY\n" + "".join(f"{n}, 1, 1, -0.3\n" for n in where))})
    assert study.models["fe"].on_divergence == "read"
    found = results(study)
    assert (found["load_factor"], found["peak_reaction"]) == approx((1, -400), rel=0.01)
    assert "safe: abs(peak_reaction) >= demand" in (tmp_path / "study" / "study.yaml").read_text()


@pytest.mark.needs("ccx")
def test_a_nonlinear_step_under_a_force_gives_the_share_that_is_carried(tmp_path):
    study = started(tmp_path, {"tie.inp": tie("*CLOAD\nEnd-1, 1, 200\n")})
    assert results(study)["load_factor"] == approx(0.5, rel=0.01)
    found = results(study, force=75.0)
    assert (found["load_factor"], found["stress"]) == approx((1, 150), rel=0.01)
    assert "safe: load_factor >= load_share" in (tmp_path / "study" / "study.yaml").read_text()


def test_a_linear_step_says_nothing_of_divergence(tmp_path):
    study = started(tmp_path, {"strip.inp": SHELL.replace("*STEP", "*STEP, NLGEOM=NO")})
    assert study.models["fe"].on_divergence is None


def small(*fields):
    return "".join(f"{field:<8}" for field in fields).rstrip()


@pytest.mark.needs("mystran")
def test_a_nastran_deck_in_fixed_fields_with_an_include(tmp_path):
    section = small("PSHELL", 1, 1, "2.", 1, "", 1, "", "", "+P") + " $ skin {{\n" + small("+P", "-1.", "1.")
    deck = nastran_decks.strip(
        "INCLUDE 'parts/skin.bdf'", small("MOMENT", 1) + "{:15}" + small("", "1.", "0.", "-50.")
    )
    deck = deck.replace(nastran_decks.STEEL, small("mat1", 1, "2.1+5", "1.05+5", "0.", "7.8-9") + "\n")
    deck = deck.replace("LOAD = 1", "LOAD = 1\nSTRESS(PLOT) = ALL")
    study = started(tmp_path, {"wing.dat": deck, "parts/skin.bdf": section})
    assert study.constants == {"thickness": 2, "moment": 50, "E": 210000, "density": 7.8e-9}
    sag = 100 * 100**2 / (2 * 2.1e5 * 10 * 2**3 / 12)
    assert results(study) == approx({"stress": 15, "displacement": sag, "mass": 1.56e-5}, rel=1e-4)
    changed = results(study, thickness=4.0, E=1.05e5, moment=100.0)
    assert changed == approx({"stress": 7.5, "displacement": sag / 2, "mass": 3.12e-5}, rel=1e-4)


@pytest.mark.needs("mystran")
def test_a_bar_that_loses_area_loses_strength(tmp_path):
    deck = nastran_decks.bar("PBAR,1,1,4.,2.,2.,2.\n,1.,0.,-1.,0.", "0.,1.,0.").replace("{{ x }}", "3.")
    study = started(tmp_path, {"bar.bdf": deck})
    assert (results(study)["stress"], results(study, area=1.0)["stress"]) == approx((15, 120))


@pytest.mark.needs("mystran")
def test_pressures_plies_and_subcases_in_nastran(tmp_path):
    plies = "PCOMP,1\n,1,.5,0.,,1,1.5,0.\nPLOAD4,2,1,.01,,,,THRU,4\nGRAV,3,,9810.,0.,0.,-1."
    deck = nastran_decks.strip(plies, "FORCE,1,{},,-2.,0.,0.,1.")
    deck = deck.replace("LOAD = 1\n", "".join(f"SUBCASE {n}\nLOAD = {n}\n" for n in (1, 2, 3)))
    study = started(tmp_path, {"panel.bdf": deck})
    expected = {"ply_1": 0.5, "ply_2": 1.5, "pressure": 0.01, "gravity": 9810, "force": 2}
    assert expected.items() <= study.constants.items()
    given, changed = results(study), results(study, force=4.0, pressure=0.03, gravity=4905.0)
    assert [changed[f"stress_{n}"] / given[f"stress_{n}"] for n in (1, 2, 3)] == approx([2, 3, 0.5], rel=1e-4)


EDGE = (1, 4, 2, 4, 1)


@pytest.mark.parametrize("solver", ["ccx", "mystran"])
def test_a_force_spread_over_a_short_edge_is_one_load(tmp_path, solver):
    if solver == "ccx":
        lines = "".join(f"{node}, 3, {-10 * share}\n" for node, share in zip(TIP, EDGE, strict=False))
        files = {"beam.inp": SOLID + calculix_decks.static(f"*CLOAD\n{lines}{TIP[0]}, 2, 7.\n")}
    else:
        cards = "".join(f"\nFORCE,1,{n},,{10 * share}.,0.,0.,-1." for n, share in enumerate(EDGE, 1))
        files = {"strip.bdf": nastran_decks.strip(f"PSHELL,1,1,2.,1{cards}\nFORCE,1,1,,7.,0.,1.,0.", "$ {}")}
    constants = started(tmp_path, files).constants
    assert [value for name, value in constants.items() if name.startswith("force")] == [120, 7]


@pytest.mark.needs("ccx")
def test_a_load_written_node_by_node_with_amplitudes_gets_one_name(tmp_path):
    shares = dict(zip((2, 3, 6, 7), (9, 12, 12, 9), strict=True))
    amplitudes = "".join(f"*AMPLITUDE, NAME=R{node}\n0, 0\n1, {share}\n" for node, share in shares.items())
    loads = "".join(f"*CLOAD, AMPLITUDE=R{node}\n{node}, 1, 1\n" for node in shares)
    study = started(
        tmp_path, {"ramp.inp": calculix_theory.block() + amplitudes + calculix_decks.static(loads)}
    )
    assert study.constants == {"force": 42, "E": 1000, "density": 0.5}
    assert results(study, force=84.0)["stress"] == approx(2 * results(study)["stress"])


@pytest.mark.needs("mystran")
def test_the_thickness_on_the_elements_is_the_one_that_is_named(tmp_path):
    sheet = nastran_theory.sheet(tail=("", "", "", "", 2.0, 2.0, 2.0, 2.0))
    study = started(
        tmp_path, {"sheet.bdf": nastran_theory.deck(sheet + nastran_theory.SHELL + nastran_theory.SOFT)}
    )
    assert study.constants["thickness"] == 2
    assert [results(study, thickness=t)["stress"] for t in (2.0, 1.0)] == approx([1.5, 3])


@pytest.mark.parametrize(("rise", "is_added"), [("0.", False), ("0.05", True)])
def test_a_warped_mesh_gets_the_element_that_mystran_needs_for_it(tmp_path, rise, is_added):
    grids = (
        f"GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,1.,1.,{rise}\nGRID,4,,0.,1.,0.\nCQUAD4,1,1,1,2,3,4\n"
    )
    cards = "SPC1,1,123456,1,4\n" + nastran_theory.SHELL + nastran_theory.SOFT + nastran_theory.PULL
    (tmp_path / "plate.bdf").write_text(nastran_theory.deck(grids + cards))
    init(tmp_path / "study", None, tmp_path / "plate.bdf")
    for name in ("plate.bdf.j2", "study.yaml"):
        assert ("PARAM,QUAD4TYP,MITC4+" in (tmp_path / "study" / name).read_text()) == is_added


def test_a_loadset_is_not_taken_for_the_load(tmp_path: Path) -> None:
    deck = nastran_decks.strip("PSHELL,1,1,2.,1\nFORCE,1,9,,7.,0.,0.,1.\nFORCE,5,9,,11.,0.,0.,1.", "$ {}")
    deck = deck.replace("BEGIN BULK", "LOADSET = 5\nBEGIN BULK")
    assert _applied_sets(Deck.parse(deck)) == {"1"}
