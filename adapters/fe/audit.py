"""Compare our reading of a deck with the solver's answer: its elements, mass, supports and loads.

Arrays have a row for each node, and a column for each of `DIRECTIONS`. NaN stands for what is not known.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.evaluation.audit import Finding

from .kinds import DIRECTIONS
from .nodes import Rows
from .solver import Solver

PRINTED = 2e-5
"""The relative error of a sum or a difference of numbers that a solver prints with six or seven digits."""
_SIDEWAYS = 0.02  # how far the direction of a distributed load may differ, as on a curved shell
_ROUNDING = 1e-6  # of a solution in double precision, if its stiffness is poorly conditioned
_REVERSED = "solver's loads, reversed,"
# As shares of the largest in the model. Rotations are found from the translations of a section's nodes.
_HELD = {
    "translation": (slice(0, 3), 1e-3),
    "rotation": (slice(3, 6), 0.03),
    "temperature": (slice(6, 7), 1e-3),
}


@dataclass(frozen=True)
class Load:
    """The forces and moments of some cards, in global axes. `rows` are places among the nodes, and may repeat.

    A solver may share out a distributed load otherwise than we do: by `slack` in each row and direction, and
    by the share `error` in total.
    """

    label: str
    rows: Rows
    values: Array
    slack: Array | float = 0.0
    error: float = 0.0

    @classmethod
    def distributed(cls, label: str, rows: Rows, forces: Array, slack: float, error: float) -> Self:
        """From the forces (element, node, direction). `slack` is a share of an element's mean nodal force."""
        mean = np.abs(forces).mean(axis=1) + _SIDEWAYS * np.linalg.norm(forces, axis=2).mean(axis=1)[:, None]
        values = np.pad(forces.reshape(-1, 3), ((0, 0), (0, 3)))
        return cls(label, rows.ravel(), values, slack * np.repeat(mean, rows.shape[1], axis=0), error)


@dataclass(frozen=True)
class Case:
    """A step or subcase as the deck states it.

    `axes` holds each node's own three directions, as rows. `held` is along those: the value that a support
    imposes, NaN where there is none, and infinite where the value is not known. Its seventh column is the
    temperature. `unsummed` names the loads that are not among `loads`, each with its cards' text.
    `strains` does so for those that have no resultant, such as heat.
    """

    name: str
    nodes: Rows
    xyz: Array
    axes: Array
    held: Array
    loads: Sequence[Load] = ()
    unsummed: dict[str, str] = field(default_factory=dict)
    strains: dict[str, str] = field(default_factory=dict)

    @cached_property
    def applied(self) -> Array:
        """The sum of the loads at each node, along its own axes."""
        total = np.zeros((len(self.nodes), 6))
        for load in self.loads:
            np.add.at(total, load.rows, load.values)
        return self.to_local(total)

    @property
    def size(self) -> float:
        """The diagonal of the box around all nodes."""
        return float(np.linalg.norm(np.ptp(self.xyz, axis=0))) or 1.0

    @property
    def is_free(self) -> Mask:
        return np.isnan(self.held[:, :6])

    def to_local(self, vectors: Array) -> Array:
        return _turned(vectors, self.axes.transpose(0, 2, 1))

    def to_global(self, vectors: Array) -> Array:
        return _turned(vectors, self.axes)

    def signature(self) -> bytes:
        """Changes with any load that can strain the model."""
        text = "".join([*self.unsummed.values(), *self.strains.values()]).encode()
        return np.where(self.is_free, self.applied, 0).tobytes() + self.held.tobytes() + text


def _turned(vectors: Array, turns: Array) -> Array:
    return (vectors.reshape(len(turns), -1, 3) @ turns).reshape(vectors.shape)


