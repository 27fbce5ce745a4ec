import runpy

import numpy as np
import pytest
from support.bundled import deck_study, objective, outputs

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.study import load_study

AREAS = np.random.default_rng(0).uniform(8, 40, 86)
STUDY = """\
random:
  area: {dist: normal, mean: 28, cov: 0.05, size: 86}
models:
  frame:
    adapter: nastran
    inputs: [area]
    template: deck.j2
    outputs:
      x: {result: displacement, component: x}
      y: {result: displacement, component: y}
limit_states:
  sway: hypot(x, y) <= 4
"""
DECK = """\
{% import "rbdoflow/nastran.j2" as bulk -%}
SOL 101
CEND
SPC = 1
LOAD = 1
DISP = ALL
BEGIN BULK
{{ bulk.material(1, 29000.0, 0.3) }}
{% for a in area %}
{{ bulk.card("PBAR", loop.index, 1, a, 0.2072 * a**3, 0.2072 * a**3, 1.0) }}
{% endfor %}
{{ bulk.spc1(1, 126, range(1, 6) | list) }}
{{ bulk.spc1(1, 345, range(1, 185) | list) }}
"""


@pytest.fixture(scope="module")
def study():
    return load_study("frame")


@pytest.fixture(scope="module")
def tower(study):
    return runpy.run_path(study.directory / "tower.py")


def test_it_has_the_papers_size_and_a_safe_start(study, tower):
    assert (len(tower["MEMBERS"]), len(set(tower["GROUPS"]))) == (313, 86)
    displacement = outputs(study, area=[study.design["A"].start])["displacement"]
    assert displacement.shape == (1, 358)
    assert np.abs(displacement).max() < 4


def test_the_objective_is_the_weight_of_the_members(study, tower):
    first, second = tower["NODES"][tower["MEMBERS"].T]
    volume = np.linalg.norm(second - first, axis=1) @ AREAS[tower["GROUPS"]]
    assert objective(study, A=AREAS) == pytest.approx(0.283 * volume)


def test_gradients_match_central_differences(study):
    moves = 1e-3 * np.random.default_rng(1).standard_normal((4, 86))
    with Evaluator(study, None) as evaluator:
        gradient = evaluator.gradients("frame", {"area": AREAS[None]})["displacement"]["area"][0]
        ahead, behind = (evaluator.run("frame", {"area": AREAS + m})["displacement"] for m in (moves, -moves))
    assert (ahead - behind) / 2 == pytest.approx(moves @ gradient.T, rel=1e-5, abs=1e-9)


@pytest.mark.needs("mystran")
def test_mystran_agrees(study, tower, tmp_path):
    cards = [f"GRID,{node},,{x:.1f},{y:.1f},0." for node, (x, y) in enumerate(tower["NODES"], 1)]
    members = zip(tower["GROUPS"] + 1, *(tower["MEMBERS"].T + 1), strict=True)
    cards += [f"CBAR,{bar},{group},{a},{b},0.,0.,1." for bar, (group, a, b) in enumerate(members, 1)]
    cards += [
        f"FORCE,1,{node},0,1.,{x:.1f},{y:.1f},0."
        for node, (x, y, _) in enumerate(tower["LOADS"], 1)
        if x or y
    ]
    theirs = outputs(deck_study(tmp_path, STUDY, DECK + "\n".join([*cards, "ENDDATA\n"])), area=[AREAS])
    ours = outputs(study, area=[AREAS])["displacement"].reshape(-1, 2)
    assert np.column_stack([theirs["x"][0], theirs["y"][0]])[5:] == pytest.approx(ours, rel=1e-5, abs=1e-8)
