"""report.html: one file that needs no network and runs no script."""

import functools
from typing import Any

import jinja2

from rbdoflow.report import calculation, drivers, error_bars, overview, plots, profiles, what_if, words
from rbdoflow.report.design_space import design_space_plot
from rbdoflow.report.findings import Record, check_notes, findings, pf_of, worst_beta
from rbdoflow.report.fresh_runs import fresh_run_plots
from rbdoflow.report.part import pictures
from rbdoflow.report.probability_plot import probability_plots
from rbdoflow.report.results import Results
from rbdoflow.report.scene import BANDS
from rbdoflow.report.spreads import spreads
from rbdoflow.report.verdict import Verdict, sweep_verdict, verdict

# Limit states shown before the fold, and those whose importance factors are drawn.
ROWS, MODES = 12, 24


def render(results: Results) -> str:
    """Return the page."""
    summary, provenance = results.summary, results.provenance or {}
    study = provenance.get("study") or {}
    rows = findings(summary)
    context = {
        "summary": summary,
        "verdict": sweep_verdict(summary, results.sweep) if results.sweep else verdict(summary),
        "baseline": summary.get("baseline") or {},
        "analysis": _analysis_name(summary, study),
        "rows": rows,
        "reach": error_bars.reach(rows[:ROWS]),
        "size_charts": profiles.size_charts(summary, study),
        "beta_charts": profiles.beta_charts(summary),
        "pictures": pictures(summary, results.handover, results.store),
        "handover": results.handover,
        "steps": calculation.steps(rows, study, results.handover),
        "value_tables": calculation.values(study, results.handover),
        "fresh_runs": fresh_run_plots(rows),
        "spreads": spreads(summary),
        "shifted": what_if.for_targets(summary),
        "halved": what_if.for_scatter(summary),
        "target_curve": what_if.target_curve(summary),
        "convergence": plots.convergence_plots(results.history),
        "modes": drivers.modes(summary, MODES),
        "shares": drivers.risk_shares(summary),
        "design_space": results.design_space and design_space_plot(results.design_space, summary),
        "probability_plots": probability_plots(study),
        "sweep": results.sweep,
        "sweep_plots": plots.sweep_plots(results.sweep or []),
        "failures": results.failures,
        "provenance": provenance,
        "study": study,
        "bounds": _active_bounds(summary, study),
    }
    return _environment().get_template("page.html.j2").render(context)


def render_overview(summary: Record) -> str:
    """Return the verdict and the main figures as a piece of HTML, for a notebook."""
    if points := summary.get("sweep"):
        confirmed = sum(bool(point.get("confirmed")) for point in points)
        headline = f"{words.counted(len(points), 'point')}, {confirmed:,} confirmed"
        outcome = Verdict("neutral", headline, summary.get("reason") or "")
        header = (*points[0]["values"], "status", "confirmed", "objective")
        rows = [
            (
                *map(words.setting, point["values"].values()),
                point["status"],
                "yes" if point.get("confirmed") else "no",
                words.number(point["objective"], 6),
            )
            for point in points
        ]
    else:
        outcome, header = verdict(summary), overview.LIMIT_STATE_HEADER
        rows = [(*overview.limit_state_cells(row), row.standing.wording) for row in findings(summary)]
    template, figures = _environment().get_template("overview.html.j2"), overview.key_figures(summary)
    return template.render(
        summary=summary, verdict=outcome, figures=figures, header=header, rows=rows, shown=overview.SHOWN
    )


def _analysis_name(summary: Record, study: Record) -> str:
    """With observations the betas are sampled, whichever method the study names."""
    name = (study.get("reliability") or {}).get("name") or "analysis"
    return "sampling" if summary.get("posterior") else words.method_name(name)


def _active_bounds(summary: Record, study: Record) -> dict[str, str]:
    """Name the bound, lower or upper, at which a design variable has come to rest."""
    found = {}
    for name, variable in (study.get("design") or {}).items():
        elements = words.elements({name: (summary.get("design") or {}).get(name)}).items()
        for (label, value), lower, upper in zip(elements, variable["lower"], variable["upper"], strict=False):
            if isinstance(value, int | float) and min(value - lower, upper - value) < 1e-6 * (upper - lower):
                found[label] = "lower" if value - lower < upper - value else "upper"
    return found


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rbdoflow.templates", "report"),
        autoescape=True,
        finalize=_printable,
        undefined=jinja2.ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = [words.number, words.probability, words.index, words.setting, words.change, words.counted]
    helpers += [words.method_name, words.elements, error_bars.error_bar, check_notes, pf_of, worst_beta]
    helpers += [calculation.notes_on, overview.gradient_words]
    environment.globals.update({helper.__name__: helper for helper in helpers})
    environment.globals.update(ROWS=ROWS, BANDS=BANDS, verdict_of=verdict, brief_value=calculation.brief)
    return environment


def _printable(value: Any) -> Any:
    """Spell out unprintable characters in all but finished markup; line breaks and tabs stay."""
    if type(value) is not str:
        return value
    return "\n".join(words.visible(line.expandtabs(4)) for line in value.split("\n"))
