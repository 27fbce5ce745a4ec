"""A doubt about an output: from the run, through the store and the stages, to the verdict."""

from dataclasses import replace

import pytest
from pytest import approx
from support import calculix_theory, nastran_theory
from support.calculix_decks import beam, bent_strip, static, strip
from support.cli import rbdoflow, summary
from support.decks import solver_model

from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.evaluation.store import RunStore

calculix = solver_model("calculix")

STRIP = """
design:
  t: {lower: 0.5, upper: 5, start: 2}
random:
  F: {dist: lognormal, mean: 10, cov: 0.15}
  fy: {dist: lognormal, mean: 300, cov: 0.07}
models:
  fe:
    adapter: calculix
    template: deck.inp
    inputs: [t, F]
    outputs:
      worst: {result: stress, reduce: max}
objective: t
limit_states:
  yielding: {safe: worst <= fy, beta: 3.8}
verify: {mode: report, runs: 30}
"""
SAG = {"result": "displacement", "reduce": "max"}


def test_the_last_stage_that_ran_a_model_decides():
    first, second, third = Ledger(), Ledger(), Ledger()
    first.note_doubts("a", {"s": "at the start only"})
    first.note_doubts("b", {"s": "early"})
    second.note_doubts("a", {})
    second.note_doubts("b", {"s": "late"}, "t=2")
    second.note_doubts("b", {})
    ledger = Ledger(earlier=[stage.to_json() for stage in (first, second, third)])
    assert ledger.doubts() == ["Model 'b', output 's' at t=2: late"]


@pytest.mark.needs("ccx")
def test_a_shell_strip_is_confirmed_only_on_its_surface_stress(tmp_path):
    model = strip("S8R", 4, "*SHELL SECTION, ELSET=EALL, MATERIAL=STEEL\n{{ t }}\n")[0]
    # Five nodes share the load, and the stress is 60 F / t^2.
    (tmp_path / "deck.inp").write_text(model + static("*CLOAD\nTIP, 3, {{ F / 5 }}\n"))
    (tmp_path / "study.yaml").write_text(STRIP)
    assert "integration points, but 150" in rbdoflow(tmp_path, "check", ".").stdout

    for _ in ("fresh", "from the stored runs"):
        (tmp_path / "out" / "baseline.json").unlink(missing_ok=True)
        printed = rbdoflow(tmp_path, "run", ".", "--out", "out").stdout
        result, report = summary(tmp_path / "out"), (tmp_path / "out" / "report.html").read_text()
        (doubt,) = result["doubts"]
        assert "at the MPP of yielding" in doubt and "at the surface" in doubt
        assert result["warnings"][0] == doubt
        for text in (printed, report):
            assert "confirms" not in text
            assert "at the surface" in text

    at_surface = "models.fe.outputs.worst.at=surface"
    assert "confirms the target" in rbdoflow(tmp_path, "run", ".", "--out", "out", "--set", at_surface).stdout
    assert summary(tmp_path / "out")["design"]["t"] == approx(1.93, rel=0.02)


def as_version_0_1_0_stored(model, **changes):
    """Run the model once, and make the stored run look old, with a value that shows whether it is reused."""
    model.run()
    store = RunStore(model.folder / "runs")
    (run,) = store
    store.put(replace(run, outputs={"y": -1.0}, doubts={}, revision=0, **changes))
    return store


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(
    ("deck", "output", "is_reused"),
    [
        (bent_strip("S4", 2), SAG, True),
        (bent_strip("S4", 2, "*EL PRINT, ELSET=EALL\nS, HFL\n"), SAG, False),
        (bent_strip("S4", 2), {"result": "reaction", "set": "ROOT", "reduce": "sum"}, False),
        (beam() + "*STEP\n*FREQUENCY\n2\n*END STEP\n", {"result": "frequency"}, True),
        (beam() + "*STEP\n*FREQUENCY\n2, 0, 1e6\n*END STEP\n", {"result": "frequency"}, False),
        (beam() + static("*CLOAD\nTIP, 5, 1\n"), SAG, False),
    ],
    ids=["plain", "heat flux", "total", "frequency", "range", "moment"],
)
def test_an_earlier_run_is_reused_only_if_it_was_read_rightly(tmp_path, deck, output, is_reused):
    model = calculix(tmp_path, deck, {"y": output})
    as_version_0_1_0_stored(model)
    assert (model.run()["y"] == -1) == is_reused
    assert not model.doubts


