"""Steps, lists and tables in the study file, and ``maximize``."""

import itertools

import numpy as np
import pytest
from support.study_files import changed, load

from rbdoflow.errors import StudyError

WIDTH = "b: {lower: 5, upper: 15, start: 5}"
STUDY = changed("method: {name: sora}\n", "")
WITH_TABLE = changed("design:\n", "design:\n  beam: {table: sections.csv}\n", STUDY)
SECTIONS = "name,A,W\nIPE 200,2850,194e3\nIPE 100,1030,34.2e3\n007,1320,53e3\n"


def width(folder, entry, *overrides):
    return load(folder, changed(WIDTH, f"b: {entry}", STUDY), *overrides).design["b"]


def with_table(folder, text=SECTIONS, *overrides):
    (folder / "sections.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load(folder, WITH_TABLE, *overrides)


def test_steps_give_the_numbers_that_one_would_type_and_stop_within_the_bounds(tmp_path):
    variable = width(tmp_path, "{lower: 0.1, upper: 0.75, step: 0.1, start: 0.52}")
    assert variable.allowed(0).tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert (variable.upper[0], variable.start[0], variable.is_whole) == (0.7, 0.5, False)


def test_values_are_sorted_and_bounds_pick_from_them(tmp_path):
    variable = width(tmp_path, "{values: stock, lower: 4.5}", "constants.stock=[8, 4, 12, 5]")
    assert variable.allowed(0).tolist() == [5, 8, 12]
    assert variable.is_whole
    assert not width(tmp_path, "{values: [4.0, 5.0]}").is_whole


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{values: []}", r":4: design.b.values: the list is empty"),
        ("\n    values:\n      - 4\n      - 5\n      - 4.0", r":8: design.b.values\[2\]: 4 is repeated"),
        ("\n    values:\n      - 4\n      -\n      - 6", r":7: design.b.values\[1\]: has no value"),
        ("\n    values:\n      - 4\n      - thick", r":7: design.b.values\[1\]: unknown name 'thick'"),
        ("\n    values:\n      - 4\n      - true", r":7: design.b.values\[1\]: expected a number"),
        ("{values: [4, 5], step: 1}", "both step and values"),
        ("{values: [4, 5], lower: 4.2, upper: 4.8}", "none of them lies between"),
        ("{lower: 1, upper: 5, step: 0}", "must be positive"),
        ("{lower: 1, upper: 5, step: 1e-9}", "more than the limit"),
        ("{lower: 1, step: 1}", "design.b.upper: this key is required"),
        ("{lower: 1, upper: 5, between: true}", "design.b.between: applies only"),
        ("{table: missing.csv}", "missing.csv cannot be read"),
    ],
)
def test_a_bad_entry_is_refused_with_its_line(tmp_path, entry, message):
    with pytest.raises(StudyError, match=message):
        width(tmp_path, entry)


def test_an_analysis_refuses_a_design_that_does_not_exist(tmp_path):
    with pytest.raises(StudyError, match=r"4\.4 is not an allowed value. The nearest is 4"):
        width(tmp_path, "{values: [4, 5], start: 4.4}", "objective=null")


