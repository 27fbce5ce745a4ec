"""The text of an expression to a flat list of steps for a stack.

Written by hand because Python's ``ast`` reserves ``lambda`` and ``in``, gives ``^`` the wrong precedence, and
recurses on a long sum. Nothing here can reach an attribute, an import or a function outside ``FUNCTIONS``.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.study import limits, operations
from rbdoflow.study.layout import MIXED_COMMAS, has_decimal_comma
from rbdoflow.study.operations import COMPARISONS, FUNCTIONS, OPERATORS
from rbdoflow.study.spelling import DECIMAL_COMMA, quote, suggest
from rbdoflow.study.tokens import FormulaError, Token, tokenize

# (name, 0) pushes a variable, (array, 0) a number; (operation, n) replaces the top n values by its result.
Step = tuple[Any, int]

MEASURES = {"expected": 1, "std": 1, "quantile": 2}
"""The functions that reduce over the random variables, with the number of their arguments."""

_PRECEDENCE = dict.fromkeys(COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3}
_PI = ("pi", "π")
_SPELLINGS = {name.lower(): name for name in FUNCTIONS} | {
    "ln": "log",
    **{f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2")},
}
_HINTS = {
    "=": "Compare with <= or >=; an expression needs no 'name ='",
    "%": "Inside an expression write a fraction: 0.1 for 10%",
    ".": "An expression has no attributes: write sqrt(x), with no prefix",
    **dict.fromkeys(("and", "or", "&", "|"), "Give each condition its own label, or use min and max"),
    "if": "Write where(condition, a, b)",
}


@dataclass(frozen=True, eq=False)
class MeasureCall:
    """A call of one of `MEASURES`. No single point tells its value, so that is looked up by its `name`."""

    name: str
    kind: str
    arguments: tuple[tuple[Step, ...], ...]

    def __call__(self, values: Array, *_: Array) -> Array:
        """What it would be with no scatter. That has the right size, and serves before anything is sampled."""
        return 0 * values if self.kind == "std" else values


class Parser:
    """``lookup`` gives the declared spelling of a name, or None if nothing declares it."""

    def __init__(self, text: str, lookup: Callable[[str], str | None]) -> None:
        self.text, self.lookup = text, lookup
        self.tokens = tokenize(text)
        self.words = [token.text for token in self.tokens]  # respelt as they are understood
        self.steps: list[Step] = []
        self.at = self.depth = 0
        self.expression()
        self.expect("")

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'" if text else "an operator")

    def unexpected(self, wanted: str) -> FormulaError:
        token, before = self.next, self.tokens[self.at - 1]
        if token.kind == "end":
            return FormulaError(f"{quote(self.text)} ends where {wanted} should follow")
        hint = _HINTS.get(token.text, f"Expected {wanted}")
        if token.text == "," and before.kind == self.tokens[self.at + 1].kind == "number":
            hint = f"If it is a decimal comma, {DECIMAL_COMMA}; a vector is written [a, b]"
        elif token.text not in _HINTS and (token.kind != "sign" or token.text == "("):
            hint = "Write * between factors, and numbers with no unit or spaces"
        typed = self.text[token.start : token.end]
        return FormulaError(
            f"unexpected {quote(typed)} at character {token.start + 1} of {quote(self.text)}. {hint}"
        )

    def push(self, value: Any) -> None:
        array = np.array([value], dtype=float)
        array.flags.writeable = False
        self.steps.append((array, 0))

    def expression(self, above: int = 0) -> None:
        """Operands joined by operators that bind more tightly than ``above``."""
        self.operand()
        compared = False
        while _PRECEDENCE.get(symbol := self.next.text, 0) > above:
            if compared:
                raise FormulaError("comparisons cannot be chained. Write (a < x) * (x < b)")
            compared = symbol in COMPARISONS
            self.at += 1
            self.expression(_PRECEDENCE[symbol])
            self.steps.append((OPERATORS[symbol], 2))

    def operand(self) -> None:
        """A signed power: -a**b is -(a**b), and a**b**c is a**(b**c)."""
        if self.depth > limits.EXPRESSION_DEPTH:
            raise FormulaError(f"nested deeper than the limit of {limits.EXPRESSION_DEPTH} levels. Split it")
        self.depth += 1
        if self.accept("-"):
            self.operand()
            self.steps.append((np.negative, 1))
        elif self.accept("+"):
            self.operand()
        else:
            self.atom()
            while self.accept("["):
                self.subscript()
            if self.accept("**"):
                self.operand()
                self.steps.append((OPERATORS["**"], 2))
        self.depth -= 1

    def atom(self) -> None:
        token = self.next
        if self.accept("("):
            self.expression()
            self.expect(")")
        elif self.accept("["):
            self.vector()
        elif token.kind == "number":
            typed = re.fullmatch(r"([\d.]+)([dD])([-+]\d+)", self.text[token.start : token.end])
            if typed and self.lookup(typed[2]):
                raise FormulaError(
                    f"{quote(typed[0])} may be a number or a product. Write {typed[1]} * {typed[2]} {typed[3]}, or"
                    f" {typed[1]}e{typed[3]}"
                )
            self.at += 1
            self.push(float(token.text))
        elif token.kind != "name":
            raise self.unexpected("a number, a name or '('")
        elif self.tokens[self.at + 1].text == "(":
            self.call(token.text)
        else:
            self.name(token.text)

    def name(self, typed: str) -> None:
        declared = self.lookup(typed)
        if declared is None and typed.lower() in _PI:
            self.words[self.at] = "pi"
            self.push(np.pi)
        else:
            self.words[self.at] = declared or typed
            self.steps.append((declared or typed, 0))
        self.at += 1

    def call(self, typed: str) -> None:
        name = _SPELLINGS.get(typed.lower(), typed.lower())
        if typed == "phi":
            raise FormulaError(
                f"{quote(typed)} may mean the normal density. Write Phi for the distribution function, "
                f"or {typed} * (...) to multiply"
            )
        if name in MEASURES:
            return self.measure(name)
        if name not in FUNCTIONS:
            hint = f"Write {typed} * (...) to multiply, or {typed}[0] to index"
            hint = hint if self.lookup(typed) else suggest(name, [*FUNCTIONS, *MEASURES])
            raise FormulaError(f"unknown function {quote(typed)}. {hint}")
        self.words[self.at] = name
        self.at += 2
        function, count = FUNCTIONS[name], len(self.items(")"))
        if function.arguments not in (None, count):
            hint = (
                f". If one has a decimal comma, {DECIMAL_COMMA}" if count > (function.arguments or 0) else ""
            )
            raise FormulaError(f"{name} takes {function.arguments} argument(s), not {count}{hint}")
        self.steps.append((function.apply, count))

    def measure(self, kind: str) -> None:
        first, self.words[self.at] = self.at, kind
        self.at += 2
        arguments = tuple(tuple(self.steps[own]) for own in self.items(")"))
        if len(arguments) != MEASURES[kind]:
            example = "quantile(x, 0.95)" if kind == "quantile" else f"{kind}(x)"
            raise FormulaError(f"{kind} takes {MEASURES[kind]} argument(s), as in {example}")
        self.steps.append(
            (MeasureCall("".join(self.words[first : self.at]), kind, arguments), len(arguments))
        )

    def items(self, closing: str) -> list[slice]:
        """The steps of each item of a list."""
        written: list[tuple[str, int, int]] = []
        parts = []
        while not written or self.accept(","):
            start, first = self.next.start, len(self.steps)
            self.expression()
            parts.append(slice(first, len(self.steps)))
            written.append((self.text[start : self.tokens[self.at - 1].end], 0, start))
        self.expect(closing)
        if has_decimal_comma(written):
            raise FormulaError(f"{quote(self.text)} {MIXED_COMMAS}")
        return parts

    def vector(self) -> None:
        first = len(self.steps)
        count = len(self.items("]"))
        if count > limits.VECTOR_SIZE:
            raise FormulaError(f"the vector is longer than the limit of {limits.VECTOR_SIZE:,} elements")
        items = [item for item, _ in self.steps[first:]]
        if all(isinstance(item, np.ndarray) and item.ndim == 1 for item in items):
            del self.steps[first:]
            self.push(np.concatenate(items))
        else:
            self.steps.append((operations.vector, count))

    def subscript(self) -> None:
        parts = 0
        while parts == 0 or (parts < 3 and self.accept(":")):
            if self.next.text == ":" or (parts and self.next.text == "]"):
                self.push(np.inf)
            else:
                self.expression()
            parts += 1
        self.expect("]")
        if parts == 2:
            self.push(np.inf)
        self.steps.append((operations.element, 2) if parts == 1 else (operations.section, 4))
