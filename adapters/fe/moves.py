"""``move_nodes``: change the shape of a deck's mesh before it is run."""

import hashlib
import threading
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.evaluation.adapter import Result, RunFailed
from rbdoflow.evaluation.audit import Finding
from rbdoflow.study import Model, Study
from rbdoflow.study.expression import Expression, parse_expression

from ..templating.context import Context
from .geometry import Geometry
from .imperfections import ALIKE, Modes, doubt_of, mapped
from .morphing import unit_motion
from .move_entry import Move
from .solver import Solver
from .start_values import start_inputs

_ROUNDING = 1e-13  # of the model's size
_SPARE_MODES = 2
_WIDER_SEARCH = 4  # times as many modes, for one that is not among the first
_FIRST_TRIAL, _HALVINGS = 1 / 512, 8  # the first is a share of the model's size

Values = Mapping[str, Any]
Render = Callable[[Values], str]
T = TypeVar("T")


class _Memory:
    """Keeps the latest few results in this process. Each is made once, however many runs ask at the same time."""

    def __init__(self, size: int) -> None:
        self._slot: Callable[[str], tuple[threading.Lock, list[Any]]]
        self._slot = lru_cache(size)(lambda key: (threading.Lock(), []))
        self._lock = threading.Lock()

    def get(self, key: str, make: Callable[[], T]) -> T:
        with self._lock:
            lock, found = self._slot(key)
        with lock:
            if not found:
                found.append(make())
        return found[0]


_MESHES, _MODES = _Memory(12), _Memory(48)


class Movable(Protocol):
    """A rendered deck, as one solver's reader sees it. All of it raises ValueError for what it cannot read."""

    def __init__(self, text: str) -> None: ...

    def layout(self) -> str:
        """The text that decides the `geometry` and the sets."""
        ...

    def geometry(self) -> Geometry: ...

    def members(self, name: str) -> Indices:
        """The ids of a set's nodes."""
        ...

    def with_nodes(self, ids: Indices, xyz: Array) -> str:
        """The deck with these nodes in new places."""
        ...

    def rescaled(self, like: Self) -> str:
        """A deck with the same buckling modes, which has the modulus and the size of load of another if it can."""
        ...

    def modes(self, solver: Solver, count: int) -> Modes:
        """Solve for at least this many, if there are so many, at the nodes of the `geometry`."""
        ...


@dataclass(frozen=True)
class Moved:
    """A deck to be run. The `doubt` holds for all its results."""

    deck: str
    doubt: str | None = None

    def doubted(self, result: Result) -> Result:
        """The result of this deck, with the doubt on its first output."""
        if self.doubt is None:
            return result
        name = next(iter(result.outputs))
        both = " Also, ".join(filter(None, (result.doubts.get(name), self.doubt)))
        return replace(result, doubts={**result.doubts, name: both})


@dataclass(frozen=True)
class _Shape:
    """A deck at one point before its nodes move, and the unit motion of each move."""

    deck: Movable
    mesh: Geometry
    motions: Array


