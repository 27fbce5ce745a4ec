"""A column of a table, as programs print tables."""

import pytest
from rbdoflow.adapters.tables import read_column
from support.decks import Model

from rbdoflow.errors import StudyError

TABLES = {
    "blanks": "step load\n1 0.5\n2 -12.5\n",
    "a comment as header": "# pushover\n# step load\n1 0.5\n\n# restart\n2 -12.5\n",
    "title, rule and footer": "RESULTS, RUN 7\n\nstep  Load [kN]\n----  ----\n 1   0.5\n 2 -12.5\nDone in 3 s\n",
    "headers with blanks": "time step   load   top drift\n1   0.5   0\n2   -12.5   0\n",
    "a unit after one blank": "step load (kN)\n1 0.5\n2 -12.5\n",
    "commas": '"step","load"\r\n1,0.5\r\n2,-12.5\r\n',
    "semicolons and decimal commas": "step;load;\n1;0,5;\n2;-12,5;\n",
    "tabs and decimal commas": "step\tload\n1\t0,5\n2\t-12,5\n",
    "bars": "| step | load |\n|---|---|\n| 1 | 0.5 |\n| 2 | -12.5 |\n",
    "columns that touch": "step load\n 1.0D+00 5.0D-01\n 2.0D+00-1.25D+01\n",
    "a page break": "step load\n1 0.5\nstep load\n2 -12.5\n",
    "numbered pages": "RUN A  PAGE 9\nstep load\n1 0.5\n\fRUN A PAGE 10\nstep load\n2 -12.5\n",
    "carriage control": "1 PAGE 1\n0  step load\n  1 0.5\n1 PAGE 2\n0\n  2 -12.5\n0  VOLUME = 1.5D+08\n0END OF JOB\n",
    "a count": "Step 1 2\nstep load\n1 0.5\n2 -12.5\n(2 rows)\n--- 2 rows written ---\n",
    "a total": "step load\n1 0.5\n2 -12.5\nTotal -12\n",
    "a column of words": "step load state\n1 0.5 elastic\n2 -12.5 plastic\n",
}


@pytest.mark.parametrize("column", [2, "load"])
@pytest.mark.parametrize("form", TABLES)
def test_a_column_is_found_by_its_number_or_its_header(form, column):
    assert read_column(TABLES[form], column) == [0.5, -12.5]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("1 0.5\n2\n", 1, "line 2 has 1 cells"),
        ("1 0.5\nno convergence\n2 0.7\n", 2, "line 2, 'no convergence', is no row"),
        ("1 0.5\n2 0.7x\n", 2, "'0.7x' in line 2 is not a number"),
        ("1 0.5 3\n2.1.4 ? ?\n", 2, "line 2"),
        ("1 0.5\n * 2 9.0\n", 2, "line 2"),
        ("1 0.5\n*2 9.0\n", 2, "line 2"),
        ("N U\n*1 9.9\n2 0.2\n*3 8.8\n4 0.3\n", "U", "line 2"),
        ("1* 9.9\n2 0.2\n", 2, "line 1"),
        ("1 0.2 ok\nW2 9.9 high\n", 2, "line 2"),
        ("U1\n0.2\n> 9.9\n", 1, "line 3"),
        ("F 1 9.0\n2 0.5\n", 2, "line 1"),
        ("id s u\n1 ERR ERR\n2 3.0 4.0\n", "s", "line 2"),
        ("id,s\n1,2.0\n,9.0\n", "s", "line 3"),
        ("0 0.5 0.5\n1 ERR ERR\n", 2, "line 2"),
        (" 9 0.5 0.5\n10 ERR ERR\n", 2, "line 2"),
        ("1 0.5\n", 3, "2 column"),
        ("step load\n1 0.5\n", "force", "headers are step, load"),
        ("u [mm]  u [in]\n1 0.04\n", "u", "both headed"),
        ("step load\n", 2, "no row of numbers"),
    ],
)
def test_what_could_be_misread_is_refused(text, column, message):
    with pytest.raises(ValueError, match=message):
        read_column(text, column)


def printing(folder, text, **outputs):
    command = ["cp", "{{ study_dir }}/made.txt", "curve.out"]
    outputs = {name: {"file": "curve.out"} | keys for name, keys in outputs.items()}
    return Model(folder, {"made.txt": text}, adapter="command", command=command, outputs=outputs)


def test_a_model_reduces_a_column(tmp_path):
    reduced = {f"y_{how}": {"column": "load", "reduce": how} for how in ("max", "min", "absmax", "sum")}
    found = printing(tmp_path, TABLES["commas"], **reduced, whole={"column": 1}).run()
    assert list(found.pop("whole")) == [1, 2] and list(found.values()) == [0.5, -12.5, 12.5, -12]


@pytest.mark.parametrize("row", ["2 ******", "-nan(ind) -nan(ind)"])
def test_an_overflow_in_the_column_fails_the_run_though_it_is_not_the_peak(tmp_path, row):
    failure = printing(tmp_path, f"1 0.5\n{row}\n", y={"column": 2, "reduce": "max"}).attempt()[1]
    assert "'y'" in failure


def test_columns_count_from_one(tmp_path):
    with pytest.raises(StudyError, match="column"):
        printing(tmp_path, "1 2\n", y={"column": 0}).run()
