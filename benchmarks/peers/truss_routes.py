"""The peers' routes on the truss.

Dakota has a nested method of its own. The other routes are SORA (Du and Chen) as a user would script it: the peer finds
each limit state's design point to second order, and SciPy's SLSQP sizes the bars with those points held.

The random variables `x` are factors on the areas, the loads, the modulus and the strength, in that order.
"""

import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import openturns as ot
from scipy.optimize import minimize

if TYPE_CHECKING:
    from truss import Box

STEP = 3e-3  # Relative step of the forward differences. It suits six digits.
NEAR = 0.2  # The peer analyses only limit states whose margin at the first-order design point is below this.
TOLERANCE = 0.01  # Of the peers' searches for a design point.


class Program:
    """The black box. It takes the areas as built, the loads and the modulus, and gives each output over its limit."""

    def __init__(self, box: "Box") -> None:
        self.box, self.structure = box, box.structure
        self.bars, groups = len(self.structure.start), self.structure.groups
        self.limits = np.repeat(list(self.structure.limits.values()), list(self.structure.outputs.values()))
        self.variables = [group.variable for group in (*groups.values(), self.structure.strength)]

    def factors(self, u: np.ndarray) -> np.ndarray:
        """From standard normal space to `x`, for one point or for rows of points."""
        others = [variable.at(u[..., self.bars + k]) for k, variable in enumerate(self.variables)]
        return np.concatenate([1 + self.structure.tolerance * u[..., : self.bars], np.transpose(others)], -1)

    def inputs(self, design: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.concatenate([design * x[: self.bars], x[self.bars : -1]])

    def respond(self, inputs: np.ndarray) -> np.ndarray:
        named = dict(zip(self.structure.groups, inputs[self.bars :, None], strict=True))
        return (
            np.concatenate(list(self.box.program(built=inputs[: self.bars], **named).values())) / self.limits
        )


class Expansion:
    """A first-order model of all outputs, from one set of differences.

    As is usual in sizing, it expands each bar's force (its stress times its area) in the areas, and the sway times the
    modulus in their reciprocals. Both are linear in the loads, and free of the modulus.
    """

    def __init__(self, program: Program, inputs: np.ndarray, old: "Expansion | None" = None) -> None:
        """With `old`, only the loads get new differences."""
        bars = program.bars
        self.anchor, self.divisors = inputs, np.r_[:bars, len(inputs) - 1]
        self.powers = np.ones((bars + 1, len(inputs)))
        self.powers[-1, :bars] = -1
        self.values = program.respond(inputs) * inputs[self.divisors]
        self.slopes = old.slopes.copy() if old else np.zeros_like(self.powers)
        for k in range(bars if old else 0, len(inputs) - 1):
            moved = inputs * (1 + STEP * (np.arange(len(inputs)) == k))
            change = program.respond(moved) * moved[self.divisors] - self.values
            self.slopes[:, k] = change / ((1 + STEP) ** self.powers[:, k] - 1)

    def output(self, inputs: np.ndarray, j: int) -> tuple[float, np.ndarray]:
        """Output `j`, and its gradient by the logarithms of the inputs."""
        terms, divisor = self.slopes[j] * (inputs / self.anchor) ** self.powers[j], inputs[self.divisors[j]]
        value = (self.values[j] + terms.sum() - self.slopes[j].sum()) / divisor
        gradient = terms * self.powers[j] / divisor
        gradient[self.divisors[j]] -= value
        return value, gradient


@dataclass(frozen=True)
class LimitState:
    """The capacity less `sign` times output `j`, at one design. Without a `shared` expansion it runs the program."""

    program: Program
    design: np.ndarray
    j: int
    sign: float
    shared: Expansion | None = None

    def expanded(self, x: np.ndarray) -> "LimitState":
        """The same limit state on an expansion: its own at `x`, unless it has a shared one."""
        return replace(
            self, shared=self.shared or Expansion(self.program, self.program.inputs(self.design, x))
        )

    def margin(self, x: np.ndarray) -> float:
        inputs = self.program.inputs(self.design, x)
        output = (
            self.shared.output(inputs, self.j)[0] if self.shared else self.program.respond(inputs)[self.j]
        )
        return (x[-1] if self.j < self.program.bars else 1.0) - self.sign * output

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """By `x`. Its first elements, times those of `x`, are also the slopes by the logarithms of the sizes."""
        slopes = self.expanded(x).shared.output(self.program.inputs(self.design, x), self.j)[1]
        return np.append(-self.sign * slopes / x[:-1], self.j < self.program.bars)

    def standard_margin(self, u: np.ndarray) -> float:
        return self.margin(self.program.factors(u))

    def standard_gradient(self, u: np.ndarray) -> np.ndarray:
        x, moved = self.program.factors(np.array([u, u + 1e-6]))
        return self.gradient(x) * (moved - x) / 1e-6

    def standard_hessian(self, u: np.ndarray) -> np.ndarray:
        """That of the expansion, so it costs no runs."""
        gradient = self.expanded(self.program.factors(u)).standard_gradient
        rows = (np.array([gradient(u + step) for step in 0.01 * np.eye(len(u))]) - gradient(u)) / 0.01
        return (rows + rows.T) / 2


Analysis = Callable[[LimitState, np.ndarray], tuple[np.ndarray, float]]
"""SORM for the margin's level at a guess, started there. It gives the design point and the second-order beta."""


@dataclass(frozen=True)
class Settings:
    """`moves` has each cycle's move limit, in the logarithms of the sizes.

    The areas get new differences in every `refresh`-th cycle, and the peer's analysis starts in cycle `first_analysis`.
    Before that, the design points are those of first order. With `shared`, the peer sees only the cycle's expansion.
    """

    moves: tuple[float, ...]
    refresh: int = 1
    first_analysis: int = 0
    shared: bool = True


def sora(analysis: Analysis, settings: Settings, box: "Box") -> None:
    program, structure, expansion = Program(box), box.structure, None
    sides = [(j, sign) for j in range(program.bars + 1) for sign in (1, -1)]
    points, centre, design = np.zeros((len(sides), structure.dim)), np.zeros(structure.dim), structure.start
    for cycle, move in enumerate(settings.moves):
        anchor = program.inputs(design, program.factors(centre))
        expansion = Expansion(program, anchor, expansion if cycle % settings.refresh else None)
        states, near = [LimitState(program, design, *side, expansion) for side in sides], []
        for k, state in enumerate(states):
            box.enforce_caps()
            for _ in range(3):
                gradient = state.standard_gradient(points[k])
                points[k] = -structure.beta * gradient / np.linalg.norm(gradient)
            if state.standard_margin(points[k]) >= NEAR:
                continue
            near.append(k)
            if cycle >= settings.first_analysis:
                state = state if settings.shared else replace(state, shared=None)
                point, beta = analysis(state, points[k])
                points[k] = point * (1 + (structure.beta - beta) / np.linalg.norm(point))
                states[k] = state.expanded(program.factors(points[k]))
        if near:  # The next expansion is about the mean of the loads at the design points.
            centre[program.bars :] = points[near, program.bars :].mean(axis=0)
        box.design = design = _sized(program, states, program.factors(points), move)


def _sized(program: Program, states: list[LimitState], points: np.ndarray, move: float) -> np.ndarray:
    """The lightest design within the move limit at which each limit state is safe at its point."""
    structure, start = program.structure, np.log(states[0].design)
    prices = structure.prices / structure.objective(states[0].design) * len(start)

    def moved(logs: np.ndarray) -> Iterator[tuple[LimitState, np.ndarray]]:
        return zip((replace(state, design=np.exp(logs)) for state in states), points, strict=True)

    result = minimize(
        lambda logs: prices @ np.exp(logs),
        start,
        jac=lambda logs: prices * np.exp(logs),
        method="SLSQP",
        bounds=np.clip(np.log(structure.bounds), start[:, None] - move, start[:, None] + move),
        constraints={
            "type": "ineq",
            "fun": lambda logs: [state.margin(x) for state, x in moved(logs)],
            "jac": lambda logs: [(state.gradient(x) * x)[: len(logs)] for state, x in moved(logs)],
        },
        options={"ftol": 1e-4},
    )
    return np.exp(result.x)


def openturns_sorm(state: LimitState, guess: np.ndarray) -> tuple[np.ndarray, float]:
    ot.Log.Show(ot.Log.NONE)
    size = len(guess)
    margin = ot.PythonFunction(
        size,
        1,
        lambda u: [state.standard_margin(np.array(u))],
        gradient=lambda u: state.standard_gradient(np.array(u))[:, None],
        hessian=lambda u: state.standard_hessian(np.array(u))[:, :, None],
    )
    solver = ot.AbdoRackwitz()
    solver.setMaximumAbsoluteError(TOLERANCE)
    solver.setMaximumRelativeError(TOLERANCE)
    solver.setMaximumResidualError(TOLERANCE)
    solver.setMaximumConstraintError(TOLERANCE)
    solver.setStartingPoint(guess)
    output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(size)))
    analysis = ot.SORM(solver, ot.ThresholdEvent(output, ot.Less(), state.standard_margin(guess)))
    analysis.run()
    result = analysis.getResult()
    return np.array(result.getStandardSpaceDesignPoint()), result.getGeneralisedReliabilityIndexHohenbichler()


