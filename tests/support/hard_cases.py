"""Limit states that break FORM, each with its exact failure probability.

A case is an expression in a vector `u` of standard normal variables, so it serves both as a margin
function and as a study file.
"""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, special, stats

import rbdoflow
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.verification.check import check


def Q(x):
    """The normal tail."""
    return special.ndtr(-np.asarray(x))


@dataclass(frozen=True)
class Case:
    dim: int
    margin: object
    pf: float
    expression: str | None = None

    def margins(self, u):
        with np.errstate(all="ignore"):
            return self.margin(u.T)[:, None]

    def study(self):
        """The text of a reliability analysis of this case."""
        return (
            f"random:\n  u: {{dist: normal, mean: 0, std: 1, size: {self.dim}}}\n"
            f"limit_states:\n  g: {{safe: '{self.expression} >= 0'}}\n"
        )


def either(*probabilities):
    """The union of independent events."""
    return float(-np.expm1(np.log1p(-np.array(probabilities)).sum()))


def expected(function, law=stats.norm):
    low, high = law.ppf(1e-25), law.isf(1e-25)
    points = np.linspace(low, high, 41)[1:-1]
    return integrate.quad(lambda x: function(x) * law.pdf(x), low, high, points=points, epsabs=0, limit=400)[
        0
    ]


def diagonal(u):
    return u.sum(axis=0) / np.sqrt(len(u))


def linear(dim, beta):
    return Case(dim, lambda u: beta - diagonal(u), Q(beta), f"{beta} - sum(u) / sqrt({dim})")


def step(dim, beta):
    text = f"where(sum(u) / sqrt({dim}) > {beta}, -1, 1)"
    return Case(dim, lambda u: np.where(diagonal(u) > beta, -1.0, 1.0), Q(beta), text)


def hidden(dim, near, far):
    """The margin falls towards u[0] = far, and gives no sign of the likelier cliff at u[1] = -near."""
    text = f"where(u[1] < -{near}, -1, {far} - u[0])"
    return Case(dim, lambda u: np.where(u[1] < -near, -1, far - u[0]), either(Q(near), Q(far)), text)


def hidden_diagonal(dim, near, far):
    """As `hidden`, with each region spread over half of the variables."""
    half = dim // 2
    return Case(
        dim,
        lambda u: np.minimum(far - diagonal(u[:half]), 50 * (near + diagonal(u[half:]))),
        either(Q(near), Q(far)),
    )


def skewed_pair():
    """The worse of two sums of three exponential variables."""
    near, far = exponentials(3, 1e-3), exponentials(3, 5e-4)
    return Case(6, lambda u: np.minimum(near.margin(u[:3]), 3 * far.margin(u[3:])), either(near.pf, far.pf))


def box(dim, beta):
    """Two regions per variable."""
    return Case(
        dim, lambda u: beta - np.abs(u).max(axis=0), either(*[2 * Q(beta)] * dim), f"{beta} - max(abs(u))"
    )


def sphere(dim, pf):
    """No gradient at the mean, and a whole sphere of MPPs."""
    limit = stats.chi2.isf(pf, dim)
    return Case(dim, lambda u: limit - (u**2).sum(axis=0), pf, f"{limit} - sum(u**2)")


def ring(dim, radius, width):
    pf = stats.chi.sf(radius - width, dim) - stats.chi.sf(radius + width, dim)
    text = f"abs(sqrt(sum(u**2)) - {radius}) - {width}"
    return Case(dim, lambda u: np.abs(np.sqrt((u**2).sum(axis=0)) - radius) - width, pf, text)


def slab(dim, beta, width):
    text = f"abs(sum(u) / sqrt({dim}) - {beta}) - {width}"
    return Case(dim, lambda u: np.abs(diagonal(u) - beta) - width, Q(beta - width) - Q(beta + width), text)


def island(dim, distance, radius, beta=np.inf):
    """A ball around u[0] = -distance. With a plane at u[0] = beta, the margin does not lead to the ball."""

    def margin(u):
        gap = np.sqrt((u[0] + distance) ** 2 + (u[1:] ** 2).sum(axis=0)) - radius
        return gap if beta == np.inf else np.where(gap < 0, -1, beta - u[0])

    return Case(dim, margin, stats.ncx2.cdf(radius**2, dim, distance**2) + Q(beta))


def paraboloid(dim, beta, curvature):
    pf = expected(lambda r: Q(beta + curvature * r**2), stats.chi(dim - 1))
    text = f"{beta} - u[0] + {curvature} * (sum(u**2) - u[0]**2)"
    return Case(dim, lambda u: beta - u[0] + curvature * (u[1:] ** 2).sum(axis=0), pf, text)


def corner(dim, count, beta):
    """A jump where `count` variables all exceed `beta`."""
    return Case(dim, lambda u: np.where(u[:count].min(axis=0) > beta, -1.0, 1.0), Q(beta) ** count)


