"""Changes to a study's tree: by a file that ``extends`` it, by ``--set KEY=VALUE``, or by a sweep."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from rbdoflow.study.conforming import conform, keys_of, kind_at, member, short_key
from rbdoflow.study.document import Key, Node, Place
from rbdoflow.study.reading import plain_scalar, read_yaml
from rbdoflow.study.schema import StudyFile
from rbdoflow.study.spelling import closest, quote, shorten, suggest

_NAMED = ("constants", "define")
_PAIRS = {"beta": "pf", "std": "cov", "kind": "cut_sets", "objective": "maximize", "step": "values"}
_RIVALS = _PAIRS | {second: first for first, second in _PAIRS.items()}


def merge(base: Node | None, change: Node, annotation: Any = StudyFile) -> Node:
    """``change`` laid over ``base``: mappings merge, a written null removes a key, all else replaces."""
    if not isinstance(change.value, dict):
        return change
    entries = dict(base.value) if base and isinstance(base.value, dict) else {}
    for name in change.value:
        _drop_rival(entries, name, change.value[name], annotation)
    for name, child in change.value.items():
        if child.value is None and name in entries:
            if child.text:  # a blank, as where all entries are commented out, changes nothing
                del entries[name]
        else:
            entries[name] = merge(entries.get(name), child, member(annotation, name)[1])
    return Node(entries, change.place)


def _drop_rival(entries: dict[str, Node], name: str, value: Node, annotation: Any) -> None:
    """A new ``beta`` takes the place of an old ``pf``, a new ``cov`` that of an old ``std``, and so on."""
    if value.value is not None and _RIVALS.get(name) in keys_of(annotation):
        entries.pop(_RIVALS[name], None)


def override(root: Node, argument: str) -> tuple[Node, Key]:
    """``root`` with one ``KEY=VALUE`` applied, and the key that it set."""
    source = f"--set {shorten(argument)}"
    dotted, equals, text = argument.partition("=")
    if not equals or not dotted.strip():
        raise Place(source).error((), "write KEY=VALUE, as in --set method.name=sora")
    if not "".join(argument.split()).isprintable():
        raise Place("--set").error((), f"{quote(argument)} holds a character that is not text. Type it again")
    if not text.strip():
        raise Place(source).error((), "the value is empty. Give one, or null to remove the key")
    key = resolve(root, dotted)
    return assign(root, key, _value(text.strip(), source)), key


def _value(text: str, source: str) -> Node:
    if text[0] in "[{'\"":
        return read_yaml(text, source)
    return plain_scalar(text, Place(source))  # one value, even if it holds ': ' or ' #'


def resolve(root: Node, dotted: str) -> Key:
    """The parts of a dotted key, properly spelt. A label in the study may itself hold dots."""
    key: list[str | int] = []
    node: Node | None = root
    annotation: Any = StudyFile
    words = dotted.strip().split(".")
    while words:
        entries = node.value if node and isinstance(node.value, dict) else {}
        count = next((n for n in range(len(words), 1, -1) if ".".join(words[:n]) in entries), 1)
        count = len(words) if key == ["sweep"] else count
        part: str | int = ".".join(words[:count])
        words = words[count:]
        if node and isinstance(node.value, list) and re.fullmatch(r"[0-9]{1,9}", str(part)):
            part = int(part)
        elif (
            part not in entries and key != ["sweep"] and (found := re.fullmatch(r"(.+)\[(\d+)\]", str(part)))
        ):
            words = [found[1], found[2], *words]
            continue
        part, annotation = member(annotation, part)
        key.append(part)
        node = entries.get(part) if isinstance(part, str) else node and node.child(part)
    return tuple(key)


def overlaps(first: Key, second: Key) -> bool:
    """Whether two keys set the same thing: ``method`` and ``method.name``, or ``beta`` and ``pf``."""
    return _setting(first) == _setting(second)


def _setting(key: Key) -> Key:
    if short := short_key(kind_at(StudyFile, key)):
        key = (*key, short)
    name = str(key[-1])
    rival = _RIVALS.get(name, name)
    return (*key[:-1], min(name, rival)) if rival in keys_of(kind_at(StudyFile, key[:-1])) else tuple(key)


def assign(node: Node, key: Key, value: Node, depth: int = 0, annotation: Any = StudyFile) -> Node:
    """``node`` with ``value`` at ``key``. A short form, such as ``method=sora``, changes its one key only."""
    if depth == len(key):
        conformed = conform(value, annotation, key)
        return conformed if isinstance(value.value, dict) else merge(node, conformed, annotation)
    part, kind = member(annotation, key[depth])
    if isinstance(node.value, list) and isinstance(part, int) and part < len(node.value):
        items = list(node.value)
        items[part] = assign(items[part], key, value, depth + 1, kind)
        return replace(node, value=items)
    if node.value is not None and not isinstance(node.value, dict):
        raise value.place.error(key[: depth + 1], f"'{key[depth - 1]}' has no such part. Set it as a whole")
    entries = dict(node.value or {})
    if value.value is None and part not in entries:
        if part in keys_of(annotation):
            return node
        known = [*keys_of(annotation)] or [*entries]
        raise value.place.error(key[: depth + 1], f"there is no such key to remove. {suggest(part, known)}")
    if depth + 1 == len(key) and value.value is None:
        del entries[part]
    else:
        _drop_rival(entries, part, value, annotation)
        entries[part] = assign(entries.get(part, Node(None, value.place)), key, value, depth + 1, kind)
    return replace(node, value=entries)


def refuse_idle_names(before: Node, after: Node, keys: Iterable[Key]) -> None:
    """A misspelt ``--set constants.L=5`` would add a constant that nothing reads, and change nothing."""
    for key, message in idle_names(before, after, keys):
        raise after.error(key, message)


def named_keys(document: Node) -> list[Key]:
    """The keys of its constants and its definitions."""
    sections = {name: document.child(name) for name in _NAMED}
    return [
        (name, key)
        for name, one in sections.items()
        if one and isinstance(one.value, dict)
        for key in one.value
    ]


def idle_names(before: Node, after: Node, keys: Iterable[Key]) -> Iterator[tuple[Key, str]]:
    """Those of the keys that add a name which nothing uses, each with a message."""
    for key in keys:
        if len(key) != 2 or key[0] not in _NAMED or not (section := after.child(key[0])):
            continue
        name, old = str(key[1]), before.child(key[0])
        known = list(old.value) if old and isinstance(old.value, dict) else []
        word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
        if (
            name in known
            or name not in section.value
            or any(word.search(leaf.text) for leaf in after.leaves())
        ):
            continue
        if closest(name, known, 0.75) or not after.child("models"):  # a template may read any constant
            yield key, f"the study neither has nor uses '{name}'. {suggest(name, known)}"