class Moves:
    """A model's ``move_nodes``. `read` is the solver's reader, and `add_deck` makes a template ready to render."""

    def __init__(
        self,
        moves: Sequence[Move],
        model: Model,
        study: Study,
        context: Context,
        read: Callable[[str], Movable],
        add_deck: Callable[[str], Render],
    ) -> None:
        self._moves, self._model, self._study, self._context, self._read = moves, model, study, context, read
        self._amounts = [self._amount(place, move) for place, move in enumerate(moves)]
        self._names = frozenset(name for amount in self._amounts for name in amount.names)
        self._decks: dict[str, Render] = {}
        for place, move in enumerate(moves):
            with context.blame("move_nodes", place, "of"):
                self._decks |= {move.of: add_deck(move.of)} if move.of else {}
        self._shaping = self._inputs_of_modes() if self._decks else []
        self._start = start_inputs(self._shaping, study)
        self._identity = uuid.uuid4()

    def _inputs_of_modes(self) -> list[str]:
        """Those that a buckling deck may depend on: all but the ones that only the model's own deck reads."""
        templates = self._context.templates
        main = templates.name_of(self._model.options["template"])
        others = [source for name, source in templates.sources.items() if name != main and name[0] != "<"]
        is_shared = main in map(templates.name_of, self._decks) or any(
            Path(main).name.removesuffix(".j2") in source.text for source in others
        )
        if is_shared or self._model.options.get("prepare") or not templates.all_known:
            return list(self._model.inputs)
        of_sets = (amount for amount, move in zip(self._amounts, self._moves, strict=True) if move.set)
        read = {name for reader in others for name in reader.names}.union(*(a.names for a in of_sets))
        return [name for name in self._model.inputs if name in read]

    def _amount(self, place: int, move: Move) -> Expression:
        key = ("models", self._model.name, "move_nodes", place, "by")
        amount = parse_expression(move.by, error=partial(self._study.error, key))
        for name in sorted(amount.names):
            if name not in (*self._model.inputs, *self._study.constants):
                raise self._study.error(key, f"'{name}' is not among the model's inputs. Add it there.")
            if name in self._study.discrete and self._study.discrete[name].table:
                raise self._study.error(key, f"'{name}' is a row of a table. Use one of its columns.")
        # As a template, so that the inputs count as read, and the constants are in the fingerprint.
        self._context.templates.add_text(
            f"<move {place + 1}>", "".join(f"{{{{ {n} }}}}" for n in amount.names)
        )
        return amount

    def fingerprint(self) -> dict[str, Any]:
        """Nothing for a model without moves. The start design counts, since the modes are numbered there."""
        moves = [
            move.model_dump(exclude_defaults=True) | {"by": amount.canonical}
            for move, amount in zip(self._moves, self._amounts, strict=True)
        ]
        return {"move_nodes": moves, "start": self._start} if moves else {}

    def applied(self, deck: str, values: Values, solver: Callable[[], Solver]) -> Moved:
        """The deck with its nodes moved; RunFailed if that leaves an element unsound."""
        if not self._moves:
            return Moved(deck)
        shape, doubt = self._shape(deck, values, solver)
        with _blaming("move_nodes"):
            return Moved(_moved(shape.deck, shape.mesh, self._motion(shape, values)), doubt)

    def ranges(
        self,
        deck: Callable[[], str],
        values: Values,
        solver: Callable[[], Solver],
        variables: Collection[str],
    ) -> list[Finding]:
        """How far each of the `variables` can go, with the others where they are."""
        names = [name for name in variables if name in self._names]
        if not names:
            return []
        shape = self._shape(deck(), values, solver)[0]
        places = [(name, index) for name in names for index in np.ndindex(np.shape(values[name]))]
        return list(filter(None, (self._range(shape, values, name, index) for name, index in places)))

    def _motion(self, shape: _Shape, values: Values) -> Array:
        scope = {name: np.array([values[name]], dtype=float) for name in self._names}
        amounts = [amount.evaluate(scope) for amount in self._amounts]
        for amount, expression in zip(amounts, self._amounts, strict=True):
            if amount.size != 1 or not np.isfinite(amount).all():
                raise ValueError(f"'{expression.text}' must be one finite number, but is {amount[0]}")
        motion = np.tensordot([amount.item() for amount in amounts], shape.motions, 1)
        return np.where(np.abs(motion) > _ROUNDING * shape.mesh.size, motion, 0.0)

    def _shape(self, text: str, values: Values, solver: Callable[[], Solver]) -> tuple[_Shape, str | None]:
        with _blaming("move_nodes"):
            shape, doubts = self._with_sets(text), []
        for file in self._decks:
            numbers = {place: move.mode or 1 for place, move in enumerate(self._moves) if move.of == file}
            with _blaming(f"move_nodes: {file}"):
                found, doubt = self._modes(file, list(numbers.values()), shape.mesh, values, solver())
            shape.motions[list(numbers)] = found
            doubts.append(doubt)
        return shape, next(filter(None, doubts), None)

    def _with_sets(self, text: str) -> _Shape:
        """The motions of modes are left at zero."""
        deck = self._read(text)
        moves = [move.model_dump_json(exclude={"by"}) for move in self._moves]
        mesh, motions = _MESHES.get(_digest(f"{moves} {deck.layout()}"), partial(_motions, deck, self._moves))
        return _Shape(deck, mesh, motions.copy())

    def _perfect(self, file: str, values: Values) -> tuple[Movable, Geometry]:
        """A buckling deck with its sets moved, and its mesh before that."""
        shape = self._with_sets(self._decks[file](values))
        motion = self._motion(shape, values)
        return self._read(_moved(shape.deck, shape.mesh, motion)) if motion.any() else shape.deck, shape.mesh

    def _modes(
        self, file: str, numbers: list[int], mesh: Geometry, values: Values, solver: Solver
    ) -> tuple[list[Array], str | None]:
        """On the `mesh`, the modes that have these numbers at the start design; and any doubt of them."""
        inputs = {name: self._start.get(name, values[name]) for name in self._model.inputs}
        key = repr([file, *(np.asarray(inputs[name]).tolist() for name in self._shaping)])
        start, start_mesh = _MESHES.get(
            f"{self._identity} {key}", lambda: self._perfect(file, self._context.at(inputs))
        )
        deck, own_mesh = self._perfect(file, values)
        if _connections(own_mesh) != _connections(mesh):
            raise ValueError(
                "its elements and their nodes are not those of the model's deck. Include one mesh in both"
            )

        def solved(one: Movable, on: Geometry, count: int) -> Modes:
            text = one.rescaled(start)
            modes = _MODES.get(
                _digest(f"{solver.words} {count} {text}"), lambda: self._read(text).modes(solver, count)
            )
            return Modes(modes.factors, modes.shapes[:, on.is_used])

        count = max(numbers) + _SPARE_MODES
        references = [solved(start, start_mesh, count).numbered(number) for number in numbers]
        if _connections(start_mesh) != _connections(mesh):
            old, new = start_mesh.xyz[start_mesh.is_used], mesh.xyz[mesh.is_used]
            references = [mapped(reference, old, new) for reference in references]
        for wanted in (count, _WIDER_SEARCH * count):
            matches = list(map(solved(deck, own_mesh, wanted).most_like, references))
            if all(match.likeness >= ALIKE for match in matches):
                break
        motions = np.zeros((len(numbers), *mesh.xyz.shape))
        motions[:, mesh.is_used] = [match.shape for match in matches]
        return list(map(mesh.with_followers, motions)), doubt_of(
            dict(zip(numbers, matches, strict=True)), file
        )

    def _range(self, shape: _Shape, values: Values, name: str, index: tuple[int, ...]) -> Finding | None:
        """None for an element of a vector that moves nothing."""
        here, mesh = np.array(values[name], dtype=float), shape.mesh

        def motion(step: float) -> Array:
            value = here.copy()
            value[index] += step
            return self._motion(shape, {**values, name: value})

        def fault(step: float) -> str | None:
            try:
                return mesh.distortion(motion(step))
            except ValueError as error:
                return str(error)

        probe = 1e-6 * (abs(here[index]) or 1.0)
        if not (rate := np.abs(motion(probe) - motion(0.0)).max() / probe):
            return None
        (down, below), (up, above) = (_furthest(fault, sign * mesh.size / rate) for sign in (-1, 1))
        lowest, highest, label = here[index] + down, here[index] + up, name + "".join(f"[{n}]" for n in index)
        ends = [
            f"{way} to {value:.4g}, beyond which {cause}" if cause else f"{way} to {value:.4g} or further"
            for way, value, cause in (("down", lowest, below), ("up", highest, above))
        ]
        return Finding("elements", "passed", f"The mesh follows {label} {ends[0]}; and {ends[1]}.")


