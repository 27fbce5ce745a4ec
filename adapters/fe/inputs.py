"""The audit's last check: that each input changes what the solver finds.

Most inputs cost no run. One that changes our sum of the loads or of the volume is covered, since the solver's
figures were compared with those sums. The others are varied, one to a run, while runs are left. So are
the loads that could not be compared.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.evaluation.adapter import RunFailed
from rbdoflow.evaluation.audit import Audit, Finding

from .audit import Account, listed
from .solver import Solver

_FACTORS = (1.25, 0.95)  # the second is for a value that the model refuses at the first
_SAME = 2e-6  # of the largest value in a table: the last printed digit may differ between equal runs

Point = Mapping[str, Any]


@dataclass(frozen=True)
class Variant:
    """A model at one point. `extras` is all that the inputs decide besides the deck, such as further files."""

    inputs: Point
    deck: str
    extras: str
    account: Account
    solver: Callable[[], Solver]


def audit_variant(
    base: Variant,
    variables: Collection[str],
    variant_at: Callable[[Point], Variant],
    most_runs: int,
) -> Audit:
    """Examine the `base`, then its inputs. A constant counts only if it sets a load that was not compared."""
    solver = base.solver()
    found = base.account.examine(solver)
    compared = not any(one.check == "loads" and one.status == "not_audited" for one in found.findings)
    loads, sizes = base.account.loads(), base.account.sizes()
    findings, runs = list(found.findings), solver.runs
    most_runs -= runs - 1  # a deck that the solver first rejects takes as many runs again each time
    passed, skipped, of_loads, others = (list[str]() for _ in range(4))
    for name in variables if compared else base.inputs:
        variant = _varied(base, name, variant_at)
        if variant and variant.account.loads() != loads:
            (passed if compared else of_loads).append(name)
        elif name not in variables:
            continue
        elif variant is None or (variant.deck == base.deck and variant.extras != base.extras):
            skipped.append(name)
        elif variant.deck == base.deck:
            findings.append(_not_in_deck(name))
        else:
            (passed if variant.account.sizes() != sizes else others).append(name)

    def changes_result(variant: Variant) -> bool | None:
        """None if that cannot be found out."""
        nonlocal runs
        solver = variant.solver()
        try:
            return _differ(found.state, variant.account.examine(solver).state)
        except (RunFailed, ValueError):
            return None
        finally:
            runs += solver.runs

    for name in (*of_loads, *others):
        variant = _varied(base, name, variant_at) if runs < most_runs else None
        if variant is None or (has_changed := changes_result(variant)) is None:
            skipped.append(name)
        elif has_changed:
            passed.append(name)
        else:
            findings.append(_idle(name, base, variant, base.account.may_lie_dormant and name in others))
    for label, account in () if compared else base.account.with_larger_loads():
        if runs >= most_runs:
            break
        if (has_changed := changes_result(replace(base, account=account))) is not None:
            findings.append(_of_a_load(label, has_changed))
    if passed:
        findings.append(Finding("inputs", "passed", f"These inputs reach the solver: {listed(passed, 12)}."))
    if skipped:
        findings.append(
            Finding("inputs", "not_audited", f"These inputs were not tried: {listed(skipped, 12)}.")
        )
    return Audit(findings, runs)


def _varied(base: Variant, name: str, variant_at: Callable[[Point], Variant]) -> Variant | None:
    """None for a count, the name of a row, a zero, or a value that the model will not have changed."""
    value = base.inputs[name]
    for factor in _FACTORS if np.asarray(value).dtype.kind == "f" and np.any(value) else ():
        with suppress(RunFailed, ValueError):
            return variant_at({**base.inputs, name: value * factor})
    return None


def _of_a_load(label: str, has_changed: bool) -> Finding:
    if has_changed:
        return Finding("loads", "passed", f"The solver responds to a change of {label}.")
    return Finding(
        "loads", "doubt", f"The solver finds the same when {label} is raised: it has lost this load."
    )


def _idle(name: str, base: Variant, variant: Variant, may_lie_dormant: bool) -> Finding:
    before, after = (np.max(one.inputs[name]) for one in (base, variant))
    message = (
        f"The input '{name}' changes no output: the solver finds the same at {before:.5g} and {after:.5g}. "
    )
    if may_lie_dormant:
        return Finding(
            "inputs", "warning", f"{message}That may be right, as for a yield stress that is not reached."
        )
    advice = "See that its card is in use and is not overridden, or remove it from the model's inputs."
    return Finding("inputs", "doubt", message + advice)


def _not_in_deck(name: str) -> Finding:
    message = (
        f"The input '{name}' changes no output, since the deck is the same for any value of it. "
        f"Write {{{{ {name} }}}} where it belongs, or remove it from the model's inputs."
    )
    return Finding("inputs", "doubt", message)


def _differ(first: list[Array], second: list[Array]) -> bool:
    if list(map(np.shape, first)) != list(map(np.shape, second)):
        return True
    pairs = ((np.nan_to_num(a), np.nan_to_num(b)) for a, b in zip(first, second, strict=True))
    return any(np.abs(a - b).max(initial=0) > _SAME * np.abs(a).max(initial=0) for a, b in pairs)