DAKOTA_ANALYSIS = """
environment output_file 'dakota.out' error_file 'dakota.err'
method local_reliability mpp_search no_approx nip integration second_order output silent
  convergence_tolerance {tolerance} distribution cumulative response_levels {level} compute gen_reliabilities
variables normal_uncertain {size} means {size}*0 std_deviations {size}*1 initial_point {guess}
interface analysis_drivers 'margin' python deactivate restart_file
responses response_functions 1 analytic_gradients analytic_hessians
"""


def dakota_sorm(state: LimitState, guess: np.ndarray) -> tuple[np.ndarray, float]:
    """The last point that Dakota asks for is the design point."""
    asked = []
    # Dakota's curvatures are erratic if the last variable has no effect, so the largest goes last.
    order = np.argsort(np.abs(guess))

    def margin(request: dict) -> dict:
        asked.append(u := np.array(request["cv"])[np.argsort(order)])
        answer = {"fns": [state.standard_margin(u)]}
        if request["asv"][0] & 2:
            answer["fnGrads"] = [state.standard_gradient(u)[order].tolist()]
        if request["asv"][0] & 4:
            answer["fnHessians"] = [state.standard_hessian(u)[np.ix_(order, order)].tolist()]
        return answer

    level, start = state.standard_margin(guess), " ".join(map(str, guess[order]))
    text = DAKOTA_ANALYSIS.format(tolerance=TOLERANCE, level=level, size=len(guess), guess=start)
    _dakota(text, margin=margin)
    levels = Path("dakota.out").read_text().rpartition("General Rel Index")[2].splitlines()[2]
    return asked[-1], float(levels.split()[-1])