@dataclass(frozen=True)
class Response:
    """The solver's answer for a case, along each node's own axes.

    `applied` are the loads that it took, `reactions` those of the supports, and `noise` the error of either.
    `leak` names what else may carry load to the ground, and `moment_leak` what may carry only moments there.
    `imbalance` is the share of the loads by which sound elements may be out of equilibrium.
    """

    motion: Array
    applied: Array | None = None
    reactions: Array | None = None
    noise: Array | float = 0.0
    leak: str = ""
    moment_leak: str = ""
    imbalance: float = 0.0


@dataclass(frozen=True)
class Examination:
    """The findings from one run. `state` is all that the solver found, to see whether an input changes it."""

    findings: list[Finding]
    state: list[Array]


class Account(Protocol):
    """Our own reading of one rendered deck."""

    @property
    def may_lie_dormant(self) -> bool:
        """Whether a number may rightly change nothing until the load is higher, as a yield stress does."""
        ...

    def loads(self) -> bytes:
        """Changes with any load or imposed motion that can change an output."""
        ...

    def sizes(self) -> tuple[float | None, ...]:
        """The volume, and the mass if it is an output. The solver's figures have been compared with these."""
        ...

    def with_larger_loads(self) -> Iterable[tuple[str, "Account"]]:
        """For each load that `examine` could not compare: its name, and the deck with that load raised."""
        ...

    def examine(self, solver: Solver) -> Examination:
        """Run the deck once, with all that the audit needs printed."""
        ...


def compare_elements(stated: Collection[int], printed: Collection[int]) -> Finding:
    """Every element of the deck must be among those that the solver printed a result for."""
    missing, count = sorted(set(stated) - set(printed)), len(stated)
    if not missing:
        return Finding("elements", "passed", f"The solver has all {count} elements.", count, count)
    message = (
        f"The deck has {count} elements, but the solver gives results for {count - len(missing)}. "
        f"It lacks element {listed(missing)}."
    )
    return Finding("elements", "doubt", message, count, count - len(missing))


def compare_mass(ours: float, theirs: float, tolerance: float, noun: str = "mass") -> Finding:
    """The total mass or volume."""
    if abs(ours - theirs) <= tolerance * abs(ours):
        return Finding(
            "mass", "passed", f"The {noun} is {ours:.5g}, and the solver's {theirs:.5g}.", ours, theirs
        )
    message = (
        f"The deck's {noun} is {ours:.5g}, but the solver's is {theirs:.5g}: it has solved another model."
    )
    return Finding("mass", "doubt", message, ours, theirs)


def compare_supports(case: Case, response: Response) -> Iterable[Finding]:
    """Each node that the deck holds must be where the deck holds it."""
    motion, count = response.motion, 0
    largest = {kind: np.nanmax(np.abs(motion[:, columns]), initial=0) for kind, (columns, _) in _HELD.items()}
    # A model that only stretches has rotations that are all rounding, and the other way round.
    largest["rotation"] = max(largest["rotation"], largest["translation"] / case.size)
    largest["translation"] = max(largest["translation"], PRINTED * case.size * largest["rotation"])
    for kind, (columns, share) in _HELD.items():
        held, found = case.held[:, columns], motion[:, columns]
        errors = np.nan_to_num(np.abs(found - held), nan=-1, posinf=-1)
        count += int((errors >= 0).sum())
        if errors.max(initial=0) > share * largest[kind]:
            row, column = np.unravel_index(errors.argmax(), errors.shape)
            what = kind if kind == "temperature" else f"direction {DIRECTIONS[columns][column]}"
            ours, theirs = float(held[row, column]), float(found[row, column])
            message = (
                f"In {case.name} the deck holds node {case.nodes[row]} at {ours:.4g} in {what}, but the solver "
                f"has it at {theirs:.4g}: it has not applied this condition."
            )
            yield Finding("supports", "doubt", message, ours, theirs)
            return
    if count:
        yield Finding("supports", "passed", f"In {case.name}, all {count} held directions keep their values.")


