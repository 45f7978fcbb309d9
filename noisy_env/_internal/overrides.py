"""Detect overrides that make an inherited fast path wrong."""

from collections.abc import Iterable


def is_inherited_safely(thing: object, fast_path: str, others: Iterable[str]) -> bool:
    """Whether `thing` has `fast_path`, and no subclass of its owner overrides any of `others`.

    An attribute that only `__getattr__` supplies belongs to another object, and does not count.
    """
    own = {name for name, value in getattr(thing, "__dict__", {}).items() if callable(value)}
    namespaces = map(vars, (thing if isinstance(thing, type) else type(thing)).__mro__)
    for namespace in namespaces if isinstance(thing, type) else [own, *namespaces]:
        if fast_path in namespace:
            return True
        if any(name in namespace for name in others):
            return False
    return False


def is_unmodified(thing: object, kind: type) -> bool:
    """Whether `thing` is of exactly this class, with no method replaced on the instance."""
    return type(thing) is kind and not any(
        callable(getattr(kind, name, None)) for name in vars(thing)
    )
