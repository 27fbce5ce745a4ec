"""Read numbers as solvers print them, and write them as solvers read them.

``float`` knows none of Fortran's forms: ``1.0D+00``, ``1.234-100``, columns that touch, stars on overflow.
"""

import math
import re

_NUMBER = re.compile(
    r"""
    (?P<mantissa>[+-]?(?:\d+[.,]?\d*|\.\d+))
    (?:
        # Where columns touch, the digit before the next point starts the next number.
        [EDQ](?P<exponent>[+-]?\d+?)(?=\d[.,]\d|\D|$)
        # Fortran drops the letter to make room for a third digit.
        | (?<=[.,\d])(?P<bare>[+-]\d{3})(?=\d[.,]\d|[^\d.,]|$)
    )?
    | (?P<undefined>[+-]?(?:NAN(?:\(\w*\))?|INF(?:INITY)?)|\*{2,})
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_numbers(text: str) -> list[float]:
    """Return every number in a row of numbers; NaN, infinities and overflow stars come back non-finite.

    Raises:
        ValueError: if the row holds anything else.
    """
    words = text.split()
    if "_" not in text:  # float() would take 1_0 for ten
        try:
            return [float(word) for word in words]
        except ValueError:
            pass
    return [value for word in words for cell in _cells(word) for value in _split(cell.replace("−", "-"))]


def leading_numbers(row: str, count: int) -> list[float]:
    """The first `count` numbers of a row, whatever labels follow; ValueError if it has fewer."""
    values = read_numbers(" ".join(row.split(None, count)[:count]))
    if len(values) < count:
        raise ValueError(f"the row '{row.strip()}' is too short")
    return values[:count]


def _cells(word: str) -> list[str]:
    """Part a word at semicolons, and at commas that cannot mark decimals or thousands."""
    cells = word.rstrip(",;").split(";")
    parts = [part for cell in cells for part in cell.split(",")]
    return parts if all("." in part for part in parts) else cells


def _split(word: str) -> list[float]:
    """Read one or more numbers that have no blank between them."""
    if _THOUSANDS.fullmatch(word):
        raise ValueError(f"the comma in '{word}' may mark decimals or thousands")
    if not word:
        raise ValueError("a number is missing between two separators")
    values, position, may_touch = [], 0, True
    while position < len(word):
        match = _NUMBER.match(word, position)
        if not match or not (may_touch or word[position] == "*"):
            raise ValueError(f"'{word}' is not a number")
        exponent = match["exponent"] or match["bare"]
        if match["undefined"]:
            values.append(math.nan)
        else:
            values.append(float(f"{match['mantissa'].replace(',', '.')}e{exponent or 0}"))
        position = match.end()
        # Without an exponent, 1.5-3 may be Nastran's 0.0015 and 1.2.3 is no number at all.
        may_touch = bool(exponent or match["undefined"]) or bool(re.match(r"-\d+\.", word[position:]))
    return values


def finite(value: float) -> float:
    """Return `value`, unless it is one that no solver can read."""
    if not math.isfinite(value):
        raise ValueError(f"a value came out as {value}")
    return value


def real(value: float) -> str:
    """Thirteen digits in at most 20 characters, which is all that CalculiX reads of a number."""
    return f"{finite(value):.12e}"


def nastran_real(value: float) -> str:
    """Ten digits in at most 16 characters, for Nastran's free and large fields."""
    text = f"{finite(value):.9E}"
    return text if len(text) <= 16 else f"{value:.8E}"


def nastran_field(value: float | str, width: int) -> str:
    """Fill a fixed field of `width` characters with as many digits as fit; integers stay integers."""
    text = _closest(finite(value), width) if isinstance(value, float) else str(value)
    if len(text) > width:
        raise ValueError(f"{text} does not fit in a field of {width} characters")
    return text.rjust(width)


def _closest(value: float, width: int) -> str:
    """The shortest of the most exact forms, among ``12.345``, ``.0012`` and ``1.2345-6``."""
    forms = []
    for decimals in range(width):
        plain = f"{value:#.{decimals}f}"
        forms.append((float(plain), re.sub(r"^(-?)0(?=\.\d)", r"\1", plain)))
        mantissa, exponent = f"{value:#.{decimals}e}".split("e")
        forms.append((float(f"{mantissa}e{exponent}"), f"{mantissa}{int(exponent):+d}"))
    return min((abs(read - value), len(text), text) for read, text in forms if len(text) <= width)[2]
