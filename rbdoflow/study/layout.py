"""Where YAML's punctuation and an engineer's disagree: brackets in formulas, tabs, decimal commas."""

import re
from collections.abc import Sequence
from itertools import pairwise

from rbdoflow.study.spelling import DECIMAL_COMMA, without_invisible

_PUNCTUATION, _STAND_INS = ",[]", "\U0010fff0\U0010fff1\U0010fff2"
_HIDE, _SHOW = str.maketrans(_PUNCTUATION, _STAND_INS), str.maketrans(_STAND_INS, _PUNCTUATION)
# Brackets, and the marks that no formula holds.
_MARKS = re.compile(r"""[][(){}'"#]|: """)
_BEFORE_FORMULA_BRACKET = re.compile(r"(?:[\w)\]]|[*/+^<=>≤≥] {0,8}|[\w)\]] {0,8}- {0,8})$")
_AFTER_FORMULA_BRACKET = re.compile(r" {0,8}[-+*/^<=>≤≥]|\[")
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'[^']*'?)""")
_ODD_SPACES = re.compile("[\t\u00a0\u2007\u2009\u202f\u3000]")
MIXED_COMMAS = f"seems to hold a decimal comma: {DECIMAL_COMMA}; or put a space after every comma"


def prepare(text: str) -> str:
    """``text`` as the YAML parser should see it, line for line. ``restore`` undoes it in each value."""
    lines = without_invisible(text).split("\n")
    return "\n".join(_hide_formulas(_plain_spaces(line)) for line in lines)


def restore(value: str) -> str:
    return value.translate(_SHOW)


def _plain_spaces(line: str) -> str:
    """Tabs and no-break spaces as spaces. A tab in the indentation has no known width, so it stays."""
    body = line.lstrip()
    if not body or body.startswith("#"):
        return line.replace("\t", " ").replace("\u00a0", " ")
    indent = line[: len(line) - len(body)].replace("\u00a0", " ")
    parts = _QUOTED.split(body)
    parts[::2] = [_ODD_SPACES.sub(" ", part) for part in parts[::2]]
    return indent + "".join(parts)


def _hide_formulas(line: str) -> str:
    """Hide the commas and brackets of ``max(a, b)`` and ``A[0]``, which end a value inside ``{...}``."""
    pieces, done = [], 0
    for start, end in _formula_brackets(line):
        pieces += [line[done:start], line[start:end].translate(_HIDE)]
        done = end
    return "".join(pieces) + line[done:]


def _formula_brackets(line: str) -> list[tuple[int, int]]:
    """The outermost spans in parentheses, or in brackets that touch a name or an operator."""
    opened: list[int] = []
    spans: list[tuple[int, int]] = []
    for mark in _MARKS.finditer(line):
        if mark[0] in "([":
            opened.append(mark.start())
        elif mark[0] not in ")]":
            opened.clear()
        elif opened:
            start, end = opened.pop(), mark.end()
            before = _BEFORE_FORMULA_BRACKET.search(line[max(start - 18, 0) : start])
            if line[start] == "(" or before or _AFTER_FORMULA_BRACKET.match(line, end):
                while spans and spans[-1][0] > start:
                    spans.pop()
                spans.append((start, end))
    return spans


def has_decimal_comma(items: Sequence[tuple[str, int, int]]) -> bool:
    """Whether a list reads like ``[1,5, 2,5]``. Each item is its text, line and column.

    Commas with no space between two whole numbers are ambiguous only beside commas that have one.
    """
    joints = ""
    for (left, line, column), (right, next_line, next_column) in pairwise(items):
        if line != next_line:
            joints += "|"
        elif next_column > column + len(left) + 1:
            joints += " "
        else:
            split = re.search(r"(?<![\w.])\d+$", left[-40:]) and re.match(r"\d+(?![.\d])", right)
            joints += "," if split else "x"
    return " " in joints and re.search(r"(^|[ |]),($|[ |])", joints) is not None


def missing_value(key: str) -> str:
    """Why an entry inside ``{...}`` has no colon."""
    if key[:1].isdigit():
        return f"a comma splits a number before '{key}': {DECIMAL_COMMA}"
    if match := re.match(r"(\w+)\s*[:=]\s*(.+)", key):
        return f"'{key}' needs a colon and a space. Write '{match[1]}: {match[2]}'"
    return f"'{key}' has no value. Write 'key: value', and put text that holds a comma in quotes"


def syntax_hint(line: str, problem: str) -> str:
    """The likely fix for a YAML error, from the line that the parser pointed at."""
    if line.startswith("```"):
        return "Remove the ``` lines that came with the pasted text"
    if re.match(r" *\t", line):
        return "This line is indented with a tab: use spaces"
    if "escape" in problem:
        return "Put text that holds a backslash in single quotes"
    if "expected ','" in problem or "stream end" in problem:
        return "Check that each bracket and quote is closed, and that commas part the entries"
    return (
        "Check the indentation and the space after each colon. "
        "Quote a value that holds ': ' or starts with *, @ or %"
    )
