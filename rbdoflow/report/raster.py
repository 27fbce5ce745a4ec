"""Draw triangles into pixels, and pixels as a PNG file.

A mesh as vector graphics would take tens of megabytes. Matplotlib has no depth buffer, so it draws the far side of a
part over the near one, and the libraries that have one need a display or OpenGL, which a cluster's nodes lack.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbdoflow.arrays import Array, Indices

_PIXELS_AT_ONCE = 2_000_000
_EMPTY = np.iinfo(np.int64).max
_SEAM = 1e-7  # in barycentric coordinates: a pixel on the edge between two triangles must not fall through


@dataclass(frozen=True)
class Raster:
    """For each pixel, the nearest triangle there, or -1."""

    triangles: Indices
    planes: Array  # (triangles, 3 corners, 3): each barycentric coordinate is a x + b y + c

    def interpolated(self, at_corners: Array) -> Array:
        """For each pixel that is covered, in the order of the rows, from values at the corners of each triangle."""
        y, x = np.nonzero(self.triangles >= 0)
        a, b, c = np.einsum("tk,tkj->jt", at_corners, self.planes)[:, self.triangles[y, x]]
        return a * (x + 0.5) + b * (y + 0.5) + c


def barycentric(corners: Array) -> Array:
    """The `planes` of triangles whose corners are (x, y, ...); NaN for one that is seen edge-on."""
    one, other = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
    a, b = one[..., 1] - other[..., 1], other[..., 0] - one[..., 0]
    c = one[..., 0] * other[..., 1] - other[..., 0] * one[..., 1]
    area = c.sum(axis=1)
    return np.stack([a, b, c], axis=2) / np.where(np.abs(area) > 1e-9, area, np.nan)[:, None, None]


def rasterize(corners: Array, width: int, height: int) -> Raster:
    """`corners` is (triangles, 3, 3): x and y in pixels, and a depth that rises away from the eye."""
    planes = barycentric(corners)
    depth = corners[..., 2] - corners[..., 2].min()
    slopes = np.einsum("tk,tkj->tj", depth / (depth.max() or 1.0), planes)
    top = np.ceil(corners[..., 1].min(axis=1) - 0.5).clip(0, height)
    bottom = np.floor(corners[..., 1].max(axis=1) + 0.5).clip(0, height)
    triangle, y = _ranges(top, np.where(np.isfinite(planes).all(axis=(1, 2)), bottom, top))

    # In each row of a triangle, each coordinate is positive on one side of an x.
    slope, offset = (
        planes[triangle, :, 0],
        planes[triangle, :, 1] * (y[:, None] + 0.5) + planes[triangle, :, 2],
    )
    crossing = -(offset + _SEAM) / np.where(slope == 0, 1.0, slope)
    left = np.ceil(np.where(slope > 0, crossing, -np.inf).max(axis=1) - 0.5).clip(0, width)
    right = np.floor(np.where(slope < 0, crossing, np.inf).min(axis=1) + 0.5).clip(0, width)

    # The depth in the upper bits and the triangle in the lower: the least of them is the nearest.
    nearest = np.full(width * height, _EMPTY)
    batches = np.cumsum((right - left).clip(min=0)) // _PIXELS_AT_ONCE
    for rows in np.split(np.arange(len(y)), np.flatnonzero(np.diff(batches)) + 1):
        row, x = _ranges(left[rows], right[rows])
        which, at = triangle[rows][row], y[rows][row]
        z = slopes[which, 0] * (x + 0.5) + slopes[which, 1] * (at + 0.5) + slopes[which, 2]
        np.minimum.at(nearest, at * width + x, (z.clip(0, 1) * 2**20).astype(np.int64) << 32 | which)
    return Raster(np.where(nearest == _EMPTY, -1, nearest & (2**32 - 1)).reshape(height, width), planes)


def png(pixels: NDArray[np.uint8], palette: NDArray[np.uint8]) -> bytes:
    """An indexed image: each pixel is a row of the palette, which has red, green and blue."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width = pixels.shape
    parts = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE": palette.tobytes(),
        # Each row starts with its filter: none.
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts.items())


def _ranges(starts: Array, stops: Array) -> tuple[Indices, Indices]:
    """All whole numbers of the ranges, end to end, each after the index of its range."""
    counts = (stops - starts).clip(min=0).astype(np.intp)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, starts.astype(np.intp)[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
