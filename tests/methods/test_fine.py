"""A model's fine form: the search runs the cheap one, and the design and the verdict hold for the fine one."""

import itertools
import math
from collections import Counter

import pytest
from support.sections import LOAD, STRENGTH, assert_bending_on_target, bending
from support.small_studies import normal, warns

import rbdoflow

FINER = {"constants": {"mesh": 28}}


def study(fine=FINER, **sections):
    return {
        "constants": {"mesh": 14},
        "design": {"b": {"lower": 0.3, "upper": 5}, "h": {"lower": 0.3, "upper": 5}},
        "random": {"P": LOAD, "R": STRENGTH},
        "models": {"m": {"inputs": ["b", "h", "P", "mesh"], "outputs": ["stress"], "fine": fine}},
        "objective": "b + h",
        "limit_states": {"g": {"safe": "stress <= R", "beta": 3.5}},
    } | sections


def solved(cheap, **sections):
    calls = Counter()

    def program(b, h, P, mesh):
        calls[repr(mesh)] += 1
        return {"stress": bending(b, h, P) if mesh == 28 else cheap(b, h, P)}

    return rbdoflow.solve(study(**sections), {"m": program}), calls


def test_a_few_fine_runs_correct_a_cheap_form_that_is_unsafe_by_a_varying_share():
    summary, calls = solved(lambda b, h, P: bending(b, h, P) * 0.85 * (h / b / 2) ** -0.08)
    assert_bending_on_target(summary)
    assert calls == {"28": summary.runs.fine, "14": summary.runs.search + summary.runs.verify}
    assert summary.runs.fine <= 35 and not warns(summary, "poor guide")
    fine, design = summary.limit_states.g.fine, summary.design
    assert -0.9 < fine.difference < -0.5
    assert fine.cheap_beta + fine.difference == pytest.approx(summary.limit_states.g.check.beta)
    assert summary.outputs.stress == pytest.approx(bending(design.b, design.h, 1.0))


@pytest.mark.parametrize("wobble", [1e-12, 1e-3])
def test_a_ratio_that_hardly_scatters_hides_no_region_in_its_worst_run(wobble):
    """As that of the masses of two meshes, which differ only by rounding."""
    weighed, count = study(objective="mass"), itertools.count()
    weighed["models"]["m"]["outputs"].append("mass")

    def program(b, h, P, mesh):
        is_odd = mesh == 28 and next(count) == 4
        return {"stress": bending(b, h, P) * (mesh / 28) ** 0.1, "mass": (b + h) * (1 + wobble * is_odd)}

    assert_bending_on_target(rbdoflow.solve(weighed, {"m": program}))


def test_a_useless_cheap_form_costs_runs_and_is_named():
    summary, _ = solved(lambda b, h, P: 1 / (b * h))
    assert_bending_on_target(summary, heavy=0.02)
    assert warns(summary, "poor guide")


@pytest.mark.parametrize("mesh", [pytest.param(14, marks=pytest.mark.thorough), 28])
def test_a_mechanism_beyond_a_threshold_is_found_whether_or_not_the_cheap_form_has_it(mesh):
    """It fails the structure three times as often as the target allows, whatever its size."""
    hidden = study(random={"P": LOAD, "R": STRENGTH, "T": normal(0, 1)})
    hidden["models"]["m"]["inputs"].append("T")
    coarsest, beyond = mesh, []

    def program(b, h, P, T, mesh):
        beyond.append(T > 3.2 and mesh == 28)
        return {
            "stress": bending(b, h, P) * (mesh / 28) ** 0.1 * (1000 if T > 3.2 and mesh >= coarsest else 1)
        }

    summary = rbdoflow.solve(hidden, {"m": program}, overrides=["method.max_runs=150"])
    assert not summary.confirmed
    assert sum(beyond) >= 2  # the fine form was run there, and again to follow that up


def test_an_analysis_and_a_constraint_hold_for_the_fine_form():
    design = {"b": {"lower": 1, "upper": 1}, "h": {"lower": 1.2, "upper": 1.2}}
    summary, _ = solved(
        lambda b, h, P: bending(b, h, P) / 2, design=design, objective=None, constraints={"c": "stress <= 1"}
    )
    assert summary.limit_states.g.check.meets_target is False
    assert summary.constraints.c == pytest.approx(1 - 1 / 1.44)


def test_a_formula_may_be_the_cheap_form_of_a_program_that_reads_more(tmp_path, monkeypatch):
    (tmp_path / "forms.py").write_text(
        "def formula(A, P):\n    return {'stress': P / A}\n\n\n"
        "def program(A, P, k):\n    return {'stress': k * P / A}\n"
    )
    monkeypatch.chdir(tmp_path)
    law = {"dist": "lognormal", "log_mean": 0, "log_std": 0.1}
    fine = {"function": "forms.py:program", "vectorized": False, "inputs": ["A", "P", "k"]}
    model = {"adapter": "python", "function": "forms.py:formula", "vectorized": True, "inputs": ["A", "P"]}
    summary = rbdoflow.solve(
        {
            "design": {"A": {"lower": 1, "upper": 4}},
            "random": {"P": law, "factor": law},
            "define": {"k": "1.1 * factor"},
            "models": {"m": model | {"outputs": ["stress"], "fine": fine}},
            "objective": "A",
            "limit_states": {"g": {"safe": "stress <= 1", "beta": 3}},
        }
    )
    assert summary.confirmed and summary.runs.fine <= 60
    assert summary.objective == pytest.approx(1.1 * math.exp(0.3 * math.sqrt(2)), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fine": {}}, "is empty"),
        ({"fine": {"constants": {"mash": 28}}}, "no constant of the study.*mesh"),
        ({"fine": {"constants": {"mesh": 14}}}, "changes nothing"),
        ({"fine": {"outputs": ["strain"]}}, "stress"),
        ({"fine": {"fine": FINER}}, "one of its own"),
        ({"verify": "none"}, "verify.mode: correct"),
        ({"reliability": "subset"}, "cheap form alone"),
    ],
)
def test_a_fine_form_that_cannot_work_is_refused(changes, words):
    with pytest.raises(rbdoflow.StudyError, match=words):
        rbdoflow.solve(study(**changes), {"m": lambda b, h, P, mesh: {"stress": 1.0}})


def test_a_definition_that_would_keep_the_cheap_value_is_refused():
    hidden = study(define={"size": "b / mesh"})
    hidden["models"]["m"]["inputs"] = ["size", "h", "P"]
    with pytest.raises(rbdoflow.StudyError, match="'mesh' through 'size'"):
        rbdoflow.solve(hidden, {"m": lambda size, h, P: {"stress": 1.0}})
