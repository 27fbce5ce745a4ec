"""Test results as spreadsheets save them: the same numbers, or a message that names the row."""

import pytest
from support.study_files import load

from rbdoflow.errors import StudyError
from rbdoflow.study.spreadsheet import read_table

VALUES = (31.5, 1032.25, 29.0)
STUDY = "random:\n  fc: {dist: normal, data: {file: cubes.csv, %s}}\nlimit_states: {g: 20 <= fc}\n"


def results(folder, content, options="column: strength"):
    (folder / "cubes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(folder, STUDY % options).random["fc"].data.values


@pytest.mark.parametrize(
    "content",
    [
        "id,strength\n1,31.5\n2,1032.25\n3,29\n",
        "id;strength\r\n1;31,5\r\n2;1.032,25\r\n3;29\r\n",
        "id;strength;\n1;31.5;\n2;1'032.25;\n3;29;\n",
        "id\tstrength\n1\t31,5\n2\t1\u00a0032,25\n3\t2,9E+01",
        'id,strength\n1,"31,5"\n2,"1032,25"\n3,29\n',
        '"id","strength"\n"1","31.5"\n"2","1,032.25"\n"3","29"\n',
        "strength\n31,5\n1032,25\n29\n",
        "Cubes, batch 3\n\nstrength\n31,5\n1032,25\n29\n",
        "Cubes; batch 3,,\nDate,2024,\n,,\nid, STRENGTH ,note\n1, 31.5,a;b\n,,\n\n2,1032.25,\n3,29,\n,,\n",
        "Strength\nid;Strength\n1;31,5\n2;1032,25\n3;29\n",
        "sep=;\nid;strength\n1;31,5\n2;1032,25\n3;29\n",
        ',strength,note\n0,31.5,"two\nlines"\n1,1032.25,\n2,29,\n',
        "\ufeffstrength;id\r31,5;1\r1032,25;2\r29;3\r",
        "Würfel;strength\nÄ;31,5\nÖ;1032,25\nÜ;29\n".encode("cp1252"),
        "id\tstrength\n1\t31.5\n2\t1032.25\n3\t29\n".encode("utf-16"),
    ],
)
def test_every_form_gives_the_same_numbers(tmp_path, content):
    assert results(tmp_path, content) == VALUES


@pytest.mark.parametrize(
    ("name", "page"), [("Прочность", "cp1251"), ("Wytrzymałość", "cp1250"), ("強度", "cp932")]
)
def test_the_column_s_name_tells_the_code_page(tmp_path, name, page):
    content = f"id;{name}\r\n1;31,5\r\n2;1032,25\r\n3;29\r\n".encode(page)
    assert results(tmp_path, content, f"column: {name.lower()}") == VALUES


@pytest.mark.parametrize(
    "content", ["fc\n31.5\n1032.25\n29\n", "fc\n31,5\n1032,25\n29\n", "fc;\n31,5;\n1032,25;\n29;\n"]
)
def test_a_single_column_need_not_be_named(tmp_path, content):
    assert results(tmp_path, content, "") == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Cubes\n\nid,strength\n1,31.5\n\n2,n/a\n3,29\n", "row 6: 'n/a' under 'strength' is not a number"),
        ("id,strength\n1,31.5\n2,\n3,29\n", "row 3: 'strength' is empty"),
        ("id,strength\n1,31.5\n2,30 MPa\n", "row 3: '30 MPa'"),
        ("id,strength\n1,31.5\n2,nan\n", "row 3: 'nan'"),
        ("id;strength\n1;31,5\n2;30.5\n3;29,5\n", "row 3: '30.5'.*decimal comma"),
        ("id,strength\n1,31,5\n2,30,5\n", "row 2: .*both delimiter and decimal mark"),
        ("id;strength\n1;1.250\n2;1.310\n", "row 2: '1.250' is ambiguous.*decimal: point"),
        ('id,strength\n1,"1,250"\n2,"1,310"\n', "row 2: '1,250' is ambiguous"),
        ("strength\n987\n1.023\n", "row 3: '1.023' is ambiguous"),
        ("id,strength\n1,31.5\n2,30.5\nMean,31\n", "row 4: 'Mean' marks a summary"),
        ("id,strength\n1,31.5\n2,30.5\nMean (MPa):,31\n", "row 4: 'Mean .MPa.:' marks a summary"),
        ('id,strength,note\n1,31.5,"\n2,30.5,"\n3,29,\n', "row 2: a quotation mark joins"),
        ('id,strength\n1,"31.5\n2,30.5\n', "row 2: a quotation mark is never closed"),
        ("id,strenght\n1,31.5\n", "no column 'strength'. Did you mean 'strenght'"),
        ("Strength,STRENGTH\n1,31.5\n", "2 columns named"),
        ("id,strength\n", "no values follow"),
        ("31.5\n30.5\n", "no header"),
        ("\n", "is empty"),
        (",,\n", "is empty"),
        (b"PK\x03\x04", "Save its sheet as CSV"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(StudyError, match=rf"study.yaml:2: random.fc.data: cubes.csv.*{message}"):
        results(tmp_path, content)


def test_the_study_can_settle_the_decimal_mark(tmp_path):
    content = "id;strength\n1;1.250\n2;1.310\n"
    assert results(tmp_path, content, "column: strength, decimal: comma") == (1250, 1310)
    assert results(tmp_path, content, "column: strength, decimal: point") == (1.25, 1.31)


def test_a_table_keeps_its_row_numbers_and_tells_names_apart_by_case(tmp_path):
    (path := tmp_path / "sections.csv").write_text(
        "IPE sections;;\n;;\nname;I;i\nIPE 80;80,1;3,24\n\nIPE 100;171;4,07\n"
    )
    table = read_table(path)
    assert table.column("NAME").to_dict() == {4: "IPE 80", 6: "IPE 100"}
    assert (table.numbers("I").to_dict(), table.numbers("i").to_dict()) == (
        {4: 80.1, 6: 171},
        {4: 3.24, 6: 4.07},
    )


def test_an_edit_to_the_file_changes_the_study(tmp_path):
    forms = []
    for content in ("strength\n1.5\n2\n3\n", "Strength;\n1,5;\n2;\n3;\n", "strength\n1.6\n2\n3\n"):
        results(tmp_path, content)
        forms.append(load(tmp_path, STUDY % "column: strength").resolved())
    assert forms[0] == forms[1] != forms[2]


def test_a_batch_above_a_second_and_wider_header_is_not_lost(tmp_path):
    with pytest.raises(StudyError, match="row 4: it repeats the header of row 1"):
        results(tmp_path, "id,strength\n1,30\n2,31\nid,strength,note\n3,40,ok\n4,41,ok\n5,42,ok\n")
