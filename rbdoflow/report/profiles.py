"""Curves along a vector: many sizes, or the betas of a limit state that has many elements."""

from collections.abc import Mapping, Sequence

from rbdoflow.report.axes import linear_axis
from rbdoflow.report.calculation import notes_on
from rbdoflow.report.findings import NO_SURFACE, Finding, Record
from rbdoflow.report.svg import COLOURS, MUTED, Chart, markup
from rbdoflow.report.words import number

FEWEST = 8
"""Fewer values are read more easily from a table."""
MOST_CHARTS = 6
_MOST_MARKERS = 100
_HEADROOM = (
    5.0  # betas further above the least are drawn at that height, so that those near the target stay apart
)


def size_charts(summary: Record, study: Record) -> list[str]:
    """One for each long vector of sizes, and one for the single sizes if they are many."""
    design, baseline = summary.get("design") or {}, (summary.get("baseline") or {}).get("design") or {}
    curves = []
    for name, value in design.items():
        if isinstance(value, list) and not isinstance(value[0], str):
            unit = notes_on(study, "design", name).get("unit")
            labels = [f"{name}[{i}]" for i in range(len(value))]
            curves.append((f"{name}, {unit}" if unit else name, "element", labels, value, baseline.get(name)))
    singles = [name for name, value in design.items() if isinstance(value, int | float)]
    if len(singles) > 2 * FEWEST:
        before = [baseline.get(name) for name in singles]
        curves.append(
            ("size", "variable, in the order listed", singles, [design[n] for n in singles], before)
        )
    charts = [
        _chart(title, along, labels, "design", {"design": sizes, "baseline": before or []})
        for title, along, labels, sizes, before in curves
        if len(sizes) >= FEWEST
    ]
    return charts[:MOST_CHARTS]


def beta_charts(summary: Record) -> list[str]:
    """One for each limit state that is a long vector."""
    vectors: dict[str, list[Finding]] = {}
    for key, entry in (summary.get("limit_states") or {}).items():
        label = key.rpartition("[")[0]
        if key == f"{label}[{len(vectors.get(label, ()))}]":
            vectors.setdefault(label, []).append(Finding(key, entry))
    charts = []
    for label, rows in vectors.items():
        betas = [row.leading_beta for row in rows]
        least = min((beta for beta in betas if beta is not None), default=NO_SURFACE)
        if len(rows) < FEWEST or least >= NO_SURFACE:
            continue
        series = {"β": betas, "before the observations": [row.entry.get("prior_beta") for row in rows]}
        top = max(least, rows[0].target or least) + _HEADROOM
        is_cut = any(beta > top for values in series.values() for beta in values if beta is not None)
        series = {name: [beta and min(beta, top) for beta in values] for name, values in series.items()}
        series["target"] = [row.target for row in rows]
        title = f"β, cut off at {top:.1f}" if is_cut else "β"
        charts.append(_chart(title, f"element of {label}", [row.label for row in rows], "β", series))
    return charts[:MOST_CHARTS]


def _chart(title: str, along: str, labels: Sequence[str], main: str, series: Mapping[str, Sequence]) -> str:
    """The `main` series has markers, and lies on top."""
    curves = {
        name: [(i, y) for i, y in enumerate(values) if y is not None] for name, values in series.items()
    }
    curves = {name: points for name, points in curves.items() if points}
    heights = [y for points in curves.values() for _, y in points]
    chart = Chart(linear_axis(along, [0, len(labels) - 1], 0.02, least_step=1), linear_axis(title, heights))
    for name, points in reversed(curves.items()):
        colour = COLOURS[0] if name == main else MUTED if name in ("target", "baseline") else COLOURS[1]
        chart.line([points], colour, stroke_width=1.5, stroke_dasharray="none" if name == main else "5 4")
        if name != main:
            chart.legend(name, colour, "dashes")
    for point in curves[main] if len(labels) <= _MOST_MARKERS else ():
        chart.marker(point, COLOURS[0], f"{labels[point[0]]}: {number(point[1], 4)}", radius=2)
    return markup(chart.picture())
