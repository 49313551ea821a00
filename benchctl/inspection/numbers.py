"""Numbers as inspectors write them, kept exact: (0.1 + 0.2) / 2 must not drift over a limit."""

import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

from benchctl.errors import InputError

_NUMBER = re.compile(
    r"\+?((?:[0-9]{1,9}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:e[-+]?0?[0-9])?)\s*(.*)"
)
_GROUPED_COUNT = re.compile(r"[1-9][0-9]{0,2}([,.' ][0-9]{3})+")


def exact(limit: float) -> Fraction:
    """The decimal that a file spelled, not the binary number nearest to it."""
    return Fraction(str(limit))


def shown(value: Fraction | Decimal | float) -> str:
    return f"{float(value):.15g}"


def parse_amount(text: str, unit: str = "") -> Decimal:
    """Zero or more, with a decimal point or comma, and perhaps its unit."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).strip().lower().replace(",", "."))
    if match is None or match[2] not in ("", unit.lower()):
        wanted = f"a number of {unit}" if unit else "a number"
        raise InputError(f"{text!r} is not {wanted}.", "Write it like 0.25, without a sign.")
    return Decimal(match[1])


def parse_size_mm(text: str) -> Decimal:
    size_mm = parse_amount(text, "mm")
    if not size_mm:
        raise InputError("A size cannot be 0.", "Give the size in mm, like 0.25.")
    return size_mm


def parse_count(text: str) -> int:
    """A whole number from 1."""
    digits = unicodedata.normalize("NFKC", text).strip()
    if _GROUPED_COUNT.fullmatch(digits):
        raise InputError(f"{text!r} could be read in two ways.", "Write it with digits alone.")
    match = re.fullmatch(r"\+?0*([1-9][0-9]{0,8})(?:[.,]0+)?", digits)
    if match is None:
        raise InputError(f"{text!r} is not a count.", "Give a whole number from 1.")
    return int(match[1])
