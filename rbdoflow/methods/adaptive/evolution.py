"""A rough global search: many small evolution strategies side by side, which are rated together.

By hand, because a library's optimizer takes one problem at a time, and hundreds cost little only if rated at once.
"""

from collections.abc import Callable

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.merit import ranked

FEWEST_PARENTS, OFFSPRING, GENERATIONS = 8, 6, 8
FIRST_RADII, LATER_RADII = (0.6, 0.03), (0.15, 0.005)
"""The mutations of one stage shrink from the first share of each variable's scale to the second."""
THINNING, LAST_STAGES = 3, 2
"""One in so many designs goes on to the next stage. The fewest get so many more stages."""


def evolved(
    merits: Callable[[Array], Array], choices: Choices, designs: Array, rng: np.random.Generator
) -> Array:
    """The designs with better continuous values, the best first. Each is the parent of its own strategy."""
    designs = np.tile(designs, (-(-FEWEST_PARENTS // len(designs)), 1))
    free, own, count = choices.continuous, merits(designs), len(designs)

    def select(children: Array) -> None:
        children = np.where(free, np.clip(children, choices.lower, choices.upper), designs[:count])
        found = merits(children.reshape(-1, len(free))).reshape(OFFSPRING, count, 2)
        for child, merit in zip(children, found, strict=True):
            (violation, cost), (old_violation, old_cost) = merit.T, own[:count].T
            is_better = (violation < old_violation) | ((violation == old_violation) & (cost < old_cost))
            designs[:count][is_better], own[:count][is_better] = child[is_better], merit[is_better]

    select(choices.spread(OFFSPRING * count, designs[0], rng).reshape(OFFSPRING, count, -1))
    radii, stages_left = FIRST_RADII, LAST_STAGES
    while stages_left:
        for radius in np.geomspace(*radii, GENERATIONS):
            steps = rng.standard_normal((OFFSPRING, count, len(free))) / np.sqrt(free.sum())
            select(designs[:count] + radius * choices.scale(designs[:count]) * steps)
        order = ranked(own[:count])
        designs[:count], own[:count] = designs[order], own[order]
        stages_left -= count == FEWEST_PARENTS
        radii, count = LATER_RADII, max(count // THINNING, FEWEST_PARENTS)
    return designs