DAKOTA_NESTED = """
environment top_method_pointer 'region' output_file 'dakota.out' error_file 'dakota.err'
  tabular_data tabular_data_file 'centres.txt' freeform
method id_method 'region' model_pointer 'linear' output silent
  surrogate_based_local approx_method_pointer 'step' trust_region initial_size 0.3
  convergence_tolerance 1e-3 max_iterations 12 constraint_tolerance 1e-3
method id_method 'step' conmin_mfd output silent
method id_method 'form' model_pointer 'structure' output silent
  local_reliability mpp_search x_taylor_mean nip convergence_tolerance {tolerance} distribution cumulative
  reliability_levels {modes}*{beta} num_reliability_levels {modes}*1
model id_model 'linear' variables_pointer 'design' responses_pointer 'requirements'
  surrogate local taylor_series truth_model_pointer 'rbdo'
model id_model 'rbdo' variables_pointer 'design' responses_pointer 'requirements' nested sub_method_pointer 'form'
  secondary_response_mapping {mapping} optional_interface_pointer 'cost' optional_interface_responses_pointer 'cost'
model id_model 'structure' single variables_pointer 'inputs' interface_pointer 'margins' responses_pointer 'margins'
variables id_variables 'design' continuous_design {bars} initial_point {bars}*0
  lower_bounds {bars}*{bounds[0]} upper_bounds {bars}*{bounds[1]}
variables id_variables 'inputs' continuous_design {bars}
  normal_uncertain {bars} means {bars}*1 std_deviations {bars}*{scatter} {laws}
interface id_interface 'cost' analysis_drivers 'cost' python deactivate restart_file
interface id_interface 'margins' analysis_drivers 'margins' python deactivate restart_file
responses id_responses 'cost' objective_functions 1 analytic_gradients no_hessians
responses id_responses 'margins' response_functions {modes} analytic_gradients no_hessians
responses id_responses 'requirements' objective_functions 1 analytic_gradients no_hessians
  nonlinear_inequality_constraints {modes} lower_bounds {modes}*0 upper_bounds {modes}*1e50
"""


