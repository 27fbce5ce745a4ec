"""A design's reliability by the study's sampling method, with the same random numbers at every design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.methods.assessment.targets import NEAR, Targets, density_at, index_of
from rbdoflow.methods.state import Analysis, Linearization
from rbdoflow.probability.polyhedron import design_point
from rbdoflow.problem import Formulation, Problem
from rbdoflow.problem.capacity_split import CapacitySplit
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.estimate import Estimate, SamplingPlan
from rbdoflow.reliability.sampling.importance import importance_sampling
from rbdoflow.reliability.sampling.monte_carlo import monte_carlo
from rbdoflow.reliability.sampling.separable import separable_monte_carlo
from rbdoflow.reliability.sampling.subset import subset_simulation

SURFACE_POINTS = {True: 400, False: 16}
"""Points kept from each limit surface for the gradient of pf, for a cheap model and for a solver."""
ROUGH = 0.3
"""An estimate with a higher c.o.v. rests on a handful of samples, and is worth less than FORM's."""
FIRST_SAMPLES = {True: 16384, False: 256}
"""One block of a cheap model, and few enough of a solver to learn how many are needed."""
NEARLY_ENOUGH, FASTEST_GROWTH = 1.2, 64
"""A sample short by the first factor is not doubled for that; none grows by more than the second on a guess."""
FARTHEST = 10.0
"""A way to fail that lies further from the origin gets no samples of its own."""
FEWEST_SURVIVORS = 100
"""They fix the beta of a pf near 1 to about 0.03. With a solver they could take millions of runs."""


def is_sampled(problem: Problem) -> bool:
    return problem.study.reliability.name not in ("form", "sorm") and problem.modes.size > 0


def separable_capacities(formulation: Formulation) -> CapacitySplit:
    return CapacitySplit(formulation, "separable Monte Carlo", shared_sample=True)


def estimates(
    problem: Problem, form: Analysis, events: Sequence[Event], samples: int | None, surface: int
) -> list[Estimate]:
    options, design, dim = problem.study.reliability, form.design, problem.random.dim
    survivors = FEWEST_SURVIVORS if options.name == "monte_carlo" and problem.is_cheap() else 0
    plan = SamplingPlan(
        problem.study.seed, options.cov, samples, options.max_samples, surface, survivors=survivors
    )
    if options.name == "separable_monte_carlo":
        split = separable_capacities(problem)
        capacities = [split.at(problem, design, mode) for mode in range(problem.modes.size)]
        return separable_monte_carlo(
            problem.with_margin_form(split.response).sampler(design), capacities, dim, events, plan
        )
    if options.name == "importance_sampling":
        centres = [point for event in events for point in _likeliest_points(event, form.linearizations)]
        return importance_sampling(
            problem.sampler(design), dim, events, plan, np.unique(np.reshape(centres, (-1, dim)), axis=0)
        )
    method = subset_simulation if options.name == "subset" else monte_carlo
    return method(problem.sampler(design), dim, events, plan)


def _likeliest_points(event: Event, linearizations: dict[int, Linearization]) -> list[Array]:
    """The nearest point of each way the event can happen, with the limit surfaces taken as planes."""
    known = {j: linear for j, linear in linearizations.items() if not linear.is_flat}
    passing = [np.r_[-known[j].alpha, -known[j].beta] for j in event.passes if j in known]
    failing = {j: np.r_[known[j].alpha, known[j].beta] for j in event.fails if j in known}
    points = []
    for planes in filter(None, ([failing[j] for j in modes if j in failing] for modes in event.cut_sets)):
        normals, offsets = np.hsplit(np.array(planes + passing), [-1])
        multipliers, distance = design_point(normals, offsets[:, 0])
        if distance < FARTHEST:
            points.append(multipliers @ normals)
    return points


