"""The page as Chromium lays it out."""

import dataclasses
import html
import json
import os
import re
import subprocess

import pytest
from support import report_records as records

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem import Formulation
from rbdoflow.report.page import render
from rbdoflow.report.results import Results
from rbdoflow.stages.handover import hand_over
from rbdoflow.study import load_study

pytestmark = pytest.mark.needs("chromium")

MARKUP = (
    '</title></pre></svg>"><img src=x onerror="document.title=1"><script>document.title=1</script>{{ 7*7 }}'
)

MEASURE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)], box = node => node.getBoundingClientRect();
  const inside = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1
    && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
  const facts = {height: document.body.scrollHeight, verdictTop: box(all("#verdict")[0]).top};
  all("details").forEach(fold => fold.open = true);
  document.body.dataset.facts = JSON.stringify({...facts,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    clipped: all("svg text").filter(text => !inside(box(text), box(text.closest("svg")))).map(text => text.textContent),
    colour: getComputedStyle(all("#verdict h2")[0]).color.match(/\\d+/g).map(Number),
    title: document.title, heading: all("h1")[0].textContent, foreign: all("img, script").length - 1});
})</script>"""
MEASURE_FRAMES = """<script>addEventListener("load", () => {
  document.body.dataset.facts = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    const beyond = node => node.scrollWidth - node.clientWidth;
    return {overflow: beyond(page.documentElement), pictures: all("#part image").length,
      scrolling: all(".scroll:has(.findings, .steps)").filter(beyond).length,
      rings: all("#part circle[stroke-dasharray]").length,
      narrowest: Math.min(...all("#part image").map(image => image.getBoundingClientRect().width))};
  }));
})</script>"""


def chromium(page, folder, *arguments):
    (folder / "report.html").write_text(page, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync" + (" --no-sandbox" if os.geteuid() == 0 else "")
    command = ["chromium", *flags.split(), f"--user-data-dir={folder / 'profile'}", *arguments]
    command.append((folder / "report.html").as_uri())
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout


def measure(results, folder, width=1100):
    # The page's policy would block the measuring script, and would hide a label that became a script.
    page = re.sub(r'<meta http-equiv="Content-Security-Policy".*?>', "", render(results)) + MEASURE
    dom = chromium(page, folder, f"--window-size={width},800", "--dump-dom")
    return json.loads(html.unescape(re.search(r'data-facts="(.*?)"', dom)[1]))


def test_labels_stay_text(tmp_path):
    results = dataclasses.replace(
        records.signed_off(tmp_path, MARKUP), sweep=records.sweep(MARKUP, (MARKUP, "sora"))
    )
    facts = measure(results, tmp_path)
    assert (facts["foreign"], facts["heading"]) == (0, MARKUP)
    assert facts["title"].startswith(MARKUP)


def test_a_large_study_takes_a_few_screens_with_a_green_verdict_on_top(tmp_path):
    facts = measure(records.large(), tmp_path)
    red, green, _ = facts["colour"]
    assert green > red
    assert facts["verdictTop"] < 200
    assert facts["height"] < 4500
    assert (facts["overflow"], facts["clipped"]) == (0, [])


def test_long_labels_fit_a_narrow_window(tmp_path):
    facts = measure(records.signed_off(tmp_path, "Überlänge_" * 30), tmp_path, width=520)
    assert (facts["overflow"], facts["clipped"]) == (0, [])


def test_the_browser_draws_the_part_under_the_pages_own_policy(tmp_path):
    from matplotlib.image import imread

    results = records.signed_off(tmp_path)
    chromium(render(results), tmp_path, "--window-size=1000,1400", f"--screenshot={tmp_path / 'page.png'}")
    red, green, blue = imread(tmp_path / "page.png")[..., :3].reshape(-1, 3).T
    # The darkest blue of the scale: the bar under a picture has 400 such pixels.
    assert ((red < 0.2) & (green < 0.29) & (blue > 0.42)).sum() > 20_000


def at_its_start(problem, overrides, store):
    """The report of a bundled problem from one true run: its start design, with the means for each MPP."""
    study = load_study(problem, overrides)
    with Evaluator(study, store) as evaluator:
        formulation = Formulation(study, evaluator)
        start, random = formulation.design.start, formulation.random
        means = dict(zip(random.all.labels, random.all.join(random.means(start[None]), 1)[0], strict=True))
        entries = {label: records.limit_state() | {"mpp": means} for label in study.limit_states}
        summary = records.summary(design=formulation.design.named(start), limit_states=entries, baseline=None)
        hand_over(evaluator, record := summary | {"state": None})
    return render(
        Results(record, provenance={"study": study.resolved()}, handover=record["handover"], store=store)
    )


@pytest.mark.needs("ccx", "gmsh")
def test_the_lug_the_blade_and_the_panel_fit_a_wide_and_a_narrow_window(tmp_path):
    coarse = {"lug": ["constants.fineness=0.4"], "turbine_blade": [], "stiffened_panel": ["constants.mesh=4"]}
    coarse["stiffened_panel"].append("models.panel.fine=null")
    pages = [at_its_start(problem, overrides, tmp_path / problem) for problem, overrides in coarse.items()]
    frames = (
        f'<iframe width={width} srcdoc="{html.escape(page)}"></iframe>'
        for page in pages
        for width in (1100, 390)
    )
    dom = chromium(f"<body>{''.join(frames)}{MEASURE_FRAMES}", tmp_path, "--dump-dom")
    facts = json.loads(html.unescape(re.search(r'data-facts="(.*?)"', dom)[1]))
    assert [(one["rings"], one["pictures"]) for one in facts[::2]] == [(2, 2), (1, 2), (3, 4)]
    assert all(one["overflow"] == one["scrolling"] == 0 and one["narrowest"] > 320 for one in facts), facts


def test_a_missed_target_is_red(tmp_path):
    state = records.limit_state(check=records.check(2.9, meets_target=False))
    red, green, _ = measure(Results(records.summary(limit_states={"sag": state})), tmp_path)["colour"]
    assert red > 3 * green


def test_a_small_study_prints_on_a_few_pages(tmp_path):
    chromium(render(records.complete()), tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 1 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 3
