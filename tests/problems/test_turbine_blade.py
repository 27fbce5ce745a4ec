import runpy

import numpy as np
import pytest
from support.bundled import objective, outputs

from rbdoflow.study import load_study

UNIFORM = np.full(80, 0.35)
TAPERED = np.repeat(np.linspace(0.25, 0.08, 10), 8)


@pytest.fixture(scope="module")
def study():
    return load_study("turbine_blade")


def frequencies(study, thickness, modulus=2.9e7, density=7.51e-4):
    return outputs(study, thickness=thickness, E=[modulus], rho=[density])["f1"]


def test_the_objective_is_the_mass_of_the_mesh(study):
    mesh = runpy.run_path(study.directory / "mesh.py")["build"](2.0, 2.0, 45, 10, 8)
    a, b, c, d = mesh["xyz"][np.transpose(mesh["quads"]) - 1]
    areas = np.linalg.norm(np.cross(c - a, d - b), axis=1) / 2
    thickness = np.random.default_rng(0).uniform(0.08, 0.5, 80)
    assert len(mesh["xyz"]) == 99
    assert objective(study, t=thickness) == pytest.approx(7.51e-4 * areas @ thickness, rel=1e-3)


@pytest.mark.needs("ccx")
def test_first_frequency_of_the_start_design(study):
    assert frequencies(study, [UNIFORM]) == pytest.approx(2689, rel=1e-3)
    assert frequencies(study, [UNIFORM], 4 * 2.9e7, 9 * 7.51e-4) == pytest.approx(2689 * 2 / 3, rel=1e-3)


@pytest.mark.needs("ccx")
@pytest.mark.parametrize("thickness", [UNIFORM, TAPERED])
@pytest.mark.parametrize(("shell", "sign"), [(3, 1), (75, -1)])
def test_the_frequency_is_smooth_in_one_thickness(study, thickness, shell, sign):
    """Material at the root stiffens and at the tip only weighs, with no jump as neighbours come to differ."""
    factors = 1 + study.models["blade"].step * np.outer([-1, 0, 1], np.arange(80) == shell)
    behind, ahead = np.diff(frequencies(study, thickness * factors))
    assert np.sign(ahead) == sign
    assert ahead == pytest.approx(behind, rel=0.05)