def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    text = "Träger\n\nProfil;A [cm²];W el (cm³);Bemerkung\nIPE 200;28,5;194;Lager\n007;10,3;34,2;\n"
    study = with_table(tmp_path, text.encode("cp1252"), "design.beam.start=007")
    assert study.discrete["beam"].table.rows == ("IPE 200", "007")
    assert study.define["beam_W_el"].evaluate({"beam": study.design["beam"].start}) == [34.2]
    assert "beam_Bemerkung" not in study.define


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1030", "", "row 3: 'A' is empty"),
        ("1030", "n/a", "row 3: 'n/a' under 'A' is not a number"),
        ("007", "IPE 200", "row 4: 'IPE 200' is repeated from row 2"),
        ("007", "", "row 4: the first column is empty"),
        ("53e3\n", "53e3\nTotal,5200,281.2e3\n", "row 5: 'Total' marks a summary.*Delete the row"),
        ("53e3\n", "53e3\n\nSUMME [kg]:,5200,\n", "row 6: 'SUMME .kg.:' marks a summary"),
        ("007", "Subtotal", "row 4: 'Subtotal' marks a summary"),
        ("53e3\n", "53e3\nTotal of 3 sections,5200,281e3\n", "row 5: 'Total of 3 sections' marks a summary"),
        ("53e3\n", "53e3\nAverage,1733,94e3\nMax,2850,194e3\n", "row 5: 'Average' marks a summary"),
        ("53e3\n", "53e3\nmin,1030,34.2e3\n", "row 5: 'min' marks a summary"),
        ("A,W", "A [mm2],A [cm2]", "gives no name of its own"),
        (SECTIONS, "name,A,W\n", "no values follow the header"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(tmp_path, old, new, message):
    with pytest.raises(StudyError, match=f"study.yaml:4: design.beam.table: sections.csv.*{message}"):
        with_table(tmp_path, SECTIONS.replace(old, new))


@pytest.mark.parametrize("names", [("small", "medium", "max"), ("min", "mean", "max"), ("A", "B", "SD 40")])
def test_a_size_may_have_the_name_of_a_statistic(tmp_path, names):
    text = "name,A,W\n{},10,20\n{},20,70\n{},30,150\n".format(*names)
    assert with_table(tmp_path, text).discrete["beam"].table.rows == names


@pytest.mark.parametrize("quotes", ["", '"'])
@pytest.mark.parametrize("marked", [1, 2, 3])
@pytest.mark.parametrize(("delimiter", "mark"), list(itertools.permutations(",;|\t", 2)))
def test_a_row_s_name_may_hold_a_mark_that_parts_other_files(tmp_path, delimiter, mark, marked, quotes):
    names = [f"IPE{mark if row < marked else ' '}{size}" for row, size in enumerate((200, 100, 120))]
    rows = [("name", "A", "W"), *((f"{quotes}{name}{quotes}", f"{A}", "5.5") for A, name in enumerate(names))]
    table = with_table(tmp_path, "\n".join(map(delimiter.join, rows))).discrete["beam"].table
    assert table.rows == tuple(name.replace("\t", " ") for name in names)
    assert {name: list(cells) for name, cells in table.columns.items()} == {
        "beam_A": [0, 1, 2],
        "beam_W": [5.5] * 3,
    }


def test_a_mistake_beside_such_a_name_is_refused_with_its_own_row(tmp_path):
    with pytest.raises(StudyError, match="row 3: 'n/a' under 'A' is not a number"):
        with_table(tmp_path, "name,A\nIPE|200,2850\nIPE|100,n/a\nIPE|120,1320\n")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("objective=b * beam", "'beam' is a row of a table, not a number. Use its columns: beam_A, beam_W"),
        ("random.beam_A={dist: normal, mean: 1, std: 1}", "already a table's column"),
        ("design.beam.start=IPE 20", "no row 'IPE 20'. Did you mean 'IPE 200'"),
        ("design.beam.lower=0", "does not apply to a table"),
        ("method=sora", "sora cannot handle variables with step, values or table. Use auto"),
        ("design.beam.size=101", "the limit is 100"),
    ],
)
def test_a_misused_table_is_refused(tmp_path, override, message):
    with pytest.raises(StudyError, match=message):
        with_table(tmp_path, SECTIONS, override)


def test_an_edit_of_the_table_changes_the_study(tmp_path):
    assert (
        with_table(tmp_path).resolved() != with_table(tmp_path, SECTIONS.replace("1030", "1031")).resolved()
    )


def test_maximize_takes_the_place_of_the_objective(tmp_path):
    study = load(tmp_path, STUDY, "maximize=b + h")
    assert study.signed(study.objective.evaluate({"b": np.ones(1), "h": np.ones(1)})) == [2]
    with pytest.raises(StudyError, match="both objective and maximize"):
        load(tmp_path, STUDY + "maximize: b\n")
    with pytest.raises(StudyError, match="'reliability' is a constant"):
        load(tmp_path, STUDY, "constants.reliability=1", "maximize=reliability")
