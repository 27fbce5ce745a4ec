"""Plots put each point where its value says."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import report_records as records

from rbdoflow.report.axes import fitting_axis
from rbdoflow.report.design_space import design_space_plot
from rbdoflow.report.error_bars import error_bar, reach
from rbdoflow.report.findings import Finding
from rbdoflow.report.plots import sweep_svg


def find(svg, tag):
    return ElementTree.fromstring(svg).findall(f".//{{*}}{tag}")


def centres(svg):
    """Markers of data, which unlike those of a legend have a tooltip."""
    return np.array([[float(dot.get("cx")), float(dot.get("cy"))] for dot in find(svg, "circle") if len(dot)])


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=5))
def test_an_axis_holds_its_values_and_has_a_few_distinct_ticks(values):
    axis = fitting_axis("x", values)
    assert all(0 <= axis.fraction(value) <= 1 for value in values)
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 9


def test_a_sweep_over_decades_is_logarithmic_in_x_and_linear_in_y():
    rows = records.sweep()
    x, y = centres(sweep_svg(rows[::-1])).T
    objectives = np.array([row["summary"]["objective"] for row in rows])
    assert np.diff(x) == pytest.approx([x[1] - x[0]] * 3, abs=0.2)
    assert np.corrcoef(y, objectives)[0, 1] == pytest.approx(-1, abs=1e-5)


def test_a_point_that_did_not_converge_is_hollow_and_off_the_curve():
    rows = records.sweep()
    rows[1]["summary"]["status"] = "not_converged"
    svg = sweep_svg(rows)
    assert [dot.get("fill") == "white" for dot in find(svg, "circle") if len(dot)] == [
        False,
        True,
        False,
        False,
    ]
    assert find(svg, "path")[0].get("d").count(",") == 3


def test_a_second_key_gives_a_curve_per_value():
    rows = [
        row | {"values": {"method.name": name, **row["values"]}}
        for name in ("a", "b")
        for row in records.sweep()
    ]
    assert {"method.name = a", "method.name = b", "proof_test.pf"} <= {
        t.text for t in find(sweep_svg(rows), "text")
    }


@given(
    st.text(), st.lists(st.text() | st.booleans() | st.none() | st.integers(-9, 9), min_size=1, max_size=3)
)
def test_any_key_and_values_give_a_well_formed_file(key, values):
    assert len(centres(sweep_svg(records.sweep(key, values)))) == len(values)


def test_a_sweep_without_results_says_so():
    rows = [{"values": {"k": 1}, "folder": "f", "summary": {"status": "failed"}}]
    assert "No point" in find(sweep_svg(rows), "text")[0].text


def test_the_design_lies_on_the_boundary_of_its_active_limit_state():
    space = records.design_space()
    space["margins"]["sag"][3][4] = space["objective"][0][0] = None
    svg = design_space_plot(space, records.summary())
    tinted, boundary = (
        np.array(re.findall(r"([\d.]+),([\d.]+)", path.get("d")), float) for path in find(svg, "path")[:2]
    )
    baseline, design = centres(svg)
    assert np.linalg.norm(boundary - design, axis=1).min() < 1
    assert tinted[:, 0].min() < baseline[0] < design[0]


def test_the_error_bar_of_a_miss_lies_wholly_left_of_the_target():
    row = Finding("sag", records.limit_state(check=records.check(2.968, meets_target=False)))
    svg = error_bar(row, reach([row]))
    analysis, sampled = (float(dot.get("cx")) for dot in find(svg, "circle"))
    left, right = map(float, re.match(r"M([\d.]+).*H([\d.]+)", find(svg, "path")[1].get("d")).groups())
    assert left < sampled < right < analysis == 85
