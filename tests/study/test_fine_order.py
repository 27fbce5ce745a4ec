"""The order of models whose fine forms read more than they do."""

from typing import Any

import pytest
from support.small_studies import normal

from rbdoflow.errors import StudyError
from rbdoflow.study import Study, load_study


def chain(a_reads: list[str], b_reads: list[str], fine_b_reads: list[str]) -> Study:
    study: dict[str, Any] = {
        "random": {"P": normal(10, 1)},
        "define": {"k": "2 * P"},
        "models": {
            "a": {"inputs": ["P"], "outputs": ["x"], "fine": {"inputs": a_reads}},
            "b": {"inputs": b_reads, "outputs": ["y"], "fine": {"inputs": fine_b_reads}},
        },
        "limit_states": {"g": {"safe": "x + y <= 50", "beta": 3}},
    }
    return load_study(study, (), {"a": dict, "b": dict})


def test_a_later_fine_form_keeps_an_earlier_one_behind_its_inputs() -> None:
    order = chain(["P", "k"], ["x"], ["x", "P"]).order
    assert [one if isinstance(one, str) else one.name for one in order] == ["k", "a", "b"]


def test_fine_forms_that_read_each_other_are_refused() -> None:
    with pytest.raises(StudyError, match="its own output 'x'"):
        chain(["P", "y"], ["P"], ["P", "x"])
