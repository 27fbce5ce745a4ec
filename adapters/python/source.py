"""Check a model's function from its source alone: importing it may be slow, or crash."""

import ast
from functools import lru_cache

from rbdoflow.study.spelling import suggest


@lru_cache(maxsize=64)
def check_function(source: bytes, file: str, name: str, inputs: tuple[str, ...]) -> None:
    """Raise ValueError if calling `name` with `inputs` as keywords is sure to fail."""
    try:
        tree = ast.parse(source, file)
    except SyntaxError as error:
        raise ValueError(f"{file}:{error.lineno}: {error.msg}") from error
    bindings = [node for node in ast.walk(tree) if _bound(node) in (name, "*", "__getattr__")]
    if not bindings:
        functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise ValueError(f"{file} has no function '{name}'. {suggest(name, functions)}")
    # A decorator or an assignment can give it any signature.
    first, *others = bindings
    if not others and isinstance(first, ast.FunctionDef) and first.name == name and not first.decorator_list:
        _check_signature(first, inputs)


def _check_signature(function: ast.FunctionDef, inputs: tuple[str, ...]) -> None:
    signature = function.args
    names = [argument.arg for argument in signature.args + signature.kwonlyargs]
    positional = signature.posonlyargs + signature.args
    required = positional[: len(positional) - len(signature.defaults)]
    required += [
        a for a, default in zip(signature.kwonlyargs, signature.kw_defaults, strict=True) if not default
    ]
    for name in inputs:
        if name not in names and not signature.kwarg:
            raise ValueError(
                f"{function.name}() has no parameter for the input '{name}'. {suggest(name, names)}"
            )
    for argument in required:
        if argument.arg not in inputs:
            raise ValueError(f"{function.name}() needs '{argument.arg}'. Add it to the model's inputs")


def _bound(node: ast.AST) -> str | None:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.alias):
        return node.asname or node.name
    return node.id if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) else None
