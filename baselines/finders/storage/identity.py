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

_MAX_DEPTH = 8


def listed(items: Any) -> list[Any]:
    if hasattr(items, "columns") and hasattr(items, "shape"):
        raise TypeError(
            f"items is a {type(items).__name__}, which would be searched by its columns; pass its "
            "rows, such as items.to_dict('records'), or one column"
        )
    if not isinstance(items, Iterable):
        raise TypeError(f"items must be iterable, got {reprlib.repr(items)}")
    if isinstance(items, range):
        _check_count(max(0, -((items.start - items.stop) // items.step)))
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
    if key is None:
        return [identity(item, containers) for item in items]
    if not callable(key):
        raise TypeError(f"key must be a function, got {reprlib.repr(key)}")
    names = [identity(key(item), True) for item in items]
    if None in names:
        stray = reprlib.repr(key(items[names.index(None)]))
        raise TypeError(f"key must give strings, numbers or tuples of them, got {stray}")
    return names


def is_ambiguous(items: list[Any], names: list[object], has_key: bool) -> bool:
    """Whether two items share a name. Equal strings or numbers may, as either will do."""
    owners: dict[str, object] = {}
    return any(
        owners.setdefault(ascii(name), item) is not item
        for item, name in zip(items, names, strict=True)
        if has_key or name is None or not np.isscalar(item)
    )


def plain(item: Any) -> Any:
    """A plain string or number as it is, and else None."""
    is_short_int = type(item) is int and item.bit_length() < 999
    return item if is_short_int or type(item) in (str, bytes, float) else None


def identity(item: Any, containers: bool, depth: int = 0) -> Any:
    """A value that identifies an item across processes, or None if there is none.

    Lists, dicts and dataclasses count only with `containers`, since a judge may write into them.
    """
    if isinstance(item, np.generic):
        item = item.item()
    if (value := plain(item)) is not None or depth > _MAX_DEPTH:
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