def _motions(deck: Movable, moves: Sequence[Move]) -> tuple[Geometry, Array]:
    mesh = deck.geometry()
    if not mesh.cells:
        raise ValueError("the deck has no solid, shell, plane or beam element")
    return mesh, np.array([_set_motion(deck, mesh, move) if move.set else 0 * mesh.xyz for move in moves])


def _set_motion(deck: Movable, mesh: Geometry, move: Move) -> Array:
    def nodes(*names: str) -> Mask:
        found = [np.isin(mesh.nodes, deck.members(name)) for name in names]
        for name in (name for name, members in zip(names, found, strict=True) if not members.any()):
            raise ValueError(f"the set {name} has no node")
        return mesh.mask(*map(np.flatnonzero, found))

    moving, held, sliding = nodes(*move.set), nodes(*move.hold), [(name, nodes(name)) for name in move.slide]
    try:
        return unit_motion(mesh, moving, move.direction, held, sliding)
    except ValueError as error:
        raise ValueError(f"in the move of {' and '.join(move.set)}, {error}") from error


def _moved(deck: Movable, mesh: Geometry, motion: Array) -> str:
    if fault := mesh.distortion(motion):
        raise ValueError(f"{fault}. `rbdoflow check` says how far each variable can go")
    moves = motion.any(axis=1)
    return deck.with_nodes(mesh.nodes[moves], (mesh.xyz + motion)[moves])


def _furthest(fault: Callable[[float], str | None], most: float) -> tuple[float, str | None]:
    """The longest sound step towards `most`, and the fault just beyond it."""
    sound, step = 0.0, _FIRST_TRIAL * most
    while not (cause := fault(step)):
        if abs(step) >= abs(most):
            return step, None
        sound, step = step, 2 * step
    for _ in range(_HALVINGS):
        middle = (sound + step) / 2
        sound, step, cause = (sound, middle, found) if (found := fault(middle)) else (middle, step, cause)
    return sound, cause


def _connections(mesh: Geometry) -> list[bytes]:
    return sorted(mesh.nodes[cells.rows].tobytes() for cells in mesh.cells)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, RunFailed) as error:
        raise RunFailed(f"{key}: {error}") from error


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
