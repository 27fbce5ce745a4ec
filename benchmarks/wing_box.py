"""The true betas of the wing box's reliable design, by a sample that shares no surrogate with its check.

    rbdoflow run wing_box --out FOLDER
    python benchmarks/wing_box.py FOLDER

The model is linear, so one run gives a limit state for every load and modulus, and these are integrated by
quadrature. Only the gauges are sampled, about their MPP and in mirrored pairs.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.bundled import responses

import rbdoflow
from rbdoflow.study import Study, load_study

PAIRS = 16
GAUGE_COV = 0.03
MODULUS = stats.norm(71000.0, 0.03 * 71000.0)
LOADS = {"pull_up": (80000.0, 0.10), "push_over": (30000.0, 0.15)}
"""The mean and the c.o.v. of each Gumbel law."""
LEAST_FREQUENCY = 30.0
USAGES = {
    "pull_up": ("upper_usage", "web_usage_1", "rib_usage_1"),
    "push_over": ("lower_usage", "web_usage_2", "rib_usage_2"),
}


def at_the_means(study: Study, gauges: np.ndarray) -> dict[str, np.ndarray]:
    """The model's outputs and the study's definitions, at the mean loads and modulus."""
    means = {"E": MODULUS.mean()} | {name: mean for name, (mean, _) in LOADS.items()}
    inputs = {"gauge": gauges} | {name: np.full(len(gauges), mean) for name, mean in means.items()}
    return responses(study, **inputs)


def pf_given_gauges(label: str, values: dict[str, np.ndarray]) -> np.ndarray:
    """A frequency goes with the root of the modulus, and a panel's usage with the load over the modulus."""
    if label == "frequency":
        return MODULUS.cdf(MODULUS.mean() * (LEAST_FREQUENCY / values["f1"]) ** 2)
    case, panel = label.removeprefix("buckling_").removesuffix("]").split("[")
    usage = np.hstack([values[name] for name in USAGES[case]])[:, int(panel)]
    mean, cov = LOADS[case]
    scale = mean * cov * np.sqrt(6) / np.pi
    load = stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    moduli = 1 + nodes * MODULUS.std() / MODULUS.mean()
    return load.sf(mean * moduli / usage[:, None]) @ weights / weights.sum()


def sampled(study: Study, means: np.ndarray, label: str, mpp: dict[str, float]) -> tuple[float, float]:
    """The beta, and its standard error."""
    centre = (np.array([mpp[f"gauge[{k}]"] for k in range(len(means))]) / means - 1) / GAUGE_COV
    steps = np.random.default_rng(0).standard_normal((PAIRS, len(means)))
    u = centre + np.vstack([steps, -steps])
    weights = np.exp(centre @ centre / 2 - u @ centre)
    terms = weights * pf_given_gauges(label, at_the_means(study, means * (1 + GAUGE_COV * u)))
    pairs = terms.reshape(2, PAIRS).mean(axis=0)
    beta = stats.norm.isf(pairs.mean())
    return beta, stats.sem(pairs) / stats.norm.pdf(beta)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the results of the wing box")
    summary, study = rbdoflow.load(parser.parse_args().folder), load_study("wing_box")
    means = np.concatenate([summary.design[name] for name in study.design])
    checked = {label: state.check.beta or np.inf for label, state in summary.limit_states.items()}
    print("| Limit state | Checked β | Sampled β | Standard error |\n|---|---|---|---|")
    for kind in ("buckling_pull_up", "buckling_push_over", "frequency"):
        label = min((label for label in checked if label.startswith(kind)), key=checked.__getitem__)
        beta, error = sampled(study, means, label, summary.limit_states[label].mpp)
        print(f"| {label} | {checked[label]:.3f} | {beta:.3f} | {error:.3f} |", flush=True)


if __name__ == "__main__":
    main()
