"""``--set``, ``extends`` and ``sweep``."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.study_files import BRACKET, MODEL, changed, load

from rbdoflow.errors import StudyError
from rbdoflow.study import load_study


@pytest.mark.parametrize(
    ("override", "old", "new"),
    [
        ("Method.Name=TANA", "sora", "tana"),
        ("verify.mode=none", "method:", "verify: {mode: none}\nmethod:"),
        ("limit_states.yielding.beta=3", "pf: 0.001", "beta: 3"),
        ("random.F.cov=10%", "std: 100", "cov: 0.1"),
        ("random.F={dist: t, df: 5}", "dist: normal, mean: 500, std: 100", "dist: t, df: 5"),
        ("limit_states.yielding=max(stress, F) <= 9", "stress <= limit", "max(stress, F) <= 9"),
        ("constraints.aspect=null", "  aspect: h <= 2 * b\n", ""),
        ("correlation[0][2]=-0.3", "0.5]]", "-0.3]]"),
        ("name=run #2: thin", "bracket", "'run #2: thin'"),
        ("system=null", "", ""),
    ],
)
def test_an_override_is_the_same_as_an_edit(tmp_path, override, old, new):
    assert load(tmp_path, BRACKET, override).resolved() == load(tmp_path, changed(old, new)).resolved()


def test_a_short_form_and_the_long_one_mix(tmp_path):
    study = load(tmp_path, changed("{name: sora}", "sora"), "method.max_cycles=3", "method=tana")
    assert (study.method.name, study.method.max_cycles) == ("tana", 3)


def test_a_label_may_hold_dots(tmp_path):
    study = load(tmp_path, changed("yielding", "rib 1.2"), "limit_states.rib 1.2.beta=4")
    assert study.limit_states["rib 1.2"].beta == 4


def test_constants_called_beta_and_pf_are_no_rivals(tmp_path):
    study = load(tmp_path, changed("L: 500,", "L: 500, pf: 1, beta: 2,"), "constants.beta=3")
    assert (study.constants["pf"], study.constants["beta"]) == (1, 3)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("method.name", "KEY=VALUE"),
        ("method.name=", "empty"),
        ("method.nmae=sora", "Did you mean 'name'"),
        ("constants.limt=300", "Did you mean 'limit'"),
        ("constraints.aspcet=null", "Did you mean 'aspect'"),
        ("objective.x=1", "no such part"),
        ("random.F.mean=1,5", "decimal comma"),
    ],
)
def test_a_bad_override_is_blamed_on_the_argument(tmp_path, override, cause):
    with pytest.raises(StudyError, match=f"^--set {override}: .*{cause}"):
        load(tmp_path, BRACKET, override)


KEYS = "name seed constants L design b lower size random F dist correlation 0 2 models fe inputs outputs"
KEYS += " limit_states yielding safe pf system baseline set proof_test passes method sweep extends define"
VALUES = [
    "null",
    "1",
    "-1.5",
    "true",
    "F",
    "F <= 1",
    "[]",
    "{}",
    "[1, null]",
    "[[1]]",
    "{a: {b: []}}",
    "[{}]",
    "''",
]
OVERRIDES = st.tuples(
    st.lists(st.sampled_from(KEYS.split()), min_size=1, max_size=3), st.sampled_from(VALUES)
)


@settings(max_examples=300)
@given(st.lists(OVERRIDES, min_size=1, max_size=2))
def test_any_override_loads_or_is_refused(tmp_path_factory, overrides):
    arguments = [f"{'.'.join(key)}={value}" for key, value in overrides]
    try:
        study = load(tmp_path_factory.getbasetemp(), BRACKET + MODEL, *arguments)
    except StudyError as error:
        assert "--set" in str(error) or "study.yaml:" in str(error)
    else:
        assert study.resolved()["name"]


def extend(folder, text, base=BRACKET):
    (folder / "base").mkdir()
    (folder / "base" / "study.yaml").write_text(base)
    (folder / "thin.yaml").write_text("extends: base\n" + text)
    return load_study(folder / "thin.yaml")


def test_extends_merges_and_removes_but_keeps_its_own_name(tmp_path):
    study = extend(
        tmp_path, "design: {b: {max: 9}}\nconstraints: null\nlimit_states: {yielding: {beta: 4}}\n"
    )
    assert (study.name, study.constraints, study.limit_states["yielding"].beta) == ("thin", {}, 4)
    assert (study.design["b"].lower, study.design["b"].upper) == (5, 9)


@pytest.mark.parametrize(
    ("text", "idle"),
    [
        ("constants: {lenght: 9}\n", ["constants.lenght"]),
        ("define: {spare: 2 * b}\nsweep: {seed: [1, 2]}\n", ["define.spare"]),
        ("constants: {length: 9}\n", []),
        ("constants: {least: 9}\nconstraints: {wide: b >= least}\n", []),
    ],
)
def test_a_name_that_an_extension_adds_and_nothing_uses_gets_a_warning(tmp_path, text, idle):
    base = "constants: {length: 5, unused: 1}\ndesign: {b: {lower: 1, upper: 20}}\nobjective: b * length\n"
    base += "random: {F: {dist: normal, mean: 5, std: 1}}\nlimit_states: {holds: {safe: F <= b, beta: 3}}\n"
    study = extend(tmp_path, text, base)
    (tmp_path / "further.yaml").write_text("extends: thin.yaml\n")
    for one in (study, load_study(tmp_path / "further.yaml"), *(point for _, point in study.points)):
        assert [warning.split(",")[0] for warning in one.warnings] == idle
    assert study.resolved() == replace(study, warnings=("another",)).resolved()


def test_a_section_whose_entries_are_commented_out_removes_nothing(tmp_path):
    study = extend(tmp_path, "constraints:\nlimit_states:\n  yielding:\n#    beta: 4\n")
    assert "aspect" in study.constraints and "yielding" in study.limit_states


def test_a_product_that_looks_like_a_fortran_number_is_refused(tmp_path):
    with pytest.raises(StudyError, match="may be a number or a product"):
        extend(tmp_path, "design: {d: {lower: 1, upper: 2}}\nconstraints: {wide: d >= 3d-2}\n")


def test_an_error_names_the_file_that_holds_it(tmp_path):
    with pytest.raises(StudyError, match=r"study.yaml:19: constraints.aspect"):
        extend(tmp_path, "seed: 1\n", changed("h <= 2", "hh <= 2"))


def test_paths_start_from_the_file_that_declares_the_models(tmp_path):
    study = extend(tmp_path, "models: {fe: {timeout: 5}}\n", BRACKET + MODEL)
    assert (study.directory, study.models["fe"].timeout) == (tmp_path / "base", 5)


def test_paths_from_two_folders_are_refused(tmp_path):
    with pytest.raises(StudyError, match="different folders"):
        extend(tmp_path, "models: {fe: {template: deck.j2}}\n", BRACKET + MODEL)


def test_files_cannot_extend_in_a_circle(tmp_path):
    with pytest.raises(StudyError, match="circle"):
        extend(tmp_path, "", "extends: ../thin.yaml\n")


SWEEP = BRACKET + "sweep:\n  limit_states.yielding.beta: [2, 3]\n  method: [sora, tana]\n"


def test_a_sweep_gives_each_combination(tmp_path):
    variants = load(tmp_path, SWEEP).variants()
    found = [(study.limit_states["yielding"].beta, study.method.name) for _, study in variants]
    assert found == [(2, "sora"), (2, "tana"), (3, "sora"), (3, "tana")]
    assert variants[1][0] == {"limit_states.yielding.beta": 2, "method": "tana"}
    assert not any(study.sweep for _, study in variants)


def test_a_needed_key_may_come_from_the_sweep_alone(tmp_path):
    study = load(tmp_path, changed(", pf: 0.001", ""), "sweep.system.pf=[1e-2, 1e-3]")
    assert [round(variant.system.beta, 2) for _, variant in study.variants()] == [2.33, 3.09]


@pytest.mark.parametrize("override", ["method=nested", "method.name=nested"])
def test_setting_a_swept_key_fixes_it(tmp_path, override):
    variants = load(tmp_path, SWEEP, override).variants()
    assert [study.method.name for _, study in variants] == ["nested", "nested"]


def test_setting_pf_ends_a_sweep_of_beta(tmp_path):
    assert list(load(tmp_path, SWEEP, "limit_states.yielding.pf=0.01").sweep) == ["method"]


def test_the_short_form_of_system_ends_a_sweep_of_its_kind(tmp_path):
    study = load(tmp_path, BRACKET + "sweep: {system.kind: [series, parallel]}", "system=parallel")
    assert [variant.system.kind for _, variant in study.variants()] == ["parallel"]


@pytest.mark.parametrize("again", ["limit_states.yielding.pf: [0.1]", "method.name: [nested]"])
def test_a_swept_value_is_never_replaced_by_another_swept_key(tmp_path, again):
    with pytest.raises(StudyError, match="swept twice"):
        load(tmp_path, f"{SWEEP}  {again}\n")


def test_a_section_may_be_swept_and_then_one_of_its_keys(tmp_path):
    study = load(tmp_path, BRACKET + "sweep: {verify: [{cov: 0.1}], verify.mode: [report]}")
    assert [(one.verify.cov, one.verify.mode) for _, one in study.variants()] == [(0.1, "report")]


def test_every_point_of_a_sweep_is_checked_at_load(tmp_path):
    with pytest.raises(StudyError, match=r"study.yaml:25: method.name: 'tanna'"):
        load(tmp_path, changed("tana]", "tanna]", SWEEP))
