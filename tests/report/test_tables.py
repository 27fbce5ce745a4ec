"""CSV keeps numbers exact and labels inert."""

import csv
import io

import numpy as np
import pytest
from support import report_records as records

from rbdoflow.report.tables import csv_text, history_csv, sweep_csv


def parsed(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


@pytest.mark.parametrize("label", ["=1+1", "+x", "-x", "@SUM(A1)", "  =1", "\t=1", "\r=1", "＝1"])
def test_a_label_that_looks_like_a_formula_is_marked_as_text(label):
    assert parsed(csv_text([label], [[label]])) == [{f"'{label}": f"'{label}"}]


def test_other_labels_and_numbers_come_back_unchanged():
    row = ['σ, "top"\nface', -1 / 3, np.float64(-2.5), -4, None, float("nan")]
    assert list(parsed(csv_text("abcdef", [row]))[0].values()) == [row[0], repr(-1 / 3), "-2.5", "-4", "", ""]


def test_history_has_a_row_per_cycle_and_a_column_per_element():
    history = [record | {"design": {"A": [1.0, 2.0], "objective": 3.0}} for record in records.history()]
    history[0] |= {"limit_states": None, "design": None}
    rows = parsed(history_csv(history))
    assert [row["cycle"] for row in rows] == ["0", "1", "2", "3"]
    assert [row["beta.yielding"] for row in rows] == ["", "3.3", "2.97", "3.0"]
    assert [rows[3][key] for key in ("objective", "design.A[1]", "design.objective")] == [
        "216.71",
        "2.0",
        "3.0",
    ]


def test_an_empty_history_still_has_its_header():
    assert history_csv([]).startswith("cycle,status,objective")


def test_a_swept_key_keeps_its_own_column_beside_the_result_of_the_same_name():
    rows = records.sweep("proof_test.pf", [1e-3])
    rows[0]["summary"]["proof_test"] = {"pf": 4e-4}
    (row,) = parsed(sweep_csv(rows))
    assert (row["proof_test.pf"], row["proof_test_pf"], row["objective"]) == ("0.001", "0.0004", "230.0")