def dakota_nested(box: "Box") -> None:
    """The advanced mean value method in a trust region on the sizes' logarithms, with analytic design sensitivities.

    Its best design so far is the region's last centre.
    """
    program, structure = Program(box), box.structure
    bars, modes = program.bars, program.bars + 1
    laws, others = _dakota_laws(program)
    order = np.r_[: 2 * bars, bars + others]  # Dakota's variables, as indices into the sizes and `x`.

    def margins(request: dict) -> dict:
        box.enforce_caps()
        logs, x = np.split(np.array(request["cv"])[np.argsort(order)], [bars])
        inputs = program.inputs(design := np.exp(logs), x)
        outputs = program.respond(inputs)
        answer = {"fns": (np.append(np.full(bars, x[-1]), 1) - np.abs(outputs)).tolist()}
        if any(wanted & 2 for wanted in request["asv"]):
            shared = Expansion(program, inputs)
            states = (LimitState(program, design, j, sign, shared) for j, sign in enumerate(np.sign(outputs)))
            by_x = np.array([state.gradient(x) for state in states])
            gradients = np.hstack([(by_x * x)[:, :bars], by_x])[:, order]
            answer["fnGrads"] = gradients[:, np.array(request["dvv"]) - 1].tolist()
        return answer

    def cost(request: dict) -> dict:
        terms = structure.prices * np.exp(request["cv"])
        return {"fns": [np.log(terms.sum())], "fnGrads": [(terms / terms.sum()).tolist()]}

    text = DAKOTA_NESTED.format(
        tolerance=TOLERANCE,
        bars=bars,
        modes=modes,
        beta=structure.beta,
        bounds=np.log(structure.bounds),
        scatter=structure.tolerance,
        laws=laws,
        # FORM returns a mean, a deviation and a level for each limit state, and the levels are the constraints.
        mapping=" ".join(map(str, np.kron(np.eye(modes, dtype=int), [0, 0, 1]).ravel())),
    )
    try:
        _dakota(text, margins=margins, cost=cost)
    finally:
        if centres := Path("centres.txt").read_text().splitlines():
            box.design = np.exp(np.array(centres[-1].split()[:bars], float))


def _dakota_laws(program: Program) -> tuple[str, np.ndarray]:
    """The input for the lognormal and the Gumbel variables, and their indices into `x` in Dakota's order."""
    dists, means, stds = map(
        np.array, zip(*((v.dist, v.mean, v.std) for v in program.variables), strict=True)
    )
    lognormal, gumbel = np.flatnonzero(dists == "lognormal"), np.flatnonzero(dists == "gumbel")
    alphas = np.pi / np.sqrt(6) / stds[gumbel]
    words = (
        *(
            "lognormal_uncertain",
            len(lognormal),
            "means",
            *means[lognormal],
            "std_deviations",
            *stds[lognormal],
        ),
        *(
            "gumbel_uncertain",
            len(gumbel),
            "alphas",
            *alphas,
            "betas",
            *means[gumbel] - np.euler_gamma / alphas,
        ),
    )
    return " ".join(map(str, words)), program.bars + np.r_[lognormal, gumbel]


def _dakota(text: str, **callbacks: Callable[[dict], dict]) -> None:
    """Dakota writes to the working directory and to standard output."""
    from dakota import environment

    with Path("console.txt").open("w") as console:
        os.dup2(console.fileno(), 1)
    environment.study(callbacks=callbacks, input_string=text).execute()


# The cheapest settings tried that are right, picked with hindsight. None of the nested method's is right.
_ON_PROGRAM = Settings((1, 1, 1, 1, 0.3), first_analysis=4, shared=False)
_ON_EXPANSION = Settings((1, 1, 1, 1, 0.3), refresh=3, first_analysis=4)
ROUTES = {
    "Dakota": {
        "nested FORM": dakota_nested,
        "SORA on the box": functools.partial(sora, dakota_sorm, _ON_PROGRAM),
        "SORA on an expansion": functools.partial(sora, dakota_sorm, _ON_EXPANSION),
    },
    "OpenTURNS": {
        "SORA on the box": functools.partial(sora, openturns_sorm, _ON_PROGRAM),
        "SORA on an expansion": functools.partial(sora, openturns_sorm, _ON_EXPANSION),
    },
}
