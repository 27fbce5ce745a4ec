"""One picture of a part: a view of it, its surface in bands of colour, and marks on top."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.evaluation.exhibit import Surface
from rbdoflow.report.raster import barycentric, png, rasterize
from rbdoflow.report.svg import INK, MUTED, add, canvas, markup

BANDS = (
    "#31479c",
    "#3f73b8",
    "#62a3d1",
    "#9bd0e3",
    "#d3ecdc",
    "#f8f0a8",
    "#fcc977",
    "#f6934f",
    "#e2572f",
    "#b01726",
)
"""From low to high. Blue through yellow to red, which colour-blind readers can tell apart."""
_NO_VALUE = "#d0d4d9"
_WIDTH, _MOST_HEIGHT, _MARGIN, _FOOT = 440, 330, 18, 34  # in the page's pixels
_SHARPNESS = 2.5  # pixels of the image to one of the page, for print
_SHADES = (0.5, 0.66, *np.linspace(0.74, 1.0, 12))  # an outline, an element's edge, then by the light
_LEAST_FACE = 200  # pixels: the edges of smaller faces would hide their colour
_SAMPLE = 5000
_FLAT = 1e-4  # of a part's length


@dataclass(frozen=True)
class Scale:
    """The values at the two ends of the colours."""

    lowest: float
    highest: float

    @classmethod
    def over(cls, values: Array) -> "Scale":
        known = values[np.isfinite(values)]
        return cls(float(known.min()), float(known.max())) if known.size else cls(0.0, 0.0)

    def bands(self, values: Array) -> Indices:
        """One past the last where there is no value. If all are equal, they take a low band of the scale."""
        span = self.highest - self.lowest
        shares = (values - self.lowest) / span if span > 1e-6 * abs(self.highest) else values * 0 + 0.25
        return np.where(
            np.isfinite(values), (shares * len(BANDS)).clip(0, len(BANDS) - 1), len(BANDS)
        ).astype(int)


class Scene:
    """The `surface` with its points at `points`, seen so that the `place`, if there is one, is in sight."""

    def __init__(self, surface: Surface, points: Array, place: Array | None = None) -> None:
        self._surface, self._place = surface, place
        self._is_line = surface.cells[:, 1] == surface.cells[:, 2]
        views = sorted(_views(points), key=lambda axes: self._merit(points, axes), reverse=True)
        in_sight = next((axes for axes in views if not self._hides(points, axes)), None)
        self._axes, self.is_hidden = (views[0], True) if in_sight is None else (in_sight, False)
        turned = points @ self._axes.T
        self._scale, self._middle = _fit(turned), (turned.min(axis=0) + turned.max(axis=0)) / 2
        self._height = round(np.ptp(turned[:, 1]) * self._scale) + 2 * _MARGIN
        corners = self._on_page(points)[surface.cells] * _SHARPNESS
        self._cells, self._corners, corners = _with_thick_lines(surface.cells, corners, self._is_line)
        self._raster = rasterize(corners, round(_WIDTH * _SHARPNESS), round(self._height * _SHARPNESS))
        self._light = _light(corners)

    def draw(self, title: str, at_corners: Array, scale: Scale, tags: dict[int, str] | None = None) -> str:
        """As SVG. `at_corners` has three values for each cell, and `tags` a short text for some sections."""
        picture = canvas(_WIDTH, self._height + _FOOT, title)
        image = base64.b64encode(self._image(at_corners, scale)).decode()
        add(picture, "image", href=f"data:image/png;base64,{image}", width=_WIDTH, height=self._height)
        for name, (x, y, _) in zip("xyz", self._axes.T, strict=True):
            if np.hypot(x, y) > 0.1:
                origin = 28, self._height + 8
                add(picture, "path", d=f"M{origin[0]} {origin[1]}l{14 * x:.1f} {14 * y:.1f}", stroke=MUTED)
                at = {"x": origin[0] + 20 * x, "y": origin[1] + 20 * y + 3}
                add(picture, "text", name, **at, fill=MUTED, font_size=10, text_anchor="middle")
        if self._place is not None:
            x, y, _ = self._on_page(self._place[None])[0]
            ring = {"cx": x, "cy": y, "r": 9, "fill": "none"}
            add(picture, "circle", **ring, stroke="white", stroke_width=5)
            add(
                picture,
                "circle",
                **ring,
                stroke=INK,
                stroke_width=2,
                stroke_dasharray=3 if self.is_hidden else 0,
            )
        for section, text in (tags or {}).items():
            if spot := self._middle_of(section):
                x, y = spot
                add(picture, "circle", cx=x, cy=y, r=8, fill="white", stroke=INK)
                add(picture, "text", text, x=x, y=y + 3.5, fill=INK, font_size=10, text_anchor="middle")
        return markup(picture)

    def _image(self, at_corners: Array, scale: Scale) -> bytes:
        triangles = self._raster.triangles
        covered = triangles >= 0
        values = self._raster.interpolated(np.take_along_axis(at_corners[self._cells], self._corners, axis=1))
        shades = np.zeros(triangles.shape, int)
        shades[covered] = 2 + np.round(self._light[triangles[covered]] * (len(_SHADES) - 3))
        faces, sections = (
            np.where(covered, labels[self._cells][triangles], -2)
            for labels in (self._surface.faces, self._surface.sections)
        )
        if covered.sum() > _LEAST_FACE * len(np.unique(faces)):
            shades[_borders(faces)] = 1
        if covered.sum() > _LEAST_FACE * len(np.unique(sections)):
            shades[_borders(sections)] = 0
        pixels = np.zeros(triangles.shape, np.uint8)
        pixels[covered] = 1 + scale.bands(values) * len(_SHADES) + shades[covered]
        colours = np.array([list(bytes.fromhex(colour[1:])) for colour in (*BANDS, _NO_VALUE)])
        palette = (colours[:, None] * np.array(_SHADES)[:, None]).reshape(-1, 3)
        return png(pixels, np.vstack([[255] * 3, palette]).astype(np.uint8))

    def _middle_of(self, section: int) -> tuple[float, float] | None:
        """A spot well inside what can be seen of a section. It lies off the middle, where two bars may cross."""
        from scipy.ndimage import distance_transform_cdt

        triangles = self._raster.triangles[::2, ::2]
        is_seen = (triangles >= 0) & (self._surface.sections[self._cells][triangles] == section)
        if not is_seen.any():
            return None
        room, seen = distance_transform_cdt(is_seen), np.argwhere(is_seen)
        spots = np.argwhere(room >= max(0.6 * room.max(), 1))
        y, x = spots[np.linalg.norm(spots - (0.7 * seen.mean(axis=0) + 0.3 * seen[0]), axis=1).argmin()]
        return 2 * x / _SHARPNESS, 2 * y / _SHARPNESS

    def _on_page(self, points: Array) -> Array:
        return (points @ self._axes.T - self._middle) * self._scale + [_WIDTH / 2, self._height / 2, 0]

    def _merit(self, points: Array, axes: Array) -> tuple[bool, float]:
        """A view from above, then as much of the page filled as may be. A sample of the cells tells that."""
        some = slice(None, None, len(self._is_line) // _SAMPLE + 1)
        turned = points[self._surface.cells[some]] @ axes.T
        a, b, c = turned.transpose(1, 0, 2)[..., :2] * _fit(turned.reshape(-1, 3))
        areas = np.abs((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0])
        filled = areas.sum() + 8 * np.linalg.norm((b - a)[self._is_line[some]], axis=1).sum()
        return axes[2, 2] <= 0, float(f"{filled:.3g}")

    def _hides(self, points: Array, axes: Array) -> bool:
        """Whether a face lies well before the place. That of a solid is the centre of an element, just inside."""
        if self._place is None:
            return False
        turned = (points - self._place) @ axes.T
        sides = (turned[:, :2] >= 0) @ [1, 2] + (turned[:, :2] <= 0) @ [4, 8]
        around = np.bitwise_or.reduce(sides[self._surface.cells], axis=1) == 15  # has corners on every side
        corners = turned[self._surface.cells[around]] * _fit(turned)
        weights = barycentric(corners)[..., 2]
        depths, sizes = (
            (weights * corners[..., 2]).sum(axis=1),
            np.ptp(corners, axis=1).max(axis=1, initial=0),
        )
        # A quadratic face is drawn in triangles of half its size.
        sizes *= np.where(np.bincount(faces := self._surface.faces)[faces[around]] > 2, 2, 1)
        return bool(((weights >= -1e-9).all(axis=1) & (depths < -0.6 * sizes)).any())


def _views(points: Array) -> Iterator[Array]:
    """Rows for right, down and away from the eye. A flat part is seen square on, and any other at an angle."""
    centred = points - points.mean(axis=0)
    spreads, directions = np.linalg.eigh(centred.T @ centred)
    is_flat, is_straight = spreads[:2] <= _FLAT**2 * spreads[2]
    if is_straight:
        right = directions[:, 2] * np.sign(directions[np.abs(directions[:, 2]).argmax(), 2])
        yield _facing(
            np.cross(right, np.eye(3)[2 if abs(right[1]) > 0.5 else 1]), np.cross(right, [0, 0, 1]), right
        )
    elif is_flat:
        normal = directions[:, 0] * np.sign(directions[:, 0] @ [1, -1.1, 1.3])
        yield _facing(normal, np.eye(3)[1 if abs(normal[2]) > 0.7 else 2])
    else:
        for tilt, turn in product(
            np.radians([25, 45, -25]), np.radians([-60, -30, 30, 60, 120, 150, 210, 240])
        ):
            eye = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
            yield _facing(eye, np.eye(3)[2])


def _facing(eye: Array, up: Array, right: Array | None = None) -> Array:
    right = np.cross(up, eye) if right is None else right
    axes = np.array([right, np.cross(right, eye), -eye])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _fit(turned: Array) -> float:
    """The page's pixels to a unit of length."""
    shares = np.ptp(turned[:, :2], axis=0) / [_WIDTH - 2 * _MARGIN, _MOST_HEIGHT - 2 * _MARGIN]
    return 1 / (shares.max() or 1.0)


