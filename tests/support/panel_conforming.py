"""A second ``prepare`` hook for the stiffened panel, in which blades and skin share their nodes.

It bends the skin's grid lines to follow the blades, so it serves only for blades that run from a node of
the lower edge to the node opposite, with ``control_y`` 0.5.
"""

import numpy as np
from mesh import build as tied


def build(start, control_x, control_y, end, height, shear, width, length, deck_load, mesh, order):
    data = tied(start, control_x, control_y, end, height, shear, width, length, deck_load, mesh, order)
    skin = data["parts"][0]
    nodes = data["nodes"][: skin["elements"].max()].copy()
    lines = [np.flatnonzero(np.isclose(nodes[:, 0], 4 * s * width)) for s in start]
    bow = np.interp(nodes[:, 0] / width, [0, *(4 * start), 1], [0, *(control_x - 4 * start), 0])
    nodes[:, 0] += width * bow * 2 * nodes[:, 1] / length * (1 - nodes[:, 1] / length)
    nodes, parts = nodes.tolist(), [skin]
    for line, top in zip(lines, height, strict=True):
        ids = {(i, 0): node + 1 for i, node in enumerate(line)}
        for i, j in np.ndindex(len(line), 5):
            if j and not (i % 2 and j % 2):
                nodes.append([*nodes[line[i]][:2], top * j / 4])
                ids[i, j] = len(nodes)
        around = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
        elements = [
            [ids[i + a, j + b] for a, b in around] for i in range(0, len(line) - 1, 2) for j in (0, 2)
        ]
        first = parts[-1]["ids"][-1] + 1
        parts.append({"elements": elements, "ids": range(first, first + len(elements))})
    return data | {"nodes": nodes, "parts": parts, "ties": []}
