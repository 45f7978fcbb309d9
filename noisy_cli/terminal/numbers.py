"""Numbers as people type them: 1e6, 1,000 and 10%."""

import ast
import re
from decimal import Decimal, InvalidOperation
from typing import Any

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_MAX_DIGITS = 100


def normalize_number(flag: str, typed: str, whole: bool, several: bool) -> str:
    """Rewrite a typed number so that Python can read it.

    Args:
        flag: The flag that it was given to, for the error message.
        typed: The number as it was typed.
        whole: Whether the flag takes whole numbers.
        several: Whether the flag takes a list.

    Returns:
        Text that `int` can read if `whole`, and otherwise text that `float` can.
    """
    text = typed.strip()
    if "," in text:
        if not (whole and _commas_mark_thousands(text, several)):
            remedy = "leave commas out" if whole else "write decimals with a point"
            if several:
                remedy += ", and put spaces between numbers"
            raise ValueError(f"{flag} {typed} is ambiguous; {remedy}")
        text = text.replace(",", "")

    try:
        return str(_read_int(text)) if whole else repr(_read_float(text))
    except (InvalidOperation, ValueError, OverflowError):
        if whole:
            allowed = "a whole number, such as 1000 or 1e6"
        else:
            allowed = "a number, such as 0.1, 1e-6 or 10%"
        raise ValueError(f"{flag} must be {allowed}, got {typed!r}") from None


def literal_or_text(text: str) -> Any:
    """The number or other Python literal that the text spells, or else the text itself."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _commas_mark_thousands(text: str, several: bool) -> bool:
    if not _THOUSANDS.fullmatch(text):
        return False
    if not several:
        return True
    # In a list, 100,200 may be two numbers, but 1,000 cannot.
    _, *later_groups = text.split(",")
    return all(group.startswith("0") for group in later_groups)


def _read_int(text: str) -> int:
    number = Decimal(text)
    if number != number.to_integral_value() or number.adjusted() >= _MAX_DIGITS:
        raise ValueError(f"{text} is not a whole number of at most {_MAX_DIGITS} digits")
    return int(number)


def _read_float(text: str) -> float:
    if text.endswith("%"):
        percentage = Decimal(text.removesuffix("%"))
        return float(percentage.scaleb(-2))
    return float(Decimal(text))
