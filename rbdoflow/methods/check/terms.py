"""The terms on which a check gives its verdict, and the notes that qualify it. The report quotes them."""

SHORT = 0.01
"""A beta counts as missing its target if it is lower by more than this, however precise the sample."""
CONFIRMING = 0.05
"""A target is confirmed if the 95% interval ends within this of it, in beta."""
METHOD = "surrogate_importance_sampling"
"""How the results name the check of an expensive model."""

ASSUMPTION = (
    "So few runs cannot rule out a failure region that none of them came near, such as a narrow band."
    " The interval holds for the regions found; raise verify.runs to look further."
)
UNEXPLORED = (
    "A run was far from what the surrogate expected, and that region or its like is not yet known."
    " The upper bound is that of counting the runs. Raise verify.runs."
)
IN_A_REGION = (
    "pf relies on the surrogate there; if they are failures of the structure, it may reach {upper:.1e}."
)
BY_CHANCE = (
    "They show no region of their own that seems safe, so the upper bound on pf leaves them out."
    " Make sure that they are not failures of the structure."
)
ON_PLATEAU = (
    "An output is clipped near this limit, and the surrogate cannot follow that, so the check gives no bound."
    " Have the model return a result that goes on changing, such as a stress in place of a plastic strain."
)