def exponentials(dim, pf):
    """A sum of skewed variables, which has a gamma distribution."""
    limit = stats.gamma.isf(pf, dim)
    return Case(dim, lambda u: limit + np.log(Q(u)).sum(axis=0), pf)


def product(limit):
    pf = 2 * expected(lambda x: Q(limit / x), stats.halfnorm)
    return Case(2, lambda u: limit - np.abs(u[0] * u[1]), pf, f"{limit} - abs(u[0] * u[1])")


def mirror(dim, beta, offset):
    """Both sides of an absolute value."""
    text = f"{beta} - abs(sum(u) / sqrt({dim}) + {offset})"
    return Case(dim, lambda u: beta - np.abs(diagonal(u) + offset), Q(beta - offset) + Q(beta + offset), text)


def waves(beta):
    pf = expected(lambda x: Q(beta + np.sin(5 * x)))
    return Case(2, lambda u: beta + np.sin(5 * u[0]) - u[1], pf, f"{beta} + sin(5 * u[0]) - u[1]")


def staircase(dim, beta):
    return Case(dim, lambda u: beta - 0.5 - np.floor(diagonal(u)), Q(beta))


CASES = {
    "even odds": lambda: linear(2, 0.0),
    "plane": lambda: linear(3, 3.0),
    "plane at 1e-12": lambda: linear(5, 7.0),
    "plane in 100": lambda: linear(100, 5.2),
    "step": lambda: step(2, 5.2),
    "step in 100": lambda: step(100, 5.0),
    "staircase": lambda: staircase(10, 5),
    "hidden": lambda: hidden(2, 4.5, 5.5),
    "hidden in 100": lambda: hidden(100, 5.0, 5.2),
    "hidden diagonal in 100": lambda: hidden_diagonal(100, 5.2, 5.0),
    "box": lambda: box(2, 5.3),
    "box in 10": lambda: box(10, 5.0),
    "box in 100": lambda: box(100, 5.5),
    "sphere": lambda: sphere(3, 1e-7),
    "sphere in 100": lambda: sphere(100, 1e-7),
    "ring": lambda: ring(2, 4.0, 1e-3),
    "shell in 6": lambda: ring(6, 5.5, 1e-2),
    "slab": lambda: slab(2, 3.0, 1e-4),
    "slab in 30": lambda: slab(30, 3.5, 1e-3),
    "island": lambda: island(3, 4.0, 0.1),
    "hidden island": lambda: island(2, 3.5, 0.1, beta=4.5),
    "concave in 10": lambda: paraboloid(10, 7.0, -0.2),
    "convex in 10": lambda: paraboloid(10, 3.0, 1.0),
    "concave in 100": lambda: paraboloid(100, 16.0, -0.1),
    "convex in 100": lambda: paraboloid(100, -4.0, 0.1),
    "corner": lambda: corner(20, 5, 1.7),
    "20 skewed": lambda: exponentials(20, 1e-7),
    "product": lambda: product(12.0),
    "mirror": lambda: mirror(6, 4.5, 0.1),
    "waves": lambda: waves(5.0),
}


# For a model whose every run counts.
FEW_RUNS = {
    "plane": lambda: linear(3, 3.0),
    "plane in 86": lambda: linear(86, 3.0),
    "plane in 30": lambda: linear(30, 3.0),
    "plane at 1e-7": lambda: linear(4, 5.2),
    "convex": lambda: paraboloid(5, 2.5, 0.2),
    "concave in 20": lambda: paraboloid(20, 4.0, -0.05),
    "20 skewed": lambda: exponentials(20, 1e-3),
    "mirror": lambda: mirror(6, 3.2, 0.1),
    "box": lambda: box(4, 3.5),
    "worst of two, skewed": skewed_pair,
    "steep second region": lambda: hidden_diagonal(6, 3.0, 3.3),
    "hidden": lambda: hidden(3, 3.0, 3.5),
    "hidden in 10": lambda: hidden(10, 3.0, 3.5),
    "step": lambda: step(3, 3.0),
}


def checked(margins, dim, events=None, *, seed=0, cov=0.02, mpps=None, relevant=0.0):
    """The check of a cheap model, with no hints unless given, by default of mode 0 alone."""
    events = events or [Event((0,))]
    if mpps is None:
        mpps = np.full((1 + max(max(e.fails + e.passes) for e in events), dim), np.nan)
    return check(margins, dim, events, seed=seed, cov=cov, mpps=mpps, relevant=[relevant] * len(events))


def as_black_box(case, *overrides, beta=None):
    """The summary of an analysis in which a program prints the case's margin."""
    study = {
        "random": {"u": {"dist": "normal", "mean": 0, "std": 1, "size": case.dim}},
        "models": {"box": {"inputs": ["u"], "outputs": ["margin"]}},
        "limit_states": {"g": {"safe": "margin >= 0"} | ({"beta": beta} if beta else {})},
    }
    return rbdoflow.solve(
        study, {"box": lambda u: {"margin": case.margins(np.array([u]))[0, 0]}}, overrides=overrides
    )
