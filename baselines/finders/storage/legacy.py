"""Code that is kept only to read what earlier releases stored."""

from collections.abc import Sequence
from typing import Any

from . import identity


def upgraded(stored: dict[str, Any], newest: int) -> dict[str, Any]:
    """A saved progress, or a journal's header, with the fields of the `newest` format."""
    if stored["format"] not in range(1, newest + 1):
        raise ValueError(f"its format is {stored['format']!r}, and the newest known is {newest}")
    # Progress 1 and 2, and journal 1, drew from the seed's own stream.
    return {"stream": 0} | stored


def first_identities(items: Sequence[object]) -> list[object]:
    """The oldest progress knew only plain strings and numbers."""
    return list(map(identity.plain, items))
