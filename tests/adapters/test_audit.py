"""The audit notices what a solver lost, and reaches the verdict at a few runs."""

import pytest
from pytest import approx
from support import calculix_theory as ccx
from support import nastran_theory as bdf
from support import saboteur
from support.calculix_decks import static
from support.cli import rbdoflow, summary
from support.decks import fixed_model, solver_model

from rbdoflow import solve

pytestmark = pytest.mark.needs("ccx", "mystran")

CLAMPED = ccx.block(held="*BOUNDARY\nROOT, 1, 3\n", cells=(2, 1, 1))
TWO_RODS = bdf.ROD + "CROD,2,1,1,2\n"
PROPPED = bdf.column() + "SPC1,1,2,9\n"
MOTION = bdf.most("magnitude")


@pytest.mark.parametrize(
    ("adapter", "deck", "output", "lost", "doubt"),
    [
        (
            "calculix",
            CLAMPED + static("*CLOAD\nTIP, 1, 1000\n9, 2, 0.1\n"),
            MOTION,
            ("CLOAD", 1),
            "node 9 with 0.1 in direction y",
        ),
        (
            "calculix",
            CLAMPED + static(ccx.PULL + "*DLOAD\n2, P3, 1\n2, P5, 1\n"),
            MOTION,
            ("DLOAD", 0),
            "See *DLOAD (P3)",
        ),
        (
            "calculix",
            ccx.THEORY["moment on a beam"][0],
            MOTION,
            ("CLOAD", 0),
            "0.001 in direction ry, but the solver with 0",
        ),
        ("calculix", ccx.THEORY["rigid body"][0], MOTION, ("CLOAD", 0), "the force (42, 0, 0)"),
        (
            "calculix",
            ccx.shell() + static("*BOUNDARY\nTIP, 5\n*DLOAD\nEALL, P, 0.001\n"),
            MOTION,
            ("BOUNDARY", 1),
            "at 0 in direction ry",
        ),
        (
            "calculix",
            ccx.beam() + ccx.step("FREQUENCY\n3", "*BOUNDARY\nTIP, 3\n"),
            ccx.FREQUENCY,
            ("BOUNDARY", 1),
            "holds node 9",
        ),
        ("calculix", ccx.tube("CAX8"), MOTION, ("DLOAD", 0), "the solver has applied none of its loads"),
        ("calculix", ccx.THEORY["expansion"][0], MOTION, ("TEMPERATURE", 0), "at 7 in temperature"),
        ("calculix", ccx.THEORY["offset shells"][0], MOTION, ("ELEMENT", 9), "It lacks element 102"),
        (
            "nastran",
            bdf.deck(bdf.BAR + bdf.PULL + "FORCE,1,2,,0.001,0.,1.,0.\n"),
            MOTION,
            ("FORCE", 1),
            "0.001 in direction y",
        ),
        (
            "nastran",
            bdf.deck(PROPPED + "FORCE,1,5,,1.,0.,1.,0.\n"),
            MOTION,
            ("SPC1", 1),
            "holds node 9 at 0 in direction y",
        ),
        ("nastran", bdf.modal(PROPPED), bdf.FREQUENCY, ("SPC1", 1), "holds node 9"),
        ("nastran", bdf.deck(TWO_RODS + bdf.PULL), MOTION, ("CROD", 1), "It lacks element 2"),
        (
            "nastran",
            bdf.modal(PROPPED + "CONM2,99,5,,1.\n"),
            bdf.FREQUENCY,
            ("CONM2", 0),
            "mass is 11, but the solver's is 10",
        ),
        (
            "nastran",
            bdf.deck(bdf.BAR + bdf.PULL + "GRID,3,,9.,4.,0.\nRBE2,7,2,123456,3\n"),
            MOTION,
            ("RBE2", 0),
            "RBE2 7 should move grid 3",
        ),
    ],
    ids=lambda value: f"{value[0]} {value[1]}" if isinstance(value, tuple) else "",
)
def test_what_the_solver_lost_is_a_doubt(tmp_path, adapter, deck, output, lost, doubt):
    assert not fixed_model(adapter, tmp_path, deck, {"y": output}).audit()
    model = fixed_model(adapter, tmp_path, deck, {"y": output}, command=saboteur.command(*lost, adapter))
    assert doubt in model.audit()


