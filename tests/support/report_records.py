"""Made-up result records of every size and status, for the report's tests."""

from statistics import NormalDist

import numpy as np

from rbdoflow.report.page import Results

PHI = NormalDist().cdf


def check(beta, meets_target=True, cov=0.02):
    pf = PHI(-beta)
    interval = {"lower": pf * (1 - 1.96 * cov), "upper": pf * (1 + 1.96 * cov)}
    about = {"method": "importance_sampling", "samples": 8000, "verdict": None, "notes": []}
    return {"pf": pf, "beta": beta, "cov": cov, "meets_target": meets_target, **interval, **about}


def limit_state(beta=3.0, target=3.0, check=None, variables=("F", "M", "Y")):
    weights = np.random.default_rng(round(abs(beta) * 1000)).random(len(variables)) ** 6
    return {
        "beta": beta,
        "pf": PHI(-beta),
        "target_beta": target,
        "mpp": {name: 100.0 + 7 * i for i, name in enumerate(variables)},
        "importance": dict(zip(variables, (weights / weights.sum()).tolist(), strict=True)),
        "sensitivity": {"b": 0.61, "h": 0.32},
        "check": check,
    }


def summary(**changes):
    return {
        "format": 1,
        "name": "bracket",
        "method": "sora",
        "cycles": 4,
        "status": "converged",
        "reason": None,
        "objective": 216.71,
        "total_cost": None,
        "design": {"b": 8.668, "h": 25.0},
        "baseline": {"objective": 137.0, "design": {"b": 5.48, "h": 25.0}},
        "limit_states": {
            "yielding": limit_state(check=check(3.002)),
            "sag": limit_state(4.2, check=check(4.18)),
        },
        "constraints": {"aspect": 0.25},
        "system": None,
        "proof_test": None,
        "runs": {"search": 24, "verify": 8000, "failed": 0},
        "warnings": [],
    } | changes


def history(label="yielding"):
    steps = [(137.0, 0.1), (225.0, 3.3), (216.2, 2.97), (216.71, 3.0)]
    return [
        summary(status=None, objective=cost, limit_states={label: limit_state(beta)}) for cost, beta in steps
    ]


def design_space(label="yielding"):
    b, h = np.meshgrid(np.linspace(5, 15, 31), np.linspace(15, 25, 21))
    return {
        "x": {"name": "b", "values": b[0].tolist()},
        "y": {"name": "h", "values": h[:, 0].tolist()},
        "objective": (b * h).tolist(),
        "margins": {label: (b * h**2 / 5417.5 - 1).tolist(), "sag": (b**2 * h - 1200).tolist()},
    }


def sweep(key="proof_test.pf", values=(1e-4, 1e-3, 1e-2, 1e-1)):
    return [
        {"values": {key: value}, "folder": f"sweep/{i:03}", "summary": summary(objective=230.0 - 4 * i**1.5)}
        for i, value in enumerate(values)
    ]


def large(states=358, variables=86):
    names = [f"A[{i}]" for i in range(variables)]
    betas = 3.09 + 6 * np.linspace(0, 1, states) ** 1.5
    limit_states = {f"sway[{i}]": limit_state(b, 3.09, check(b), names) for i, b in enumerate(betas.tolist())}
    design = {"A": np.linspace(0.1, 31, variables).tolist()}
    baseline = {"objective": 190.0, "design": {"A": np.linspace(0.1, 27, variables).tolist()}}
    return Results(summary(limit_states=limit_states, design=design, baseline=baseline), history())


def complete(label="yielding"):
    """A study that fills every section, with `label` wherever a user's text can appear."""
    states = {
        label: limit_state(check=check(3.002) | {"notes": [label]}),
        "sag": limit_state(4.2, check=check(4.18)),
    }
    study = {
        "name": label,
        "reliability": {"name": "form"},
        "design": {"b": {"lower": [5.0], "upper": [15.0]}, "h": {"lower": [15.0], "upper": [25.0]}},
        "limit_states": {label: {"safe": "stress <= Y"}},
    }
    provenance = {"seed": 0, "study": study, "files": {label: "ab" * 32}, "source": {"overrides": [label]}}
    record = summary(name=label, limit_states=states, constraints={label: 0.25}, warnings=[label])
    return Results(record, history(label), provenance, design_space(label), [label])