def compare_loads(case: Case, response: Response) -> Iterable[Finding]:
    """The loads against the reactions in total, and against the solver's own loads node by node.

    The second shows a load that is small beside the others, or that balances itself.
    """
    for label in (*case.unsummed, *case.strains):
        yield Finding("loads", "not_audited", f"In {case.name}, {label} cannot be summed.")
    if response.applied is None or response.reactions is None or not case.applied.any():
        return
    slack = _slack(case, response)
    nodal, total = _by_node(case, response.applied, slack), _in_total(case, response, response.reactions)
    if total.status == "not_audited" and not np.isnan(response.applied).any():
        total = _in_total(case, Response(response.motion, noise=response.noise), -response.applied, _REVERSED)
    unseen = dict.fromkeys(
        load.label for load in case.loads if _is_unseen(load, case, response.applied, slack)
    )
    if total.status == "doubt" and nodal:
        yield Finding("loads", "doubt", f"{total.message} {nodal.message}", total.deck, total.solver)
    elif nodal or total.status != "not_audited" or unseen:
        yield nodal or total
    else:
        yield Finding("loads", "passed", f"In {case.name}, the solver has the deck's load at every node.")
    if unseen and not nodal and total.status == "passed":
        yield Finding(
            "loads", "not_audited", f"In {case.name}, {listed(unseen)} is compared only in the total."
        )


def _slack(case: Case, response: Response) -> Array:
    """How far the solver's load at each node may be from ours."""
    shared = np.zeros((len(case.nodes), 3))
    for load in case.loads:
        np.add.at(shared, load.rows, load.slack)
    # A shell may take part of a pressure as moments.
    moments = np.repeat(shared.sum(axis=1, keepdims=True) * case.size, 3, axis=1)
    rounding = PRINTED * np.repeat(np.linalg.norm(case.applied.reshape(-1, 2, 3), axis=2), 3, axis=1)
    return np.hstack([(np.abs(case.axes) @ shared[:, :, None])[:, :, 0], moments]) + rounding + response.noise


def _is_unseen(load: Load, case: Case, applied: Array, slack: Array) -> bool:
    """Whether the comparison by nodes could miss one of these point loads, or the whole of a distributed one."""
    sizes = (
        np.abs(_turned(load.values, case.axes[load.rows].transpose(0, 2, 1)))
        if load.rows.size
        else load.values
    )
    acts = (sizes > PRINTED * sizes.max(initial=0)) & case.is_free[load.rows]
    is_known = ~np.isnan(applied[load.rows])
    if np.any(load.slack):
        return bool(acts.any() and not (acts & is_known).any())
    return bool((acts & ~(is_known & (sizes > slack[load.rows]))).any())


def _by_node(case: Case, applied: Array, slack: Array) -> Finding | None:
    ours = case.applied
    excess = np.nan_to_num(np.abs(ours - applied) - slack, nan=0.0) * ours.any(axis=1, keepdims=True)
    if not (excess > 0).any():
        return None
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    kind = slice(0, 3) if column < 3 else slice(3, 6)
    labels = dict.fromkeys(load.label for load in case.loads if load.values[load.rows == row, kind].any())
    stated, found = float(ours[row, column]), float(applied[row, column])
    found *= abs(found) > PRINTED * abs(stated)
    message = (
        f"In {case.name} the deck loads node {case.nodes[row]} with {stated:.5g} in direction "
        f"{DIRECTIONS[column]}, but the solver with {found + 0:.5g}. See {' and '.join(labels) or 'its loads'}."
    )
    return Finding("loads", "doubt", message, stated, found)


