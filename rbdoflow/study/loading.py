"""Find a study, and load it with the files that it extends, its overrides and its sweep."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from rbdoflow.errors import StudyError
from rbdoflow.study import limits
from rbdoflow.study.building import build
from rbdoflow.study.changes import assign, merge, override, resolve
from rbdoflow.study.conforming import conform
from rbdoflow.study.document import Key, Node
from rbdoflow.study.reading import read_file
from rbdoflow.study.schema import StudyFile
from rbdoflow.study.spelling import quote, suggest
from rbdoflow.study.study import Study


def bundled_problems() -> dict[str, Path]:
    """The study file of each problem that ships with rbdoflow, by name."""
    return {
        path.parent.name: path for path in sorted(Path(str(files("rbdoflow.problems"))).glob("*/study.yaml"))
    }


def load_study(source: str | Path, overrides: Sequence[str] = ()) -> Study:
    """Load a YAML file, a folder that holds ``study.yaml``, or a bundled problem by its name.

    Each override is ``KEY=VALUE``, with a dotted key and a YAML value; ``null`` removes the key.

    Raises:
        StudyError: naming the file, the line, the key and the cause.
    """
    path = _locate(str(source), Path())
    document = _read_extended(path, ())
    for argument in overrides:
        document, key = override(document, argument)
        if key[0] == "extends":
            raise document.error(key, "cannot be set from the command line. Write it in the file")
        document = _without_swept(document, key)
    return _with_sweep(document, path.absolute().parent.resolve() / path.name)


def _locate(source: str, folder: Path) -> Path:
    try:
        path = folder / Path(source).expanduser()
        for candidate in (path, path / "study.yaml", path / "study.yml"):
            if candidate.is_file():
                return candidate
    except (OSError, RuntimeError) as error:
        raise StudyError(f"{quote(source)} cannot be read: {error}") from None
    problems = bundled_problems()
    if source in problems:
        return problems[source]
    if path.is_dir():
        raise StudyError(
            f"the folder {path} holds no study.yaml. Name the study's file, or start one with 'rbdoflow init'"
        )
    hint = "" if path.suffix or len(Path(source).parts) > 1 else f". {suggest(source, problems)}"
    raise StudyError(f"{source}: there is no such file, folder or bundled problem{hint}")


def _read_extended(path: Path, chain: tuple[Path, ...]) -> Node:
    document = conform(read_file(path), StudyFile)
    if not isinstance(document.value, dict):
        found = "is empty" if document.value is None else "is not a mapping"
        raise document.error((), f"the study {found}. Write sections such as 'random:' and 'limit_states:'")
    extends = document.child("extends")
    if extends is None or not isinstance(extends.value, str):
        return document
    try:
        base = _locate(extends.value.replace("\\", "/"), path.parent)
    except StudyError as error:
        raise document.error(["extends"], str(error)) from None
    chain = (*chain, path.resolve())
    if base.resolve() in chain or len(chain) >= limits.EXTENDS:
        message = f"the files extend each other in a circle, or beyond the limit of {limits.EXTENDS}"
        raise document.error(["extends"], message)
    # A variation has its own name, or it would write over the results of its base.
    return merge(_without(_read_extended(base, chain), "name"), _without(document, "extends"))


def _without(mapping: Node, name: str) -> Node:
    return replace(mapping, value={key: node for key, node in mapping.value.items() if key != name})


def _without_swept(document: Node, key: Key) -> Node:
    """Setting a key that the study sweeps fixes it at that value."""
    sweep = document.child("sweep")
    if sweep is None or not isinstance(sweep.value, dict):
        return document
    rest = {dotted: node for dotted, node in sweep.value.items() if resolve(document, dotted) != key}
    return assign(document, ["sweep"], replace(sweep, value=rest))


def _with_sweep(document: Node, path: Path) -> Study:
    sweep = document.child("sweep")
    if sweep is None or sweep.value in (None, {}):
        return build(document, path)
    base = _without(document, "sweep")
    keys = _swept_keys(document, sweep)
    points = []
    for nodes in itertools.product(*(values.value for values in sweep.value.values())):
        changed = base
        for key, node in zip(keys, nodes, strict=True):
            changed = assign(changed, key, node)
        points.append(
            (dict(zip(sweep.value, (node.plain() for node in nodes), strict=True)), build(changed, path))
        )
    try:
        study = build(base, path)
    except StudyError:
        study = points[0][1]  # the file leaves a needed key to the sweep
    return replace(study, sweep=sweep.plain(), points=tuple(points))


def _swept_keys(document: Node, sweep: Node) -> list[Key]:
    example = "Write dotted keys with lists, as in sweep: {failure_cost: [100, 1000]}"
    if not isinstance(sweep.value, dict):
        raise document.error(["sweep"], f"expected a mapping. {example}")
    keys: list[Key] = []
    for dotted, values in sweep.value.items():
        key = resolve(document, dotted)
        if not isinstance(values.value, list) or not values.value:
            raise document.error(("sweep", dotted), f"expected a list of values. {example}")
        if key[0] in ("sweep", "extends") or key in keys:
            raise document.error(("sweep", dotted), "cannot be swept, or is swept twice. Remove it")
        keys.append(key)
    if math.prod(len(values.value) for values in sweep.value.values()) > limits.SWEEP_POINTS:
        raise document.error(["sweep"], f"more than the limit of {limits.SWEEP_POINTS:,} combinations")
    return keys
