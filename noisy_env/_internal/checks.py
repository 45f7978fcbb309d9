"""Argument checks. Each error names the argument, its value and what is allowed."""

import difflib
import math
import numbers
import operator
import reprlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

# Keeps 1/delta, delta/n and the default rewards inside the range of a float.
SMALLEST_PROBABILITY = 1e-200


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`, both included."""
    allowed = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    message = f"{name} must be a whole number {allowed}, got {reprlib.repr(value)}"
    if isinstance(value, bool | np.bool_):
        raise TypeError(message)
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(message) from None
    if number < low or (high is not None and number > high):
        raise ValueError(message)
    return number


def _real_number(name: str, value: object, allowed: str, fits: Callable[[float], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {allowed}, got {reprlib.repr(value)}")
    number = float(value)
    if not fits(number):
        raise ValueError(f"{name} must be {allowed}, got {number}")
    return number


def probability(name: str, value: object) -> float:
    """Return `value` as a float in (0, 0.5)."""
    number = _real_number(name, value, "a number strictly between 0 and 0.5", lambda x: 0 < x < 0.5)
    if number < SMALLEST_PROBABILITY:
        raise ValueError(f"{name} must be at least {SMALLEST_PROBABILITY}, got {number}")
    return number


def chance(name: str, value: object) -> float:
    """Return `value` as a float from 0 to 1."""
    return _real_number(name, value, "a number from 0 to 1", lambda x: 0 <= x <= 1)


def non_negative(name: str, value: object) -> float:
    """Return `value` as a finite float of at least 0."""
    return _real_number(name, value, "a finite number of at least 0", lambda x: 0 <= x < math.inf)


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool. Truthiness is not enough: "no" would count as True."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def one_of(name: str, value: object, known: Iterable[str]) -> str:
    """Return `value` if it is among `known`; else raise, suggesting the nearest."""
    choices = list(known)
    if isinstance(value, str) and value in choices:
        return value

    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" (did you mean {by_lower_case[nearest[0]]!r}?)" if nearest else ""
    raise ValueError(f"unknown {name} {value!r}{hint}; choose from {', '.join(choices)}")


def reset_options(options: dict[str, Any] | None, known: Iterable[str]) -> dict[str, Any]:
    """Return the options of a reset, and refuse a key that looks like a mistyped option of ours.

    Other keys are for wrappers, such as Minari's "minari_autoseed".
    """
    if options is None:
        return {}
    if not isinstance(options, dict):
        raise TypeError(f"options must be a dict or None, got {reprlib.repr(options)}")
    for key in options:
        if key not in known and _looks_like_a_typo(str(key).lower(), known):
            one_of("reset option", key, known)  # This raises the error.
    return options


def _looks_like_a_typo(key: str, known: Iterable[str]) -> bool:
    """Whether a key is as short as "x" or "p", or is near a name that a user might try."""
    if len(key) <= 2:
        return True
    likely = [*known, "input", "noise", "true_p", "delta", "mask"]
    return bool(difflib.get_close_matches(key, likely, cutoff=0.7))
