"""A tight FORM and double loop for the design cases that shares no code with rbdoflow.

It spends evaluations freely: central differences, SLSQP, and several starts for every search.
"""

import ast
import functools
import operator

import numpy as np
from scipy import optimize, special

FAR = 12.0  # Betas are searched for, and reported, up to this size.

_NAMES = {"pi": np.pi, "sqrt": np.sqrt, "exp": np.exp}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_OPERATORS |= {ast.Div: operator.truediv, ast.Pow: operator.pow}


def objective(case, design):
    """The objective at a design given as {name: value}."""
    return float(_value(case.study["objective"], design))


def constraint_margins(case, design):
    """Greater minus lesser side of each deterministic constraint."""
    return {k: _margin(text, design) for k, text in case.study.get("constraints", {}).items()}


def betas(case, design):
    """The signed Hasofer-Lind index of each limit state: the distance to the nearest point of g = 0."""
    return {
        label: _beta(_limit_state(case, label, design), len(case.study["random"])) for label in case.sides
    }


def solve(case, start):
    """The FORM optimum reached from the design `start`, by the performance measure approach."""
    names = list(case.study["design"])
    lower, upper = np.array([[v["lower"], v["upper"]] for v in case.study["design"].values()], float).T

    def design(t):
        return dict(zip(names, (lower + t * (upper - lower)).tolist(), strict=True))

    @functools.cache
    def worst_points(t):
        return {label: _worst_point(case, label, design(np.array(t))) for label in case.sides}

    def margins(t, at):
        # By the envelope theorem the worst points may stay put while the design is differenced.
        states = [_limit_state(case, k, design(t))(u[None])[0] for k, u in worst_points(tuple(at)).items()]
        return np.array([*states, *constraint_margins(case, design(t)).values()])

    def slopes(function, t):
        return _gradient(lambda rows: np.array([function(row) for row in rows]), t, 1e-6).T

    t = (np.array([start[name] for name in names]) - lower) / (upper - lower)
    for _ in range(3):  # Each pass is scaled afresh, at the end of the one before.
        size = np.linalg.norm(slopes(lambda s, t=t: margins(s, t), t), axis=1)
        scale = 1 + np.linalg.norm(slopes(lambda s: objective(case, design(s)), t))
        limits = {"type": "ineq", "fun": lambda t, size=size: margins(t, t) / size}
        limits["jac"] = lambda t, size=size: slopes(lambda s: margins(s, t), t) / size[:, None]
        cost = functools.partial(lambda t, scale: objective(case, design(t)) / scale, scale=scale)
        t = _slsqp(cost, "3-point", t, limits, (0, 1)).x
    return design(t)


def _beta(g, size):
    origin = np.zeros(size)
    at_origin = g(origin[None])[0]
    scale = np.linalg.norm(_gradient(g, origin))
    surface = {"type": "eq", "fun": lambda u: g(u[None]) / scale, "jac": lambda u: _gradient(g, u) / scale}
    ends = [_slsqp(lambda u: u @ u / 2, lambda u: u, u, surface, (-FAR, FAR)).x for u in _starts(size, 2.0)]
    distances = [
        np.linalg.norm(u) for u in ends if abs(g(u[None])[0]) < 1e-6 * np.linalg.norm(_gradient(g, u))
    ]
    return float(np.sign(at_origin) * min([FAR, *distances]))


def _worst_point(case, label, design):
    """The point of least g within the target beta of the origin."""
    g, beta = _limit_state(case, label, design), case.study["limit_states"][label]["beta"]
    starts = _starts(len(case.study["random"]), beta)
    scale = np.linalg.norm(_gradient(g, starts[0]))
    ball = {"type": "ineq", "fun": lambda u: beta**2 - u @ u, "jac": lambda u: -2 * u}
    ends = np.array(
        [
            _slsqp(
                lambda u: g(u[None])[0] / scale, lambda u: _gradient(g, u) / scale, u, ball, (-beta, beta)
            ).x
            for u in starts
        ]
    )
    ends *= beta / np.maximum(beta, np.linalg.norm(ends, axis=1, keepdims=True))
    return ends[np.nanargmin(g(ends))]


