"""Run counts, and what makes two points the same."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbdoflow.errors import RunLimitError
from rbdoflow.evaluation.ledger import Ledger
from rbdoflow.evaluation.points import digests, rounded


def column(*values):
    return np.array(values, dtype=float)[:, None]


def saved(ledger):
    return json.loads(json.dumps(ledger.to_json()))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_rounding_moves_only_the_fourteenth_digit(value):
    assert rounded(np.array(value)) == pytest.approx(value, rel=5.01e-13, abs=0)


@given(st.floats(1e-9, 1e30))
def test_a_rounded_value_survives_a_deck(value):
    once = float(rounded(np.array(value)))
    assert float(f"{once:.12e}") == once == rounded(np.array(once))


def test_round_off_and_the_sign_of_zero_make_no_new_point():
    ledger = Ledger()
    ledger.note(column(0.3, 0.1 + 0.2, 0.0, -0.0, 1.0, 1 - 1e-16, 1 + 1e-12, 1e-30, 2e-30))
    assert ledger.totals()["search"] == 6


def test_swapped_and_negated_coordinates_hash_apart():
    grid = np.stack(np.meshgrid(*[np.arange(-10.0, 10)] * 4), axis=-1).reshape(-1, 4)
    assert len(np.unique(digests(grid))) == len(grid)


def test_a_point_counts_once_in_the_phase_that_first_ran_it():
    first = Ledger()
    first.note(column(1, 2))
    second = Ledger(earlier=[saved(first)])
    second.phase = "verify"
    second.note(column(2, 3))
    second.note_bulk(100)
    second.phase = "search"
    second.note(column(3, 4))
    expected = {"search": 3, "verify": 101, "failed": 0}
    assert second.totals() == Ledger(earlier=[saved(first), saved(second)]).totals() == expected


def test_the_points_of_a_sweep_count_shared_runs_once():
    parts = []
    for values in ((1, 2), (2, 3)):
        ledger = Ledger()
        ledger.note(column(*values))
        ledger.note_failures(digests(column(2)), "crashed at 2")
        parts.append(saved(ledger))
    merged = Ledger(earlier=parts)
    assert merged.totals() == {"search": 3, "verify": 0, "failed": 1}
    assert merged.failures() == ["crashed at 2"]


def test_the_limit_refuses_a_whole_batch_and_spares_the_check():
    ledger = Ledger(limit=3)
    ledger.note(column(1, 2))
    with pytest.raises(RunLimitError, match=r"Raise method\.max_runs"):
        ledger.note(column(3, 4))
    ledger.note(column(1, 2, 3))
    with pytest.raises(RunLimitError):
        ledger.note_bulk(1)
    ledger.phase = "verify"
    ledger.note(column(4, 5))
    assert ledger.totals() == {"search": 3, "verify": 2, "failed": 0}
