import runpy

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid
from support.bundled import deck_study, objective, outputs, responses

import rbdoflow
from rbdoflow.study import load_study

E, LIFT, PITCH = 71000.0, 80000.0, 300.0
# Near the optimum, in the order upper, lower, front, rear, rib.
GAUGES = np.linspace([11, 10, 4.5, 4, 2.5], [1.5, 1.2, 1, 1, 1], 12).T


def box(mesh):
    return load_study("wing_box", [f"constants.mesh={mesh}"])


def built(study, mesh):
    constants = study.constants
    build = runpy.run_path(study.directory / "mesh.py")["build"]
    return build(PITCH, constants["width"], constants["depth"], constants["scale"], mesh)


def solved(study):
    """The model's outputs and the study's definitions."""
    inputs = {"gauge": GAUGES.reshape(1, 60), "E": [E], "pull_up": [LIFT], "push_over": [30000.0]}
    return {name: np.squeeze(value) for name, value in responses(study, **inputs).items()}


def test_the_objective_is_the_mass_of_the_mesh():
    study = box(1)
    mesh = built(study, 1)
    a, b, c, d = mesh["xyz"][np.concatenate(list(mesh["panels"].values())).T - 1]
    areas = np.linalg.norm(np.cross(c - a, d - b), axis=1) / 2
    design = dict(zip(study.design, GAUGES, strict=True))
    assert objective(study, **design) == approx(2.8e-6 * areas @ GAUGES.ravel(), rel=1e-3)


