"""Numbers as people type them: 1e6, 1,000 and 10%."""

import re
from decimal import Decimal, InvalidOperation

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_MAX_DIGITS = 100


def normalize_number(flag: str, typed: str, whole: bool, several: bool) -> str:
    """The text as Python reads it. `several` is for a flag that takes a list."""
    text = typed.strip()
    if "," in text:
        # In a list, 100,200 may be two numbers, but 1,000 cannot.
        is_clear = not several or all(group.startswith("0") for group in text.split(",")[1:])
        if not (whole and _THOUSANDS.fullmatch(text) and is_clear):
            remedy = "leave commas out" if whole else "write decimals with a point"
            if several:
                remedy += ", and put spaces between numbers"
            raise ValueError(f"{flag} {typed} is ambiguous; {remedy}")
        text = text.replace(",", "")
    is_percent = text.endswith("%") and not whole
    try:
        number = Decimal(text.removesuffix("%") if is_percent else text)
        if not whole:
            return repr(float(number.scaleb(-2) if is_percent else number))
        if number == number.to_integral_value() and number.adjusted() < _MAX_DIGITS:
            return str(int(number))
    except (InvalidOperation, ValueError, OverflowError):
        pass
    kind = "a whole number, such as 1000 or 1e6" if whole else "a number, such as 0.1, 1e-6 or 10%"
    raise ValueError(f"{flag} must be {kind}, got {typed!r}")
