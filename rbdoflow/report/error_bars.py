"""The small picture in each row of the reliability table: analysis and check against the target."""

import math
from collections.abc import Sequence

from rbdoflow.report.findings import Finding, beta_of
from rbdoflow.report.svg import ALERT, COLOURS, GRID, INK, MUTED, add, canvas, markup

_WIDTH, _HEIGHT, _EDGE = 170, 30, 10
_REACHES = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0)


def reach(rows: Sequence[Finding]) -> float:
    """Return the half-width in beta of a scale that holds the checks below or near their targets."""
    needed = [0.0]
    for row in rows:
        centre = _centre(row)
        if centre is not None and row.sampled is not None and row.sampled - centre < 0.3:
            needed += [abs(end - centre) for end in _interval(row) if math.isfinite(end)]
    return next((half for half in _REACHES if half >= max(needed)), _REACHES[-1])


def error_bar(row: Finding, half_width: float) -> str:
    """Draw one row, centred on its target; a value beyond the scale is an arrowhead at the edge."""
    centre = _centre(row)
    if centre is None:
        return ""

    def place(beta: float) -> float:
        return _WIDTH / 2 + max(-1.0, min(1.0, (beta - centre) / half_width)) * (_WIDTH / 2 - _EDGE)

    def symbol(beta: float, y: int, **style: object) -> None:
        if abs(beta - centre) <= half_width:
            add(picture, "circle", cx=place(beta), cy=y, r=3.5, **style)
        else:
            add(
                picture,
                "path",
                d=f"M{place(beta):.1f} {y - 4}v8l{math.copysign(8, beta - centre)} -4z",
                **style,
            )

    picture = canvas(_WIDTH, _HEIGHT, f"{row.label}: {row.standing.wording}")
    if row.target is not None:
        add(picture, "rect", width=_WIDTH / 2, height=_HEIGHT, fill=ALERT, fill_opacity="0.08")
    add(picture, "path", d=f"M{_WIDTH / 2} 0v{_HEIGHT}", stroke=GRID if row.target is None else INK)
    if row.beta is not None:
        symbol(row.beta, 9, fill="white", stroke=MUTED, stroke_width=1.5)
    colour = ALERT if row.standing.tone == "bad" else COLOURS[0]
    least, most = _interval(row)
    if row.check.get("upper") is not None and place(least) < place(most):
        whiskers = f"M{place(least):.1f} 17v8m0 -4H{place(most):.1f}m0 -4v8"
        add(picture, "path", d=whiskers, stroke=colour, stroke_width=1.5, fill="none")
    if row.sampled is not None or least > centre + half_width:
        symbol(least if row.sampled is None else row.sampled, 21, fill=colour)
    return markup(picture)


def _centre(row: Finding) -> float | None:
    return next((beta for beta in (row.target, row.beta, row.sampled) if beta is not None), None)


def _interval(row: Finding) -> tuple[float, float]:
    """The check's 95% interval in beta; unbounded where the check does not bound it."""

    def end(pf: float) -> float:
        beta = beta_of(pf)
        return math.copysign(math.inf, 0.5 - pf) if beta is None else beta

    upper = row.check.get("upper")
    return end(1.0 if upper is None else upper), end(row.check.get("lower") or 0.0)
