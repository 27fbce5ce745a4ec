"""A plane frame of 45 storeys with two setbacks: 313 members, 179 free nodes. Units: inch, kip.

Nodes are numbered floor by floor from the ground, left to right, which keeps the stiffness banded.
"""

import numpy as np

STOREY, BAY = 72.0, 180.0
COLUMNS = [5] * 14 + [4] * 16 + [3] * 15  # in each storey, from the ground up
SUPPORTS = COLUMNS[0]  # the first nodes, all clamped
WIND = 2.0  # to the right, at the left end of every floor
PLANT = {(14, 4): 26.0, (30, 3): 30.0, (45, 0): 18.0, (45, 2): 20.0}  # down, at (floor, column line)
MODULUS = 29_000.0
INERTIA = 0.2072  # I = INERTIA * A^3

PLACES = [(floor, line) for floor, count in enumerate([SUPPORTS, *COLUMNS]) for line in range(count)]
NUMBER = {place: node for node, place in enumerate(PLACES)}
NODES = np.array([(line * BAY, floor * STOREY) for floor, line in PLACES])


def _members():
    """Rows (first node, second node, area group). Groups 0 to 42 are columns and 43 to 85 beams.

    Each storey has a group of either kind, but the top four storeys share theirs in pairs.
    """
    for floor, line in PLACES[SUPPORTS:]:
        level = floor - 1 if floor <= 41 else 41 + (floor - 42) // 2
        yield NUMBER[floor - 1, line], NUMBER[floor, line], level
        if line > 0:
            yield NUMBER[floor, line - 1], NUMBER[floor, line], 43 + level


def _loads():
    """Rows (x force, y force, moment), one for each node."""
    loads = np.zeros((len(NODES), 3))
    loads[[NUMBER[floor + 1, 0] for floor in range(len(COLUMNS))], 0] = WIND
    loads[[NUMBER[place] for place in PLANT], 1] = [-weight for weight in PLANT.values()]
    return loads


_TABLE = np.array(list(_members()))
MEMBERS, GROUPS = _TABLE[:, :2], _TABLE[:, 2]
LOADS = _loads()