def _with_thick_lines(cells: Indices, corners: Array, is_line: Mask) -> tuple[Indices, Indices, Array]:
    """Triangles only: the cell of each, which of that cell's corners its own stand for, and where they lie."""
    lines, flat = np.flatnonzero(is_line), np.flatnonzero(~is_line)
    along = corners[lines, 1, :2] - corners[lines, 0, :2]
    half_width = _SHARPNESS * float(np.clip(12 / np.sqrt(len(lines) + 1), 0.9, 3.0))
    across = np.zeros((len(lines), 1, 3))
    across[:, 0, :2] = along[:, ::-1] * [1, -1] * half_width / np.hypot(*along.T).clip(min=1e-9)[:, None]
    halves = (([0, 0, 1], [[1], [-1], [1]]), ([0, 1, 1], [[-1], [-1], [1]]))
    # A bar that lies on a shell is drawn before it.
    thick = [corners[lines][:, ends] + across * sides - [0, 0, 2 * half_width] for ends, sides in halves]
    ends = [np.tile([0, 1, 2], (len(flat), 1)), *(np.tile(ends, (len(lines), 1)) for ends, _ in halves)]
    return np.concatenate([flat, lines, lines]), np.concatenate(ends), np.concatenate([corners[flat], *thick])


def _light(corners: Array) -> Array:
    """From 0 to 1, for a lamp above the eye's left."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lamp = np.array([0.2, 0.3, 1.0])
    return np.abs(normals @ lamp) / np.linalg.norm(lamp) / np.linalg.norm(normals, axis=1).clip(min=1e-30)


def _borders(labels: Indices) -> Mask:
    """The pixels on both sides of a change of label. A line of one pixel would break up as the image shrinks."""
    padded = np.pad(labels, 1, mode="edge")
    return np.any(
        [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]] != labels[None], axis=0
    )
