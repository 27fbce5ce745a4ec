"""The page says what the records say, whatever they lack."""

import copy
import re

import pytest
from support import report_records as records

from rbdoflow.report.page import render
from rbdoflow.report.results import Results


def text_of(page):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.S).split())


def test_the_verdict_comes_first_and_the_evidence_after_it():
    page = render(records.complete())
    order = "verdict design reliability warnings convergence importance risk design-space constraints"
    assert re.findall(r'<section id="([^"]+)"', page) == [*order.split(), "assumptions", "runs", "provenance"]
    for expected in (
        "216.71",
        "+58.2%",
        "b 8.668 (5.48) h ▲ 25",
        "β by FORM",
        "3.002 pf 1.34e-3 (1.29e-3 to 1.39e-3)",
    ):
        assert expected in text_of(page)


def test_the_page_refers_to_nothing_outside_itself():
    assert not re.findall(r'https?:|src=|href="[^#]|url\(|@import|<script', render(records.complete()))


@pytest.mark.parametrize(("status", "word"), [(None, "Unfinished"), ("failed", "Failed")])
def test_a_study_with_no_figures_at_all_has_a_page(status, word):
    empty = dict.fromkeys(records.summary()) | {"name": "beam", "status": status}
    assert f"beam {word}" in text_of(render(Results(empty, [], None, None, [], None)))


def places(data, path=()):
    for key, value in data.items():
        yield (*path, key)
        if isinstance(value, dict) and key != "runs":
            yield from places(value, (*path, key))


def test_any_field_of_the_summary_may_be_null():
    system = {"kind": "series", "pf": 2e-3, "target_pf": 2e-3, "sum": 2e-3, "check": records.check(2.9)}
    full = records.summary(system=system | {"bounds": [1e-3, 2e-3], "shares": {"yielding": 0.9, "sag": 0.1}})
    for *parents, key in places(full):
        if parents in (["limit_states"], []) and key in ("name", "yielding", "sag"):
            continue
        summary = part = copy.deepcopy(full)
        for parent in parents:
            part = part[parent]
        part[key] = None
        page = render(Results(summary, [summary] * 2, design_space=records.design_space()))
        assert not re.search(r"\b(None|nan|inf)\b", page), (parents, key)


@pytest.mark.parametrize(
    ("check", "shown"),
    [
        ({"pf": None, "lower": 0.0, "upper": 3e-6}, "> 4.526 pf < 3.00e-6"),
        ({"pf": 0.0, "lower": 0.0, "upper": 0.0, "verdict": "impossible"}, "failure is impossible"),
        ({"pf": 1.0, "lower": 1.0, "upper": 1.0, "verdict": "certain"}, "failure is certain"),
    ],
)
def test_a_check_without_a_beta_shows_what_it_does_know(check, shown):
    summary = records.summary(limit_states={"sag": records.limit_state(check=check)})
    assert shown in text_of(render(Results(summary))).replace("&gt;", ">").replace("&lt;", "<")


def test_a_large_study_lists_every_variable_and_limit_state_in_a_small_file():
    page = render(records.large())
    assert all(f"<dt>A[{i}] " in page for i in range(86))
    assert all(f">sway[{i}]<" in page for i in range(358))
    assert len(page) < 300_000


def test_a_sweep_links_each_point_to_its_own_report():
    rows = records.sweep()
    rows[0]["folder"] = "javascript:x #1"
    page = render(Results({"name": "trade", "status": "converged"}, sweep=rows))
    assert re.findall(r'href="(.*?)"', page)[:2] == [
        "./javascript%3Ax%20%231/report.html",
        "./sweep/001/report.html",
    ]


def test_a_note_is_printed_once_and_names_its_limit_states_unless_it_is_about_all():
    results = records.complete()
    entry = next(iter(results.summary["limit_states"].values()))
    notes = {"a": ["Few runs.", "Two regions."], "b": ["Few runs."]}
    modes = {label: entry | {"check": entry["check"] | {"notes": notes[label]}} for label in notes}
    text = text_of(
        render(Results(results.summary | {"limit_states": modes, "system": None, "proof_test": None}))
    )
    assert text.count("Few runs.") == 1 and ": Few runs." not in text and "a: Two regions." in text
