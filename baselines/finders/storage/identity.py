"""Read a user's items, and hash them so that stored responses are not applied to others."""

import dataclasses
import hashlib
import inspect
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sized
from enum import Enum
from itertools import islice
from pathlib import PurePath
from typing import Any

import numpy as np

from noisy_env._internal import checks
from noisy_env.problems.base import MAX_ITEMS

# Containers that are nested deeper than this add nothing to an item's identity.
_MAX_DEPTH = 8
# An integer with this many bits is written in hex, since Python limits its decimal digits.
_LONG_INT_BITS = 999


def listed(items: Any) -> list[Any]:
    """The items as a list. Too many are refused before they are read, where that is possible."""
    if hasattr(items, "columns") and hasattr(items, "shape"):
        raise TypeError(
            f"items is a {type(items).__name__}, which would be searched by its columns; pass its "
            "rows, such as items.to_dict('records'), or one column"
        )
    if not isinstance(items, Iterable):
        raise TypeError(f"items must be iterable, got {reprlib.repr(items)}")

    if isinstance(items, range):
        # This is ceil((stop - start) / step), as `len` overflows on a huge range.
        length = -((items.start - items.stop) // items.step)
        _check_count(max(0, length))
    elif isinstance(items, Sized):
        _check_count(len(items))

    taken = list(islice(items, MAX_ITEMS + 1))
    _check_count(len(taken))
    return taken


def _check_count(count: int) -> None:
    checks.whole_number("the number of items", count, 0, MAX_ITEMS)


def digest(names: Iterable[object]) -> str:
    """The fingerprint of items with these `identities`."""
    hashed = hashlib.sha256()
    for name in names:
        hashed.update(ascii(name).encode() + b"\n")
    return hashed.hexdigest()


def identities(
    items: list[Any], key: Callable[[Any], object] | None, containers: bool
) -> list[object]:
    """The identity of each item or, if there is a `key`, of the name that it gives the item."""
    if key is None:
        return [identity(item, containers) for item in items]
    if not callable(key):
        raise TypeError(f"key must be a function, got {reprlib.repr(key)}")

    names = [identity(key(item), containers=True) for item in items]
    if None in names:
        stray = reprlib.repr(key(items[names.index(None)]))
        raise TypeError(f"key must give strings, numbers or tuples of them, got {stray}")
    return names


def is_ambiguous(items: list[Any], names: list[object], has_key: bool) -> bool:
    """Whether two items share a name. Equal strings or numbers may, as either will do."""
    owners: dict[str, object] = {}
    for item, name in zip(items, names, strict=True):
        is_its_own_name = not has_key and name is not None and np.isscalar(item)
        if is_its_own_name:
            continue
        first_owner = owners.setdefault(ascii(name), item)
        if first_owner is not item:
            return True
    return False


def plain(item: Any) -> Any:
    """A plain string or number as it is, and else None."""
    is_short_int = type(item) is int and item.bit_length() < _LONG_INT_BITS
    return item if is_short_int or type(item) in (str, bytes, float) else None


def identity(item: Any, containers: bool, depth: int = 0) -> Any:
    """A value that identifies an item across processes, or None if there is none.

    Lists, dicts and dataclasses count only with `containers`, since a judge may write into them.
    """
    if isinstance(item, np.generic):
        item = item.item()
    value = plain(item)
    if value is not None or depth > _MAX_DEPTH:
        return value

    if isinstance(item, Enum | PurePath | bool | str):
        return str(item)
    if isinstance(item, int):
        return hex(item)
    if inspect.isfunction(item) or inspect.isclass(item):
        return item.__qualname__
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return hashlib.sha256(item.tobytes()).hexdigest()

    if containers and dataclasses.is_dataclass(item):
        item = [getattr(item, field.name, None) for field in dataclasses.fields(item)]
    if containers and isinstance(item, Mapping):
        return sorted(ascii(identity(pair, containers, depth + 1)) for pair in item.items())
    if isinstance(item, tuple) or (containers and isinstance(item, list)):
        return [identity(part, containers, depth + 1) for part in item]
    return None
