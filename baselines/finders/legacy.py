"""Code that is kept only to read what earlier releases stored."""

from collections.abc import Sequence

from . import identity


def first_fingerprint(items: Sequence[object]) -> str:
    """The oldest progress knew only plain strings and numbers."""
    return identity.digest(map(identity.plain, items))
