"""The words and signs of an expression, each in one spelling."""

import math
import re
import unicodedata
from dataclasses import dataclass

from rbdoflow.study import limits
from rbdoflow.study.spelling import NUMBER, quote, read_number

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})|(?P<name>{_NAME})|(?P<raised>⁻?[{_RAISED}]+)|(?P<sign>\*\*|[<>=!]=|=[<>]|\S)"
)
_SIGNS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≠": "!="}
_SIGNS |= {"≤": "<=", "=<": "<=", "≥": ">=", "=>": ">="}


class FormulaError(Exception):
    """A fault in the text of an expression. The caller adds where it stands."""


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, sign or end
    text: str
    start: int
    end: int


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None


def normal_form(name: str) -> str:
    """The same for names that look the same, such as the micro sign and Greek mu, or two ways to store é.

    It is also how Python reads a name in a function's signature.
    """
    return unicodedata.normalize("NFKC", name)


def tokenize(text: str) -> list[Token]:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise FormulaError(f"longer than the limit of {limits.EXPRESSION_LENGTH:,} characters")
    tokens = []
    for match in _TOKEN.finditer(text):
        word, span = match[0], match.span()
        if match.lastgroup == "raised":
            tokens += [Token("sign", "**", *span), Token("number", _number(normal_form(word)), *span)]
        elif match.lastgroup == "number":
            tokens.append(Token("number", _number(word), *span))
        else:
            tokens.append(Token(str(match.lastgroup), _SIGNS.get(word, word), *span))
    return [*tokens, Token("end", "", len(text), len(text))]


def _number(word: str) -> str:
    value = float(read_number(word) or 0)
    if not math.isfinite(value):
        raise FormulaError(f"the number {quote(word)} is too large")
    return repr(value).removesuffix(".0")