def test_a_lost_pair_of_forces_that_balances_itself_is_a_doubt(tmp_path):
    deck = CLAMPED + static(ccx.PULL + "*CLOAD\n2, 2, 0.25\n3, 2, -0.25\n")
    command = ["sh", "-c", "sed -i '/0.25$/d' job.inp; ccx -i job", "job"]
    model = fixed_model("calculix", tmp_path, deck, {"y": MOTION}, command=command)
    assert "with 0.25 in direction y, but the solver with 0" in model.audit().replace("-", "")
    (finding,) = (one for one in model.audited["findings"] if one["status"] == "doubt")
    assert (finding["check"], abs(finding["deck"]), finding["solver"]) == ("loads", 0.25, 0)


def test_a_load_that_cannot_be_summed_is_listed_and_varied(tmp_path):
    deck = ccx.THEORY["heat flux"][0].replace("TIP, 11, 3", "TIP, 11, {{ x }}")
    model = solver_model("calculix")(tmp_path, deck, {"y": ccx.TEMPERATURE})
    assert "*CFLUX cannot be summed" in model.audit("not_audited")
    assert (model.audit(), model.audited["runs"]) == ("", 4)
    command = saboteur.command("CFLUX", 0, "calculix")
    model = solver_model("calculix")(tmp_path, deck, {"y": ccx.TEMPERATURE}, command=command)
    assert "The input 'x' changes no output" in model.audit()
    command = saboteur.command("DFLUX", 0, "calculix")
    model = solver_model("calculix")(tmp_path, deck, {"y": ccx.TEMPERATURE}, command=command)
    assert "the same when *DFLUX 1,S4 in step 1 is raised" in model.audit()


@pytest.mark.parametrize(
    ("more", "doubt", "runs"),
    [
        ("FORCE,1,2,,{{ x }},1.,0.,0.\n", "", 1),
        ("CONROD,2,1,2,1,{{ x }}\n", "", 1),
        ("CONROD,2,1,2,2,1.\nMAT1,2,{{ x }},,0.\n", "", 2),
        ("FORCE,2,2,,{{ x }},1.,0.,0.\n", "the solver finds the same at 1 and 1.25", 2),
        ("PROD,2,1,{{ x }}\n", "the solver finds the same at 1 and 1.25", 2),
        ("", "the deck is the same for any value", 1),
    ],
    ids=["load", "size", "modulus", "other load set", "unused property", "in no card"],
)
def test_an_input_that_changes_nothing_is_a_doubt(tmp_path, more, doubt, runs):
    model = solver_model("nastran")(tmp_path, bdf.deck(bdf.ROD + bdf.PULL + more), {"y": MOTION})
    assert doubt in (found := model.audit())
    assert (bool(found), model.audited["runs"]) == (bool(doubt), runs)


def test_a_deck_that_is_solved_twice_stays_within_five_runs(tmp_path):
    rods = "".join(f"CONROD,9{n},1,3,{n},1.\nMAT1,{n},{{{{ E{n} }}}},,0.\n" for n in (2, 3, 4))
    deck = bdf.deck(bdf.block("CHEXA", "C3D8") + bdf.pressed("CHEXA", "C3D8") + rods)
    model = solver_model("nastran")(tmp_path, deck, {"y": MOTION}, point=dict.fromkeys(("E2", "E3", "E4"), 1))
    assert "not tried: E3, E4" in model.audit("not_audited")
    assert model.audited["runs"] == 4


def test_a_yield_stress_that_is_not_reached_is_no_doubt(tmp_path):
    deck = ccx.block(cards=ccx.ELASTIC + "*PLASTIC\n{{ 90 * x }}, 0\n") + static(ccx.PULL)
    model = solver_model("calculix")(tmp_path, deck, {"y": MOTION})
    assert (model.audit(), "That may be right" in model.audit("warning")) == ("", True)


def test_a_load_with_a_mean_of_zero_is_audited_where_it_acts(tmp_path):
    study = {"random": {"x": {"dist": "normal", "mean": 0, "std": 2}}}
    deck = bdf.deck(bdf.ROD + "FORCE,1,2,,{{ x }},1.,0.,0.\n")
    assert "the force (2, 0, 0)" in solver_model("nastran")(tmp_path, deck, {"y": MOTION}, study=study).audit(
        "passed"
    )


