"""Curves over the cycles of a study and over the points of a sweep."""

from collections.abc import Callable, Sequence

from rbdoflow.report.axes import Axis, category_axis, fitting_axis, linear_axis
from rbdoflow.report.findings import Record, governing, worst_beta
from rbdoflow.report.svg import ALERT, COLOURS, MUTED, Chart, add, canvas, markup
from rbdoflow.report.verdict import verdict
from rbdoflow.report.words import number, setting

_QUANTITIES: dict[str, Callable[[Record], float | None]] = {
    "total cost": lambda record: record.get("total_cost"),
    "objective": lambda record: record.get("objective"),
    "governing β": worst_beta,
}


def convergence_plots(history: Sequence[Record]) -> list[str]:
    """Plot the cost and the governing beta, with its target, over the cycles."""
    cost = "total cost" if any(record.get("total_cost") is not None for record in history) else "objective"
    rows = [governing(record) for record in history]
    charts = [
        _over_cycles(cost, [_QUANTITIES[cost](record) for record in history], []),
        _over_cycles(
            "governing β", [r.beta if r else None for r in rows], [r.target if r else None for r in rows]
        ),
    ]
    return [markup(chart.picture()) for chart in charts if chart]


def sweep_plots(rows: Sequence[Record]) -> list[str]:
    """Plot each quantity that the sweep's points have against the swept value."""
    return [markup(chart.picture()) for chart in _sweep_charts(rows)]


def sweep_svg(rows: Sequence[Record]) -> str:
    """Return the main trade-off curve as the text of an SVG file."""
    if charts := _sweep_charts(rows):
        return markup(charts[0].picture(), standalone=True)
    message = "No point of the sweep has a result."
    picture = canvas(440, 40, message)
    add(picture, "text", message, x=10, y=24)
    return markup(picture, standalone=True)


def _over_cycles(title: str, values: Sequence[float | None], targets: Sequence[float | None]) -> Chart | None:
    points = [(cycle, value) for cycle, value in enumerate(values) if value is not None]
    aims = [(cycle, target) for cycle, target in enumerate(targets) if target is not None]
    if len(points) < 2:
        return None
    cycles = linear_axis("cycle", [0, len(values) - 1], least_step=1)
    chart = Chart(cycles, linear_axis(title, [value for _, value in points + aims]))
    if aims:
        chart.line([aims], MUTED, stroke_dasharray="5 4")
        chart.legend("target", MUTED, "dashes")
    chart.line([points], COLOURS[0])
    for point in points:
        chart.marker(
            point, COLOURS[0], f"cycle {point[0]}: {number(point[1])}", radius=3 if len(points) < 40 else 1
        )
    return chart


def _sweep_charts(rows: Sequence[Record]) -> list[Chart]:
    charts = []
    for title, quantity in _QUANTITIES.items():
        values = [quantity(row["summary"]) for row in rows]
        if any(value is not None for value in values):
            charts.append(_sweep_chart(rows, title, values))
    return charts


def _sweep_chart(rows: Sequence[Record], title: str, values: Sequence[float | None]) -> Chart:
    """The key with the most values runs along x; each combination of the others is a curve."""
    key = max(rows[0]["values"], key=lambda key: len({setting(row["values"][key]) for row in rows}))
    x, places = _sweep_axis(key, [row["values"][key] for row in rows])
    chart = Chart(x, linear_axis(title, [value for value in values if value is not None]))
    curves: dict[str, list[tuple[float, float, Record]]] = {}
    for row, place, value in zip(rows, places, values, strict=True):
        if value is not None:
            name = ", ".join(f"{k} = {setting(v)}" for k, v in row["values"].items() if k != key)
            curves.setdefault(name, []).append((place, value, row["summary"]))
    for i, (name, points) in enumerate(curves.items()):
        _draw_curve(chart, name, sorted(points, key=lambda point: point[0]), COLOURS[i % len(COLOURS)])
    if any(_flawed(summary) for points in curves.values() for _, _, summary in points):
        chart.legend("not converged, or a target is missed", ALERT, "ring")
    return chart


def _draw_curve(chart: Chart, name: str, points: Sequence[tuple[float, float, Record]], colour: str) -> None:
    chart.line([[(x, y) for x, y, summary in points if summary.get("status") == "converged"]], colour)
    for x, y, summary in points:
        flawed = _flawed(summary)
        chart.marker((x, y), ALERT if flawed else colour, f"{number(y)}: {verdict(summary).headline}", flawed)
    if name:
        chart.legend(name, colour)


def _flawed(summary: Record) -> bool:
    return summary.get("status") != "converged" or verdict(summary).tone == "bad"


def _sweep_axis(key: str, settings: Sequence[object]) -> tuple[Axis, list[float]]:
    numbers = [float(v) for v in settings if isinstance(v, int | float) and not isinstance(v, bool)]
    if len(numbers) == len(settings):
        return fitting_axis(key, numbers), numbers
    names = list(dict.fromkeys(setting(value) for value in settings))
    return category_axis(key, names), [names.index(setting(value)) for value in settings]
