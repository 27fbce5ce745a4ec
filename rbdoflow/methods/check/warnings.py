"""The warnings of a finished study: where FORM failed or misleads, and where the check finds fault."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.check.terms import BY_CHANCE, ON_PLATEAU
from rbdoflow.methods.state import State, Status
from rbdoflow.problem import Problem
from rbdoflow.problem.declared_model import as_declared
from rbdoflow.problem.models import BlackBox
from rbdoflow.reliability.active_learning.limits import beta_of
from rbdoflow.reliability.form.mpp import LARGEST_BETA

NAMES = {"form": "FORM", "sorm": "SORM"}
NOTABLE_NOISE = 1e-4
"""Rounding to four digits makes about this much."""
SMOOTHED = (
    "has numerical noise of about {size}: it jumps that much between runs with almost the same inputs. The results"
    " rest on the smooth trend through the runs. Less noise would take fewer runs."
)
COUNTED = (
    "has noise of about {size}: it jumps that much between runs with almost the same inputs. That scatter counts in"
    " the probability. If it is only numerical, as after remeshing, set models.{model}.noise to numerical."
)
WIDE = 0.15
"""An interval that reaches this much beta beyond its estimate is called wide."""
Entry = dict[str, Any]


def final_warnings(problem: Problem, state: State, record: Entry) -> Iterator[str]:
    """Here a missing number in ``record`` is still NaN."""
    study = problem.study
    method = NAMES.get(study.reliability.name, study.reliability.name.replace("_", " "))
    repairable = study.objective and study.verify.mode != "correct" and state.status is Status.CONVERGED
    remedy = " Set verify.mode to correct to repair the design." if repairable else ""
    yield from _failed_searches(problem, state)
    entries = [(label, entry, ndtr(-entry["target_beta"])) for label, entry in record["limit_states"].items()]
    joint = (("The system", record["system"]), ("The proof test", record["proof_test"]))
    entries += [(name, entry, entry["target_pf"]) for name, entry in joint if entry]
    likeliest = max((entry["check"]["pf"] or 0.0 for _, entry, _ in entries if entry["check"]), default=0.0)
    for name, entry, target in entries:
        if entry["check"]:
            is_asked_for = study.objective is None and entry["check"]["upper"] > likeliest / 10
            yield from _findings(name, entry, target, remedy, is_asked_for)
            yield from _disagreement(name, entry, target, method)
        elif study.objective is None and entry["pf"] > target:
            yield f"{name} misses its target: {method} gives pf {entry['pf']:.3g}, and the target is {target:.3g}."


def describe_noise(surrogates: Surrogates) -> list[str]:
    """A sentence for each output whose runs scatter by more than their printed digits."""
    sizes = dict[tuple[BlackBox, str], float]()
    for model, surrogate in surrogates.of.items():
        for output, fit in zip(map(as_declared, surrogate.labels()), surrogate.fits, strict=True):
            sizes[model, output] = max(fit.noise, sizes.get((model, output), 0.0))
    return [
        f"The output {output} of the model {model.name} "
        + (SMOOTHED if model.is_noise_numerical else COUNTED).format(
            size=f"{100 * noise:.2g}%", model=model.name
        )
        for (model, output), noise in sizes.items()
        if noise > NOTABLE_NOISE
    ]


def beyond_form(problem: Problem) -> dict[int, list[str]]:
    """For each mode that depends on variables with a point mass, their names."""
    jumps = {
        label: problem.random.laws.jumps_behind(state.safe.names)
        for label, state in problem.study.limit_states.items()
    }
    labels = problem.modes.labels[: problem.service_count]
    found = (jumps.get(label) or jumps.get(label.rpartition("[")[0]) for label in labels)
    return {j: names for j, names in enumerate(found) if names}


def _failed_searches(problem: Problem, state: State) -> Iterator[str]:
    if state.current.samples and not problem.study.objective:
        return
    remedy = (
        "Rely on the sampled check." if state.checks else "Check it by sampling: set verify.mode to report."
    )
    jumps = beyond_form(problem)
    if names := sorted({name for names in jumps.values() for name in names}):
        yield f"FORM gives no beta or MPP where {', '.join(names)} can jump between values. {remedy}"
    for j, linear in state.current.linearizations.items():
        if (linear.reason or linear.is_flat) and j not in jumps:
            cause = (
                linear.reason or "the limit state does not change with the random variables near the design"
            )
            yield f"FORM failed for {problem.modes.labels[j]}: {cause}. {remedy}"


def _findings(name: str, entry: Entry, target: float, remedy: str, is_asked_for: bool) -> Iterator[str]:
    check = entry["check"]
    if check["verdict"] == "certain" or (check["verdict"] and np.isnan(entry["pf"])):
        yield f"{name}: failure is {check['verdict']}, as far as sampling the true model shows."
    if check["undefined"]:
        bound = BY_CHANCE if BY_CHANCE in check["notes"] else "Its upper bound on pf counts them as failures."
        yield f"{name}: the model failed or was undefined at {check['undefined']} samples of the check. {bound}"
    if ON_PLATEAU in check["notes"]:
        yield f"{name}: {ON_PLATEAU}"
    elif check["meets_target"] is False:
        index = "" if check["beta"] is None else f" (beta {check['beta']:.2f})"
        yield (
            f"{name} misses its target on the true model: sampling gives pf {_sampled(check)}{index},"
            f" and the target is {target:.3g}.{remedy}"
        )
    elif check["meets_target"] is None and np.isfinite(target):
        yield (
            f"{name}: the sample cannot tell whether the target {target:.3g} is met"
            f" (pf may be up to {check['upper']:.2g}).{'' if check['undefined'] else ' Raise verify.runs.'}"
        )
    elif is_asked_for and check["pf"] and (reach := beta_of(check["pf"]) - beta_of(check["upper"])) > WIDE:
        yield (
            f"{name}: the interval of the check is wide. Beta may be {reach:.2f} lower than its estimate, and pf"
            f" up to {check['upper']:.2g}. Raise verify.runs."
        )


def _disagreement(name: str, entry: Entry, target: float, method: str) -> Iterator[str]:
    """A rough estimate for a far mode is worth a warning only if it hides a risk that matters."""
    check, stated = entry["check"], entry["pf"]
    sampled = check["upper"] if check["pf"] is None else check["pf"]
    if np.isnan(stated) or check["lower"] <= stated <= check["upper"] or max(stated, sampled) < 1e-15:
        return
    if entry.get("estimated") and not sampled > np.fmax(
        stated, 0.01 * target if np.isfinite(target) else 1e-9
    ):
        return
    if not sampled / 2 <= stated <= sampled * 2:
        found = f"gives pf {stated:.3g}" if entry["beta"] < LARGEST_BETA else "finds no failure"
        yield (
            f"{name}: {method} {found} but sampling gives {_sampled(check)}, more than a factor of 2"
            " apart. Trust the sampled value."
        )


def _sampled(check: Entry) -> str:
    return f"below {check['upper']:.2g}" if check["pf"] is None else f"{check['pf']:.3g}"
