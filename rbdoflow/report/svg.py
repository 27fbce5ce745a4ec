"""Draw charts as SVG.

Every run ends with a report. Importing matplotlib and drawing four plots takes longer than all the
arithmetic of a small study, while the page needs only lines, markers and filled regions. They are
built here as XML elements, which also keeps users' labels from ever being read as markup.
"""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from rbdoflow.arrays import Array
from rbdoflow.report.axes import Axis
from rbdoflow.report.words import visible

Point = Sequence[float] | Array

INK, MUTED, GRID, ALERT = "#1c2530", "#5b6673", "#e3e7ec", "#b3261e"
# After Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND_LINE = 78, 16, 10, 42, 17


def canvas(width: float, height: float, description: str) -> Element:
    """Return an empty picture; `description` is what a screen reader says."""
    size = {"width": str(width), "height": str(height), "viewBox": f"0 0 {width} {height}"}
    font = {"font-family": "system-ui, sans-serif", "font-size": "12"}
    return Element("svg", {**size, **font, "role": "img", "aria-label": visible(description)})


def add(parent: Element, tag: str, text: str = "", /, **attributes: object) -> Element:
    """Append an element; underscores in attribute names stand for hyphens."""
    spelt = {
        k.replace("_", "-"): f"{v:.1f}" if isinstance(v, float) else str(v) for k, v in attributes.items()
    }
    element = SubElement(parent, tag, spelt)
    element.text = visible(text)
    return element


def markup(picture: Element, standalone: bool = False) -> str:
    """Serialize for a page, or with the namespace that a file of its own needs."""
    if standalone:
        picture.set("xmlns", "http://www.w3.org/2000/svg")
    return tostring(picture, encoding="unicode")


class Chart:
    """A frame with two axes and a legend below, drawn on in data coordinates."""

    def __init__(self, x: Axis, y: Axis, width: int = 440, height: int = 250) -> None:
        self.x, self.y, self.width, self.height = x, y, width, height
        self._body = Element("g")
        self._entries = 0
        self._draw_axes()

    def line(self, pieces: Iterable[Iterable[Point]], colour: str, **style: object) -> None:
        """Draw polylines."""
        style = {"stroke_width": 2, "stroke_linejoin": "round", **style}
        add(self._body, "path", d=self._path(pieces), fill="none", stroke=colour, **style)

    def region(self, outlines: Iterable[Iterable[Point]], colour: str) -> None:
        """Tint the area inside closed outlines; one inside another is a hole."""
        add(self._body, "path", d=self._path(outlines), fill=colour, fill_opacity="0.13", fill_rule="evenodd")

    def marker(self, point: Point, colour: str, tip: str, hollow: bool = False, radius: int = 4) -> None:
        """Draw a dot that shows `tip` under the pointer."""
        add(_dot(self._body, *self._place(point), colour, hollow, radius), "title", tip)

    def legend(self, label: str, colour: str, symbol: str = "line") -> None:
        """Add a legend entry; `symbol` is line, dashes, dot or ring."""
        y = self.height + self._entries * _LEGEND_LINE + 6
        if symbol in ("dot", "ring"):
            _dot(self._body, _LEFT + 9, y, colour, symbol == "ring", 4)
        else:
            dashes = "5 4" if symbol == "dashes" else "none"
            add(
                self._body,
                "path",
                d=f"M{_LEFT} {y}h18",
                stroke=colour,
                stroke_width=2,
                stroke_dasharray=dashes,
            )
        self._text(_clip(label, (self.width - _LEFT - 26) // 8), x=_LEFT + 26, y=y + 4, fill=INK)
        self._entries += 1

    def picture(self) -> Element:
        """Return the finished drawing."""
        height = self.height + self._entries * _LEGEND_LINE
        picture = canvas(self.width, height, f"{self.y.title} against {self.x.title}")
        add(picture, "rect", width="100%", height="100%", fill="white")
        picture.append(self._body)
        return picture

    def _draw_axes(self) -> None:
        left, bottom = self._place((self.x.lower, self.y.lower))
        right, top = self._place((self.x.upper, self.y.upper))
        for value, label in self.x.ticks:
            x, _ = self._place((value, self.y.lower))
            add(self._body, "line", x1=x, x2=x, y1=top, y2=bottom, stroke=GRID)
            self._text(_clip(label, 70 // len(self.x.ticks)), x=x, y=bottom + 16, text_anchor="middle")
        for value, label in self.y.ticks:
            _, y = self._place((self.x.lower, value))
            add(self._body, "line", x1=left, x2=right, y1=y, y2=y, stroke=GRID)
            self._text(label, x=left - 6, y=y + 4, text_anchor="end")
        add(
            self._body,
            "rect",
            x=left,
            y=top,
            width=right - left,
            height=bottom - top,
            fill="none",
            stroke=MUTED,
        )
        self._text(
            _clip(self.x.title, 50), x=(left + right) / 2, y=bottom + 34, text_anchor="middle", fill=INK
        )
        turn = f"translate(12 {(top + bottom) / 2:.1f}) rotate(-90)"
        self._text(_clip(self.y.title, 32), transform=turn, text_anchor="middle", fill=INK)

    def _text(self, text: str, **attributes: object) -> None:
        add(self._body, "text", text, **{"fill": MUTED, **attributes})

    def _place(self, point: Point) -> tuple[float, float]:
        x = _LEFT + self.x.fraction(point[0]) * (self.width - _LEFT - _RIGHT)
        return x, _TOP + (1 - self.y.fraction(point[1])) * (self.height - _TOP - _BOTTOM)

    def _path(self, pieces: Iterable[Iterable[Point]]) -> str:
        runs = (" ".join("{:.1f},{:.1f}".format(*self._place(point)) for point in piece) for piece in pieces)
        return "".join(f"M{run}" for run in runs if run)


def _dot(parent: Element, x: float, y: float, colour: str, hollow: bool, radius: int) -> Element:
    fill = "white" if hollow else colour
    return add(parent, "circle", cx=x, cy=y, r=radius, fill=fill, stroke=colour, stroke_width=1.5)


def _clip(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
