"""A study as people save and type it is the same study."""

import json
import unicodedata

import pytest
from ruamel.yaml import YAML
from scipy import stats
from support.study_files import BRACKET, changed, load


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("pf: 0.001", "pf: 1e-3"),
        ("pf: 0.001", "PF: '1E-03'"),
        ("pf: 0.001", "pf: 0.1 %"),
        ("cov: 0.2", "CoV: 20%"),
        ("cov: 0.2", "cv:\t.2\t# scatter"),
        ("mean: 2000", 'mean: "2000"'),
        ("mean: 2000", "mean:\u00a02_000"),
        ("mean: 2000", "mean: !!float 2000"),
        ("lower: 15, upper: 25", "Min: 015, MAX: +25."),
        ("dist: normal, mean: 500, std: 100", "distribution: Gaussian, mu: 500, sigma: 100"),
        ("dist: normal,", "<<: {dist: normal, std: 1},"),
        ("lognormal", "Log-Normal"),
        ("lognormal", "lognorm"),
        ("[[F, M, 0.5]]", "\n  - [F,M,50%]"),
        ("h**2", "h^2"),
        ("h**2", "h²"),
        ("h <= 2 * b", "“2*b ≥ h”"),
        ("objective: b * h", "objective: >\n  b *\n  h"),
        ("limit_states:", "Limit-States:"),
        ("method: {name: sora}", "method: SORA\nverify:\n...\n"),
        ("name: bracket", "%YAML 1.2\n---\nname: bracket\n\t\n"),
    ],
)
def test_spellings(tmp_path, old, new):
    assert load(tmp_path, changed(old, new)).resolved() == load(tmp_path).resolved()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = BRACKET.replace("moment", "Länge").replace("bracket", "Träger – 2")
    assert (
        load(tmp_path, text.replace("\n", "\r\n").encode(encoding)).resolved()
        == load(tmp_path, text).resolved()
    )


def test_json_is_a_study_too(tmp_path):
    data = YAML(typ="safe").load(changed("bracket", "𝜎 study"))
    assert load(tmp_path, json.dumps(data)).resolved() == load(tmp_path, BRACKET, "name=𝜎 study").resolved()


@pytest.mark.parametrize(
    "safe",
    ["max(stress, 2 * F) <= limit", "[stress, F] <= limit", "v[0] * max(v[1:], [F, 1])[0] <= 2 * [1, 2]"],
)
def test_commas_and_brackets_of_a_formula_need_no_quotes(tmp_path, safe):
    study = load(tmp_path, changed("stress <= limit", safe, changed("L: 500", "L: 500, v: [1,2,3]")))
    assert study.limit_states["yielding"].safe.text == safe


@pytest.mark.parametrize(
    "name", ["lambda", "E", "N", "in", "no", "on", "y", "true", "pi", "σ", "µ", "é", "pf"]
)
def test_names_that_yaml_or_python_reserve(tmp_path, name):
    study = load(tmp_path, BRACKET.replace("F", name))
    assert name in study.random and name in study.define["moment"].names
    assert study.correlation[0][0] == name


@pytest.mark.parametrize(
    ("declared", "used"), [("\u00b5", "\u03bc"), ("é", unicodedata.normalize("NFD", "é"))]
)
def test_names_that_look_the_same_are_the_same(tmp_path, declared, used):
    study = load(tmp_path, changed("F * L", f"F * {used}", changed("L: 500", f"{declared}: 500")))
    assert declared in study.define["moment"].names


@pytest.mark.parametrize("label", ["007", "1e3", "no", "true", "=1+1", "<b>σ</b> (root, top)", "../a/b.c"])
def test_labels_stay_text(tmp_path, label):
    study = load(
        tmp_path, BRACKET.replace("bracket", label).replace("yielding", label).replace("aspect", label)
    )
    assert [study.name, *study.limit_states, *study.constraints] == [label] * 3


def test_aliases_of_choices(tmp_path):
    study = load(tmp_path, BRACKET + "reliability: Monte Carlo\nverify: off\nsystem: Parallel\n")
    assert (study.reliability.name, study.verify.mode, study.system.kind) == (
        "monte_carlo",
        "none",
        "parallel",
    )


def test_no_parameter_of_scipy_is_taken_for_a_slip(tmp_path):
    laws = [law for law in vars(stats).values() if isinstance(law, stats.rv_continuous)]
    shapes = {law.name: [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"] for law in laws}
    random = {name: {"dist": name} | dict.fromkeys(names, 1) for name, names in shapes.items()}
    study = load(tmp_path, json.dumps({"random": random, "limit_states": {"g": "norm <= 1"}}))
    assert {v.dist: list(v.parameters) for v in study.random.values()} == shapes