def _in_total(case: Case, response: Response, reactions: Array, name: str = "reactions") -> Finding:
    """Moments are compared about the middle of the model, and reported about the origin."""
    arms = case.xyz - (case.xyz.min(axis=0) + case.xyz.max(axis=0)) / 2
    loads, held = case.to_global(case.applied), case.to_global(np.nan_to_num(reactions))
    noise = np.zeros_like(loads) + response.noise
    slack = PRINTED * (_bound(loads, arms) + _bound(held, arms)) + _scatter(noise, arms)
    # Under moments alone, the forces are all rounding.
    slack[:3] += _ROUNDING * _bound(loads, arms)[3:] / case.size
    slack += response.imbalance * _bound(loads, arms)
    for load in case.loads:
        slack += load.error * _bound(load.values, arms[load.rows])
    is_off = np.abs(_resultant(loads, arms) + _resultant(held, arms)) > slack
    leak = response.leak or " and ".join(case.unsummed)
    if np.isnan(reactions[:, :3]).any():
        leak = leak or "a support whose reaction is not printed"
    if not is_off[:3].any():
        leak = leak or response.moment_leak or "a held rotation" * bool(np.isnan(reactions).any())
    ours, theirs = (_tidy(_resultant(one, case.xyz), slack) for one in (loads, held))
    figures = f"In {case.name} the deck's loads add up to {_spelt(ours)}, and the {name} to {_spelt(theirs)}."
    if not is_off.any():
        return Finding("loads", "passed", figures, ours, theirs)
    if leak:
        message = f"In {case.name}, the loads cannot be compared with the reactions, because of {leak}."
        return Finding("loads", "not_audited", message, ours, theirs)
    return Finding("loads", "doubt", f"{figures} These do not balance.", ours, theirs)


def _resultant(values: Array, arms: Array) -> Array:
    return np.concatenate(
        [values[:, :3].sum(axis=0), (values[:, 3:] + np.cross(arms, values[:, :3])).sum(axis=0)]
    )


def _bound(values: Array, arms: Array) -> Array:
    """The resultant that the values would have if nothing cancelled, in each direction."""
    forces, moments = np.linalg.norm(values[:, :3], axis=1), np.linalg.norm(values[:, 3:], axis=1)
    return np.repeat([forces.sum(), moments.sum() + forces @ np.linalg.norm(arms, axis=1)], 3)


def _scatter(noise: Array, arms: Array) -> Array:
    """Three times the resultant of errors that are independent from node to node."""
    moments = noise[:, 3] + noise[:, 0] * np.linalg.norm(arms, axis=1)
    return 3 * np.repeat([np.linalg.norm(noise[:, 0]), np.linalg.norm(moments)], 3)


def _tidy(resultant: Array, slack: Array) -> list[float]:
    """Without the components that are only rounding."""
    return np.where(np.abs(resultant) > slack * 1e-2, resultant, 0.0).tolist()


def _spelt(resultant: Sequence[float]) -> str:
    force, moment = (", ".join(f"{value:.5g}" for value in part) for part in (resultant[:3], resultant[3:]))
    return f"the force ({force}) and the moment ({moment})"


def is_at_rest(case: Case, response: Response) -> bool:
    """Whether nothing moves, and that is not because all loads act on supports."""
    is_held = response.reactions is not None and np.nan_to_num(response.reactions).any()
    should_move = case.applied[case.is_free].any()
    return not np.nan_to_num(response.motion[:, :6]).any() and bool(should_move or not is_held)


def unloaded(case: Case) -> Finding:
    """The doubt about a case that `is_at_rest`."""
    has_loads = case.applied.any() or case.unsummed or case.strains
    cause = "the solver has applied none of its loads" if has_loads else "the deck gives it no load"
    return Finding(
        "loads", "doubt", f"Nothing loads the model in {case.name}: {cause}, and every result is zero."
    )


def first_of_each_kind(findings: Iterable[Finding]) -> list[Finding]:
    """A solver repeats a warning for each node, element or increment, with other numbers in it."""
    kinds: dict[str, Finding] = {}
    for finding in findings:
        kinds.setdefault(re.sub(r" [-+\d.E]+\b", "", finding.message), finding)
    return list(kinds.values())


def listed(items: Iterable[Any], most: int = 5) -> str:
    """The first `most` items with commas between them, and a count of the rest."""
    words = list(map(str, items))
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