def sample(problem: Problem, targets: Targets, form: Analysis, earlier: Analysis | None) -> Analysis:
    """Replace FORM's betas and linearizations by sampled ones, wherever failures are seen.

    An analysis alone samples until the c.o.v. is met. A design study needs the same sample at every design, so
    its size only ever grows, by powers of two, until the events that bind meet the c.o.v.
    """
    options, cheap = problem.study.reliability, problem.is_cheap()
    designing = problem.study.objective is not None
    modes = (
        range(problem.modes.size)
        if options.name != "subset" or not designing
        else sorted(form.linearizations)
    )
    wanted = [e for i, e in targets.events.items() if i >= targets.system or i in modes]
    events = list(dict.fromkeys([*(Event((j,)) for j in modes), *wanted]))
    samples = options.samples or (
        max(earlier.samples if earlier else 0, FIRST_SAMPLES[cheap]) if designing else None
    )
    while True:
        found = dict(
            zip(
                events,
                estimates(problem, form, events, samples, SURFACE_POINTS[cheap] * designing),
                strict=True,
            )
        )
        if samples is None or options.samples or samples >= options.max_samples:
            break
        if (growth := _growth(targets, found, options.cov)) <= NEARLY_ENOUGH:
            break
        samples = min(samples * 2 ** int(np.ceil(np.log2(min(growth, FASTEST_GROWTH)))), options.max_samples)
    return _analysis(problem, targets, form, found, samples or max(e.samples for e in found.values()))


def _growth(targets: Targets, found: dict[Event, Estimate], cov: float) -> float:
    """How many times more samples the events that bind need."""
    growth = 1.0
    for i, event in targets.events.items():
        if (estimate := found.get(event)) is None or not (
            np.isfinite(targets.corrected[i]) or i in targets.joint
        ):
            continue
        if not estimate.upper < ndtr(-targets.corrected[i] - NEAR):
            growth = max(growth, FASTEST_GROWTH if estimate.cov is None else (estimate.cov / cov) ** 2)
    return growth


def _analysis(
    problem: Problem, targets: Targets, form: Analysis, found: dict[Event, Estimate], samples: int
) -> Analysis:
    betas, linearizations, sampled, error, notes = form.betas.copy(), dict(form.linearizations), {}, {}, []
    for j in range(len(betas)):
        if (
            (estimate := found.get(Event((j,))))
            and estimate.pf
            and estimate.pf < 0.99
            and _is_usable(estimate)
        ):
            betas[j] = index_of(estimate.pf)
            linearizations[j] = _linearization(problem, form.design, j, betas[j], estimate)
    for i, event in targets.events.items():
        if (
            (estimate := found.get(event))
            and estimate.pf
            and ((estimate.cov or 0.0) < ROUGH or problem.study.objective is None)
        ):
            sampled[i] = index_of(estimate.pf)
            error[i] = (estimate.cov or 0.0) * estimate.pf / density_at(sampled[i])
        if estimate and (estimate.undefined or problem.study.objective is None):
            name = (
                problem.modes.labels[i]
                if i < targets.system
                else ("system", "proof test")[i - targets.system]
            )
            notes += [f"{name}: {note}" for note in estimate.notes]
    return replace(
        form,
        betas=betas,
        linearizations=linearizations,
        sampled=sampled,
        error=error,
        samples=samples,
        form=form,
        notes=tuple(notes),
    )


def _is_usable(estimate: Estimate) -> bool:
    return bool(estimate.density) and len(estimate.boundary) > 0 and (estimate.cov or 0.0) < ROUGH


def _linearization(
    problem: Problem, design: Array, mode: int, beta: float, estimate: Estimate
) -> Linearization:
    u = estimate.boundary
    margins = problem.sampler(design, np.array([mode]))(u)[:, 0]
    direction = u.mean(axis=0) * np.copysign(1.0, beta)
    slope = density_at(beta) / (estimate.density or 1.0)
    keep = np.isfinite(margins)
    return Linearization(u[keep], margins[keep], beta, slope, direction / np.linalg.norm(direction), 0.0)
