"""The test problems and their reference solver are yardsticks, so they are checked themselves."""

import runpy

import pytest
from support import reference_form
from support.design_cases import CASES, calls, write_black_box, write_study

from rbdoflow.study import load_study


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_stored_optimum_just_meets_its_targets(case):
    reserves = [
        beta - case.study["limit_states"][label]["beta"]
        for label, beta in reference_form.betas(case, case.optimum).items()
    ]
    assert min(reserves) > 1 if case.name == "interior" else abs(min(reserves)) < 1e-3
    assert all(margin > -1e-4 for margin in reference_form.constraint_margins(case, case.optimum).values())
    assert reference_form.objective(case, case.optimum) == pytest.approx(case.objective, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", ["short_column", "wide_scatter", "tie_rod", "exponential"])
def test_the_double_loop_finds_the_stored_optimum_from_the_far_start(name):
    case = CASES[name]
    assert min(reference_form.betas(case, case.starts[2]).values()) < -2
    assert reference_form.solve(case, case.starts[2]) == pytest.approx(case.optimum, rel=1e-4)


def test_beta_of_a_plane_is_its_distance_from_the_origin():
    design = dict.fromkeys(CASES["hs113"].optimum, 7.02)
    expected = (105 - 15 * 7.02) / (0.02 * (4**2 + 5**2 + 3**2 + 9**2) ** 0.5)
    assert reference_form.betas(CASES["hs113"], design)["g1"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_every_form_of_a_case_is_a_valid_study(case, tmp_path):
    paths = [
        write_study(case.study_from(1), tmp_path / "expressions"),
        write_black_box(case, tmp_path / "responses"),
        write_black_box(case, tmp_path / "margins", outputs="margins"),
    ]
    assert [list(load_study(path).limit_states) for path in paths] == [list(case.sides)] * 3


def test_a_black_box_rounds_its_outputs_and_counts_distinct_points(tmp_path):
    write_black_box(CASES["tie_rod"], tmp_path, digits=6)
    model = runpy.run_path(str(tmp_path / "model.py"))["model"]
    answers = [model(d=d, P=50000.0) for d in (20.0, 20.0, 21.0)]
    assert answers[0] == {"rupture_demand": 159.155}
    assert calls(tmp_path) == 2
