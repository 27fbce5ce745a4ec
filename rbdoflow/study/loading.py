"""Find a study, and load it with the files that it extends, its overrides and its sweep."""

from collections.abc import Collection, Mapping, Sequence
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

from rbdoflow.errors import StudyError
from rbdoflow.study import limits
from rbdoflow.study.changes import assign, idle_names, merge, named_keys, override, refuse_idle_names
from rbdoflow.study.conforming import conform
from rbdoflow.study.document import Node, Place
from rbdoflow.study.reading import read_data, read_file
from rbdoflow.study.schema import StudyFile
from rbdoflow.study.spelling import quote, suggest
from rbdoflow.study.study import Study
from rbdoflow.study.sweep import build_with_sweep, without_swept


def bundled_problems() -> dict[str, Path]:
    """The study file of each problem that ships with rbdoflow, by name."""
    return {
        path.parent.name: path for path in sorted(Path(str(files("rbdoflow.problems"))).glob("*/study.yaml"))
    }


def load_study(
    source: str | Path | Mapping[str, Any], overrides: Sequence[str] = (), functions: Collection[str] = ()
) -> Study:
    """Load a YAML file, a folder that holds ``study.yaml``, a bundled problem by its name, or a file's content.

    Each override is ``KEY=VALUE``, with a dotted key and a YAML value; ``null`` removes the key. ``functions``
    names the models that the caller supplies, which need no adapter.

    Raises:
        StudyError: naming the file, the line, the key and the cause.
    """
    if isinstance(source, Mapping):
        # Its paths start from the working directory, and the stem is its name unless it gives one.
        path = Path("unnamed")
        written, bases = _extended(read_data(source), path, ())
    else:
        path = _locate(str(source), Path())
        written, bases = _extended(read_file(path), path, ())
    document = written
    keys = []
    for argument in overrides:
        document, key = override(document, argument)
        if key[0] == "extends":
            raise document.error(key, "cannot be set from the command line. Write it in the file")
        document = without_swept(document, key)
        keys.append(key)
    refuse_idle_names(written, document, keys)
    for name in functions:
        document = _answered_by_function(document, name)
    study = build_with_sweep(document, path.absolute().parent.resolve() / path.name)
    return study.warned(_idle_in_extensions([*bases, written], document))


def _idle_in_extensions(stages: list[Node], document: Node) -> tuple[str, ...]:
    """Warnings, not errors: a file may well declare a constant for others that extend it in turn."""
    return tuple(
        f"{key[0]}.{key[1]}, which a file with extends adds, may be misspelt: {message}"
        for base, extended in pairwise(stages)
        for key, message in idle_names(base, document, named_keys(extended))
    )


def _answered_by_function(document: Node, name: str) -> Node:
    """The function takes the place of any solver or file that the study gives for this model."""
    models = document.child("models")
    declared = models.value if models and isinstance(models.value, dict) else {}
    if name not in declared:
        advice = suggest(name, declared) if declared else "Declare it with its inputs and outputs"
        raise document.error(
            ["models"], f"a function is given for {quote(name)}, which is no model of the study. {advice}"
        )
    entry = declared[name]
    if not isinstance(entry.value, dict):
        return document
    keys = entry.value
    if adapter := keys.get("adapter"):
        own = ("vectorized", "gradients") if adapter.value == "python" else ()
        keys = {
            key: node
            for key, node in keys.items()
            if key in ("inputs", "outputs", "step", "noise", "on_divergence", "fine", *own)
        }
    python = Node("python", Place("models"), "python")
    return assign(document, ("models", name), Node(keys | {"adapter": python}, entry.place))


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


def _extended(written: Node, path: Path, chain: tuple[Path, ...]) -> tuple[Node, list[Node]]:
    """The whole study, and that of each file which it extends, from the first on."""
    document = conform(written, StudyFile)
    if not isinstance(document.value, dict):
        found = "is empty" if document.value is None else "is not a mapping"
        raise document.error((), f"the study {found}. Write sections such as 'random:' and 'limit_states:'")
    extends = document.child("extends")
    if extends is None or not isinstance(extends.value, str):
        return document, []
    try:
        base = _locate(extends.value.replace("\\", "/"), path.parent)
    except StudyError as error:
        raise document.error(["extends"], str(error)) from None
    chain = (*chain, path.resolve())
    if base.resolve() in chain or len(chain) >= limits.EXTENDS:
        message = f"the files extend each other in a circle, or beyond the limit of {limits.EXTENDS}"
        raise document.error(["extends"], message)
    inherited, bases = _extended(read_file(base), base, chain)
    # A variation has its own name, or it would write over the results of its base.
    return merge(inherited.without("name"), document.without("extends")), [*bases, inherited]
