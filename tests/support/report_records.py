"""Made-up result records of every size and status, for the report's tests."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from rbdoflow.evaluation.exhibit import Contours, Exhibit, Places, Sections, Surface
from rbdoflow.report.results import Results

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


def plate(cells):
    """A wavy plate whose stress peaks at a corner."""
    u, v = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2))
    first = np.flatnonzero((u < 1) & (v < 1))
    triangles = (first[:, None, None] + [[0, 1, cells + 2], [0, cells + 2, cells + 1]]).reshape(-1, 3)
    faces = np.arange(len(triangles)) // 2
    surface = Surface(np.column_stack([u, v, 0.1 * np.sin(6 * u)]), triangles, faces, faces % 2)
    stress = (100 * u * v)[triangles].max(axis=1)
    places = Places(
        np.array("element"), np.array([7]), np.array(["SKIN"]), surface.points[-1:], np.zeros(1, int)
    )
    contours = Contours(np.array("stress"), stress, np.empty(0), np.empty(0))
    return surface, places, contours


def signed_off(store, label="yielding", cells=6):
    """`complete`, with all that a solver's study and its further questions add. `store` gets its exhibit."""
    surface, places, contours = plate(cells)
    sections = Sections(np.array([label, "WEB"]), np.array(["thickness"] * 2), np.array([8.668, 2.0]))
    (store / "run").mkdir()
    Exhibit(surface, sections, {"stress": places}, {"stress": contours}).save(store / "run")
    results = complete(label)
    entry = results.summary["limit_states"][label]
    entry["location"] = places.describe(0) | {"set": label, "model": label, "output": "stress", "at": "mpp"}
    entry |= {"sides": {"mean": [61.5, 114.0], "mpp": [100.0, 100.1]}, "prior_beta": 2.71}
    entry["fine"] = {"cheap_beta": 3.12, "difference": -0.118}
    entry["check"]["tests"] = {"predicted": [-1.0, 0.1, 0.4, 2.0], "observed": [-1.1, -0.1, None, 1.9]}
    index = {"first": 0.6, "first_error": 0.01, "total": 0.7, "total_error": 0.02, "group": [label, "M"]}
    spread = {
        "mean": 5.0,
        "mean_error": 0.01,
        "std": 1.0,
        "std_error": 0.02,
        "sobol": {label: index, "M": index},
    }
    spread |= {"quantiles": {"0.05": 3.4, "0.95": 6.6}, "quantiles_error": {"0.05": 0.1, "0.95": None}}
    spread["histogram"] = {"edges": [2.0, 4.0, 6.0, 8.0], "probabilities": [0.16, 0.68, 0.16]}
    moments = {"mean": 480.0, "std": 30.0, "prior_mean": 500.0, "prior_std": 100.0}
    shifts = zip((-0.5, -0.25, 0, 0.25, 0.5), (200.0, 208.0, 216.71, 226.0, None), strict=True)
    results.summary.update(
        outputs={"stress": 61.5},
        runs={"search": 24, "verify": 30, "failed": 0, "fine": 12, "decks": 1},
        audit={label: {"runs": 1, "findings": [{"check": "mass", "status": "passed", "message": label}]}},
        gradients={label: {"stress": "demoted", "mass": "derived"}},
        what_if={
            "targets": [{"beta_shift": shift, "objective": objective} for shift, objective in shifts],
            "half_scatter": {"Y": 210.0, "M": None, label: 190.0},
        },
        posterior={label: moments},
        observed={label: moments | {"equals": 470.0, "error": 10.0}, "crack": {"probability": 0.8}},
        measures={label: {"value": 3.0, "error": 0.1, "runs": 8}},
        statistics={label: spread},
    )
    notes = dict.fromkeys(("unit", "description", "source"), label)
    results.provenance["study"] |= {
        "period": label,
        "notes": {"design": {"b": notes}, "limit_states": {label: notes}},
    }
    case = {"runs": {label: "run"}, "decks": {label: f"decks/{label}"}}
    cases = [
        case | {"key": key, "values": {"stress": value}} for key, value in ((None, 61.5), (label, 100.0))
    ]
    return replace(
        results, handover={"cases": cases, "inequalities": {label: [label, "<=", "Y"]}}, store=store
    )