@pytest.mark.needs("ccx")
def test_the_coarse_box_bends_and_vibrates_as_a_beam():
    study = box(1)
    found, mesh = solved(study), built(study, 1)
    y = np.linspace(0, 12 * PITCH, 3601)[:-1]
    scale = np.interp(y, PITCH * np.arange(13), study.constants["scale"])
    b, h = 240 * scale, 170 * scale
    upper, lower, front, rear, _ = GAUGES[:, (y // PITCH).astype(int)]
    area = b * (upper + lower) + h * (front + rear)
    centroid = b * (upper - lower) * h / 2 / area
    inertia = b * (upper + lower) * h**2 / 4 + (front + rear) * h**3 / 12 - area * centroid**2

    def moment(places, forces):
        return np.maximum(places - np.maximum(y, PITCH)[:, None], 0) @ forces

    def deflection(places, forces):
        slope = cumulative_trapezoid(moment(places, forces) / (E * inertia), y, initial=0)
        shear = (y > PITCH) * ((places > y[:, None]) @ forces) / (E / 2.66 * h * (front + rear))
        sag = cumulative_trapezoid(slope + shear, y, initial=0)
        return sag - sag[int(PITCH)]

    nodes, shares = np.transpose(mesh["front_loads"])
    lift = mesh["xyz"][nodes.astype(int) - 1, 1], LIFT * shares
    middles = (PITCH * (np.arange(12) + 0.5)).astype(int)
    stress = moment(*lift) * ((h + upper) / 2 - centroid) / inertia
    assert found["yy_1"][2:8] == approx(stress[middles[2:8]], rel=0.05)
    assert found["tip"] == approx(deflection(*lift)[-1], rel=0.03)

    # Rayleigh's quotient, on a shape that a few steps of Stodola's method have refined.
    ribs = GAUGES[4] * 240 * 170 * np.square(study.constants["scale"][1:])
    places = np.append(middles, PITCH * np.arange(1, 13) - 1).astype(int)
    masses, shape = 2.8e-9 * np.append(area[middles] * PITCH, ribs), np.ones(24)
    for _ in range(4):
        before, shape = shape, deflection(places, masses * shape)[places]
    omega = np.sqrt(masses @ (before * shape) / (masses @ shape**2))
    assert found["f1"] == approx(omega / (2 * np.pi), rel=0.03)


@pytest.mark.needs("ccx")
def test_the_plate_formulas_are_on_the_safe_side_of_an_eigenvalue_analysis(tmp_path):
    study = box(2)
    found = solved(study)
    by_formula = 1 / max(found[name].max() for name in ("upper_usage", "web_usage_1", "rib_usage_1"))

    # Each 2 by 2 shells of a finer mesh become one of eight nodes.
    mesh = built(study, 6)
    stencil = [(0, 0, 0), (1, 0, 1), (1, 1, 2), (0, 1, 3), (0, 0, 1), (1, 0, 2), (0, 1, 2), (0, 0, 3)]
    lines = ["*NODE", *(f"{n}, {x:.6f}, {y:.6f}, {z:.6f}" for n, (x, y, z) in enumerate(mesh["xyz"], 1))]
    lines += ["*MATERIAL, NAME=ALLOY", "*ELASTIC", "{{ E }}, 0.33"]
    for k, (name, shells) in enumerate(mesh["panels"].items()):
        grid = np.reshape(shells, (6, 6, 4))
        merged = np.column_stack([grid[a::2, b::2, corner].ravel() for a, b, corner in stencil])
        lines += [f"*ELEMENT, TYPE=S8R, ELSET={name}"]
        lines += [", ".join(map(str, [n, *nodes])) for n, nodes in enumerate(merged, 9 * k + 1)]
        lines += [f"*SHELL SECTION, ELSET={name}, MATERIAL=ALLOY", f"{GAUGES.flat[k]:.6f}"]
    lines += ["*BOUNDARY", *(f"{n}, {way}" for n in mesh["centre"] for way in (2, 4, 6))]
    lines += [f"{n}, 1" for n in mesh["front_fitting"]]
    lines += [f"{n}, 3" for n in mesh["front_fitting"] + mesh["rear_fitting"]]
    lines += ["*STEP", "*BUCKLE", "4", "*CLOAD"]
    for side, share in (("front_loads", 0.7), ("rear_loads", 0.3)):
        lines += [f"{node}, 3, {LIFT * share * part:.6f}" for node, part in mesh[side]]
    text = """
        random: {E: {dist: normal, mean: 71000, cov: 0.03}}
        models: {fe: {adapter: calculix, template: deck.j2, inputs: [E], outputs: {f: {result: buckling_factor}}}}
        limit_states: {buckling: {safe: f >= 1}}
    """
    factor = outputs(deck_study(tmp_path, text, "\n".join([*lines, "*END STEP\n"])), E=[E])["f"].item()
    assert 1 < factor / by_formula < 1.6


@pytest.mark.needs("ccx")
def test_a_coarse_box_with_linked_gauges_is_sized_and_confirmed():
    """Each part keeps its taper. The stress in the pull-up, the deflection and the frequency are checked."""
    parts, study = ("upper", "lower", "front", "rear", "rib"), box(1)
    dropped = [f"models.box.outputs.{name}" for name in study.models["box"].outputs[1:-2]]
    dropped += [f"define.{name}" for name in study.define if "_usage" in name or "_half" in name]
    dropped += [f"limit_states.{name}" for name in list(study.limit_states)[1:-2]]
    linked = dict.fromkeys(["design", "random.gauge", *dropped]) | {
        "baseline": "none",
        "constants.mesh": 1,
        "constants.taper": GAUGES.ravel().tolist(),
        "design.t": {"lower": 0.5, "upper": 3, "start": 1.2, "size": 5},
        "random.built": {"dist": "normal", "mean": "t", "cov": 0.03},
        "define.gauge": "taper * repeat(built, 12)",
        **{f"define.{part}": f"t[{k}] * taper[{12 * k}:{12 * k + 12}]" for k, part in enumerate(parts)},
    }
    summary = rbdoflow.solve("wing_box", overrides=linked)
    assert summary.confirmed and summary.runs.search + summary.runs.verify < 200
    assert (summary.gradients.box.f1, summary.gradients.box.mises_1) == ("derived", "prior")
    checked = [one for one in summary.limit_states.values() if one["check"]["beta"]]
    assert -0.05 < min(one["check"]["beta"] - one["target_beta"] for one in checked) < 0.1
