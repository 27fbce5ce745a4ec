"""The blade's mesh: a plate twisted at a constant rate about its centre line, which is the z axis."""

import numpy as np


def build(span, chord, twist, rows, columns):
    """Nodes and quadrilaterals, both row by row from the root. `twist` is in degrees."""
    z, y = np.meshgrid(
        np.linspace(0, span, rows + 1), np.linspace(-chord / 2, chord / 2, columns + 1), indexing="ij"
    )
    angle = np.radians(twist) * z / span
    number = np.arange(1, z.size + 1).reshape(z.shape)
    corners = [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]]
    return {
        "xyz": np.stack([y * np.cos(angle), y * np.sin(angle), z], axis=-1).reshape(-1, 3),
        "quads": np.stack(corners, axis=-1).reshape(-1, 4).tolist(),
        "root": number[0].tolist(),
    }
