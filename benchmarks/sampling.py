"""Monte Carlo on an expression study against OpenTURNS, on one thread, and its memory as the sample grows."""

import resource
import time
from collections.abc import Callable

import numpy as np
import openturns as ot
from threadpoolctl import threadpool_limits

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem import Problem
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.estimate import SamplingPlan
from rbdoflow.reliability.sampling.monte_carlo import monte_carlo
from rbdoflow.study import load_study

SAMPLES, REPEATS = 2_000_000, 3
WIDTH, DEPTH = 2.4484, 3.8884


def with_rbdoflow(problem: Problem, samples: int) -> float | None:
    """Either mode of the bundled cantilever fails, at its optimum."""
    margins = problem.sampler(np.array([WIDTH, DEPTH]))
    return monte_carlo(margins, problem.random.dim, [Event((0, 1))], SamplingPlan(0, samples=samples))[0].pf


def with_openturns(block: int) -> float:
    ot.TBB.Disable()
    stress = f"600 * (Y / {WIDTH * DEPTH**2} + X / {WIDTH**2 * DEPTH})"
    tip = f"{4e6 / (WIDTH * DEPTH)} / E * sqrt((Y / {DEPTH**2})^2 + (X / {WIDTH**2})^2)"
    margin = ot.SymbolicFunction(["X", "Y", "R", "E"], [f"min(R - {stress}, 2.2535 - {tip})"])
    laws = [ot.Normal(500, 100), ot.Normal(1000, 100), ot.Normal(4e4, 2e3), ot.Normal(2.9e7, 1.45e6)]
    output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.JointDistribution(laws)))
    simulation = ot.ProbabilitySimulationAlgorithm(
        ot.ThresholdEvent(output, ot.Less(), 0), ot.MonteCarloExperiment()
    )
    simulation.setMaximumCoefficientOfVariation(0)
    simulation.setBlockSize(block)
    simulation.setMaximumOuterSampling(SAMPLES // block)
    simulation.run()
    return simulation.getResult().getProbabilityEstimate()


def timed(run: Callable[[], float | None]) -> tuple[float, float | None]:
    """The least processor time of a few repeats, and pf."""
    results = []
    for _ in range(REPEATS):
        start, pf = time.process_time(), run()
        results.append((time.process_time() - start, pf))
    return min(results)


def peak_megabytes(problem: Problem, samples: int) -> float:
    """The process's peak resident memory once it has drawn this many samples. Linux counts it in kB."""
    with_rbdoflow(problem, samples)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main() -> None:
    study = load_study("cantilever")
    with threadpool_limits(1), Evaluator(study, None) as evaluator:
        problem = Problem(study, evaluator)
        peaks = {samples: peak_megabytes(problem, samples) for samples in (10**7, 10**8)}
        ours = timed(lambda: with_rbdoflow(problem, SAMPLES))
        theirs = min(timed(lambda block=block: with_openturns(block)) for block in (1000, 10_000))
        print(f"{'':20}{'samples/s':>12}{'pf':>12}")
        for label, (seconds, pf) in {"rbdoflow": ours, f"OpenTURNS {ot.__version__}": theirs}.items():
            print(f"{label:20}{SAMPLES / seconds:12.3g}{pf:12.3e}")
        print(f"rbdoflow is {theirs[0] / ours[0]:.2f} times as fast")
        for samples, peak in peaks.items():
            print(f"peak memory after {samples:.0e} samples: {peak:.0f} MB")


if __name__ == "__main__":
    main()