def _starts(size, radius):
    """The origin, and two pairs of opposite points to find a second MPP."""
    directions = np.random.default_rng(0).standard_normal((2, size))
    directions *= radius / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.vstack([np.zeros(size), directions, -directions])


def _slsqp(function, gradient, start, constraint, bounds):
    options = {"ftol": 1e-11, "maxiter": 100}
    limits = {"bounds": [bounds] * len(start), "constraints": constraint}
    return optimize.minimize(function, start, jac=gradient, method="SLSQP", options=options, **limits)


def _gradient(function, point, step=1e-4):
    steps = step * np.eye(len(point))
    forward, backward = np.split(function(np.vstack([point + steps, point - steps])), 2)
    return (forward - backward) / (2 * step)


def _limit_state(case, label, design):
    """g(u) for rows u of independent standard normal values."""
    laws = {
        k: (v["dist"], _value(v["mean"], design), _value(v["std"], design))
        for k, v in case.study["random"].items()
    }
    names, correlation = list(laws), np.eye(len(laws))
    for a, b, pearson in case.study.get("correlation", ()):
        i, j = names.index(a), names.index(b)
        correlation[i, j] = correlation[j, i] = _normal_correlation(laws[a], laws[b], pearson)
    factor = np.linalg.cholesky(correlation)

    @np.errstate(all="ignore")
    def g(u):
        values = design | {k: _quantile(*laws[k], z) for k, z in zip(names, factor @ u.T, strict=True)}
        for name, formula in case.study.get("define", {}).items():
            values[name] = _value(formula, values)
        return _margin(case.study["limit_states"][label]["safe"], values)

    return g


def _quantile(dist, mean, std, z):
    """The value whose probability is Phi(z)."""
    match dist:
        case "normal":
            return mean + std * z
        case "lognormal":
            variance = np.log1p((std / mean) ** 2)
            return mean * np.exp(np.sqrt(variance) * z - variance / 2)
        case "uniform":
            return mean + std * np.sqrt(3) * special.erf(z / np.sqrt(2))
        case "gumbel":
            return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(z)))
        case "weibull":
            power = _weibull_power(std / mean)
            return mean / special.gamma(1 + power) * (-special.log_ndtr(-z)) ** power
        case "gamma":
            shape, tail = (mean / std) ** 2, special.ndtr(-np.abs(z))
            return (
                mean
                / shape
                * np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
            )
    raise ValueError(dist)


@functools.cache
def _weibull_power(cov):
    return optimize.brentq(
        lambda p: special.gamma(1 + 2 * p) / special.gamma(1 + p) ** 2 - 1 - cov**2, 1e-4, 5
    )


@functools.cache
def _normal_correlation(first, second, pearson):
    """Nataf's correlation, by Gauss-Hermite quadrature."""
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    weights /= weights.sum()

    def reduced(law, z):
        return (_quantile(*law, z) - law[1]) / law[2]

    def excess(rho):
        partner = reduced(second, rho * z[:, None] + np.sqrt(1 - rho**2) * z)
        return (weights * reduced(first, z)) @ partner @ weights - pearson

    return optimize.brentq(excess, -0.99, 0.99)


def _margin(inequality, values):
    lesser, greater = inequality.split(" <= ")
    return _value(greater, values) - _value(lesser, values)


def _value(formula, values):
    return _compiled(str(formula))(values)


@functools.cache
def _compiled(formula):
    def build(node):
        match node:
            case ast.Constant(value):
                return lambda _: value
            case ast.Name(name):
                return (lambda _: _NAMES[name]) if name in _NAMES else operator.itemgetter(name)
            case ast.UnaryOp(ast.USub(), operand):
                return applied(operator.neg, build(operand))
            case ast.BinOp(left, symbol, right):
                return applied(_OPERATORS[type(symbol)], build(left), build(right))
            case ast.Call(ast.Name(name), [argument]):
                return applied(_NAMES[name], build(argument))
        raise ValueError(formula)

    def applied(function, *parts):
        return lambda values: function(*[part(values) for part in parts])

    return build(ast.parse(formula, mode="eval").body)