@pytest.mark.needs("ccx")
def test_an_earlier_stress_is_reused_with_a_doubt(tmp_path):
    model = calculix(tmp_path, bent_strip("S4", 2), {"y": {"result": "stress", "reduce": "max"}})
    as_version_0_1_0_stored(model)
    assert model.run()["y"] == -1
    assert "from the integration points" in model.doubts


@pytest.mark.needs("ccx")
def test_an_earlier_refusal_is_tried_again(tmp_path):
    model = calculix(tmp_path, bent_strip("S4", 2), {"y": SAG})
    store = as_version_0_1_0_stored(model, failure="job.dat is damaged")
    next(store.root.glob("??/?/*.json")).unlink()
    assert model.run()["y"] > 0


@pytest.mark.needs("ccx")
def test_a_failure_replaces_an_earlier_misread(tmp_path):
    model = calculix(tmp_path, bent_strip("S4", 2), {"y": SAG})
    store = as_version_0_1_0_stored(model)
    (run,) = store
    store.put(replace(run, outputs={}, failure="it has buckled", revision=run.revision + 1))
    assert "it has buckled" in model.failure()


TIP_FORCE = "*CLOAD\nTIP, 3, 1\n"
PEAKING = "*AMPLITUDE, NAME=A\n0, 0, 0.5, 3, 1, 1\n" + static(TIP_FORCE.replace("LOAD", "LOAD, AMPLITUDE=A"))
ROD = nastran_theory.deck(nastran_theory.ROD + nastran_theory.PULL)


@pytest.mark.needs("ccx", "mystran")
@pytest.mark.parametrize(
    ("adapter", "deck", "failure", "is_reused"),
    [
        ("calculix", beam() + static(TIP_FORCE), None, True),
        ("calculix", beam() + static(TIP_FORCE), "timed out", True),
        # Only the first revision touches this one.
        ("calculix", beam() + static("*CLOAD\nTIP, 5, 1\n"), None, True),
        ("calculix", beam() + static(TIP_FORCE), "the PARDISO library is not linked", False),
        ("calculix", beam() + PEAKING, None, False),
        ("calculix", beam() + PEAKING.replace("0.5, 3", "0.5, 0.9"), None, True),
        ("calculix", beam() + static(TIP_FORCE) + "*TRANSFORM, NSET=TIP\n0, 1, 0, 0, 0, 1\n", None, False),
        ("nastran", ROD, None, True),
        ("nastran", nastran_theory.THEORY["PLOAD4 on CQUAD4"][0], None, True),
        ("nastran", ROD, "job.F06 is damaged", False),
        ("nastran", ROD.replace("FORCE", " FORCE"), None, False),
        ("nastran", nastran_theory.THEORY["spin"][0], None, False),
        ("nastran", nastran_theory.THEORY["own thickness"][0], None, False),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_revision_costs_only_the_runs_that_it_touches(tmp_path, adapter, deck, failure, is_reused):
    model = solver_model(adapter)(tmp_path, deck, {"y": SAG})
    model.run()
    store = RunStore(tmp_path / "runs")
    (run,) = store
    next(store.root.glob("??/?/*.json")).unlink()
    store.put(replace(run, outputs={"y": -1.0}, failure=failure, revision=1))
    if failure and is_reused:
        assert failure in model.failure()
    else:
        assert (model.run()["y"] == -1) == is_reused


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(("stored", "is_reused"), [(0.2, False), (0.3, True)])
def test_an_earlier_frequency_is_found_again_if_a_lower_one_may_hide(tmp_path, stored, is_reused):
    deck = calculix_theory.THEORY["frequency"][0]
    model = solver_model("calculix")(tmp_path, deck, {"y": calculix_theory.FREQUENCY}, point={"x": stored})
    model.run()
    store = RunStore(tmp_path / "runs")
    (run,) = store
    next(store.root.glob("??/?/*.json")).unlink()
    store.put(replace(run, outputs={"y": stored}, revision=1))
    assert (model.run()["y"] == stored) == is_reused