STUDY = """
design:
  area: {lower: 0.1, upper: 9, start: 5}
random:
  F: {dist: lognormal, mean: 6, cov: 0.1}
  E: {dist: lognormal, mean: 1000, cov: 0.05}
define: {E1: E, E2: 2 * E, E3: 3 * E}
models:
  first: {adapter: nastran, template: deck.bdf, inputs: [area, F, E1, E2, E3],
    outputs: {u: {result: displacement, reduce: max}}}
  second: {adapter: nastran, template: deck.bdf, inputs: [area, F, E1, E2, E3],
    outputs: {s: {result: stress, reduce: max}}}
objective: area
limit_states:
  stretch: {safe: u + s / 1000 <= 0.05, beta: 3}
verify: {mode: report, runs: 8}
"""
THREE_RODS = bdf.ENDS + "".join(
    f"CONROD,{n},1,2,{n},{{{{ area / 3 }}}}\nMAT1,{n},{{{{ E{n} }}}},,0.,1.\n" for n in (1, 2, 3)
)


def test_the_audit_of_the_final_design_reaches_the_verdict(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    load = "FORCE,1,2,,{{ F }},1.,0.,0.\n"
    (tmp_path / "deck.bdf").write_text(bdf.deck(THREE_RODS + load))
    sound = solve(tmp_path / "study.yaml")
    assert sound.doubts == []
    assert [audit.runs for audit in sound.audit.values()] == [4, 1]
    assert "E1, E2, E3" in next(
        one.message for one in sound.audit.second.findings if one.status == "not_audited"
    )
    mass = next(one for one in sound.audit.first.findings if one.check == "mass")
    assert (mass.deck, mass.solver) == approx([10 * sound.design.area] * 2, rel=1e-5)
    assert len(sound.solver_runs()) == sound.runs.search + sound.runs.verify

    (tmp_path / "deck.bdf").write_text(bdf.deck(THREE_RODS + load + "PLOAD1,1,1,FX,FR,0.,1.\n"))
    assert "no target can be confirmed" in rbdoflow(tmp_path, "check", ".").stdout
    stamps = []
    for _ in ("fresh", "from the stored audit"):
        (tmp_path / "out" / "verify.json").unlink(missing_ok=True)
        assert "results are in doubt" in rbdoflow(tmp_path, "run", ".", "--out", "out").stdout
        assert "does not support the card PLOAD1" in summary(tmp_path / "out")["doubts"][0]
        stamps.append({path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/audits/*/*/*.json")})
    assert (len(stamps[0]), stamps[0]) == (2, stamps[1])


def test_a_small_load_that_only_the_total_would_show_is_varied(tmp_path):
    deck = ccx.THEORY["rigid body"][0].replace("10, 1, 0.01", "9, 2, {{ 1e-4 * x }}")
    assert not solver_model("calculix")(tmp_path, deck, {"y": MOTION}).audit()
    model = solver_model("calculix")(
        tmp_path, deck, {"y": MOTION}, command=saboteur.command("CLOAD", 1, "calculix")
    )
    assert "The input 'x' changes no output" in model.audit()


POST = (
    "*NODE\n"
    + "".join(f"{k + 1}, 0, 0, {500 * k}\n" for k in range(5))
    + "*ELEMENT, TYPE=B32R, ELSET=POST\n1, 1, 2, 3\n2, 3, 4, 5\n*MATERIAL, NAME=STEEL\n*ELASTIC\n210000, 0.3\n"
    "*DENSITY\n7.85e-9\n*BEAM SECTION, ELSET=POST, MATERIAL=STEEL, SECTION=RECT\n100, 80\n1, 0, 0\n*BOUNDARY\n1, 1, 6\n"
)
STEPS = {
    "wind": ("*STATIC\n*CLOAD\n5, 1, 2000\n", {"result": "displacement", "node": 5, "component": "x"}),
    "roof": ("*BUCKLE\n1\n*CLOAD\n5, 3, -150000\n", {"result": "buckling_factor"}),
    "floor": ("*BUCKLE\n1\n*CLOAD\n3, 3, -400000\n", {"result": "buckling_factor"}),
    "modes": ("*FREQUENCY\n2\n", {"result": "frequency"}),
}


@pytest.mark.parametrize(
    "order", ["wind roof", "roof floor", "wind modes roof", "roof wind", "modes wind floor"]
)
def test_each_step_of_a_beam_is_compared_with_its_own_results(tmp_path, order):
    """In the ``.frd`` file, ccx gives a buckling step the number of an earlier one."""
    steps = {name: STEPS[name] for name in order.split()}
    deck = POST + "".join(f"*STEP\n{cards}*END STEP\n" for cards, _ in steps.values())
    model = fixed_model("calculix", tmp_path, deck, {name: output for name, (_, output) in steps.items()})
    assert model.audit() == ""
    passed = model.audit("passed")
    assert all(f"In step {k}, all 6 held" in passed for k, name in enumerate(steps, 1) if name != "modes")
