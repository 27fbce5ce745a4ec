"""The ``correlation`` list: its names, and whether any variables can be correlated so."""

import re

import numpy as np

from rbdoflow.study import limits
from rbdoflow.study.document import Key
from rbdoflow.study.scope import Scope

Pair = tuple[str, str, float]


def correlation(entries: list[Pair], scope: Scope) -> list[Pair]:
    pairs: dict[frozenset[str], Pair] = {}
    for i, (first, second, coefficient) in enumerate(entries):
        key = ("correlation", i)
        a, b = _element(first, key, scope), _element(second, key, scope)
        if a == b:
            raise scope.error(key, f"'{a}' is correlated with itself. Name two different variables")
        if frozenset((a, b)) in pairs:
            raise scope.error(key, f"the correlation of '{a}' and '{b}' is repeated. Keep one")
        if not -1 < coefficient < 1:
            hint = ". For a perfect correlation, define one from the other" if abs(coefficient) == 1 else ""
            raise scope.error(
                key, f"a correlation lies strictly between -1 and 1, not at {coefficient:g}{hint}"
            )
        pairs[frozenset((a, b))] = a, b, coefficient
    _check_positive_definite(list(pairs.values()), scope)
    return list(pairs.values())


def _element(text: str, key: Key, scope: Scope) -> str:
    if match := re.fullmatch(r"([^\s[]+)\s*\[\s*([0-9]{1,9})\s*\]", text.strip()):
        return f"{scope.declared(match[1], key, ['random'])}[{int(match[2])}]"
    return scope.declared(text.strip(), key, ["random"])


def _check_positive_definite(pairs: list[Pair], scope: Scope) -> None:
    index = {name: i for i, name in enumerate(dict.fromkeys(name for pair in pairs for name in pair[:2]))}
    if len(index) > limits.CORRELATED:
        raise scope.error(
            ["correlation"], f"more than the limit of {limits.CORRELATED:,} correlated variables"
        )
    matrix = np.eye(len(index))
    for a, b, coefficient in pairs:
        matrix[index[a], index[b]] = matrix[index[b], index[a]] = coefficient
    values, vectors = np.linalg.eigh(matrix)
    if pairs and values[0] < 1e-12:
        weights = np.abs(vectors[:, 0])
        names = [name for name, i in index.items() if weights[i] > 0.2 * weights.max()]
        raise scope.error(
            ["correlation"],
            f"the matrix is not positive definite: the coefficients of {', '.join(names[:8])} are "
            "impossible together. Check the signs, and note that a pair left out counts as 0",
        )
