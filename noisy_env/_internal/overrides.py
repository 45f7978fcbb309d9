"""Detect overrides that make an inherited fast path wrong."""

from collections.abc import Container, Iterable


def is_inherited_safely(thing: object, fast_path: str, others: Iterable[str]) -> bool:
    """Whether `thing` has `fast_path`, and no subclass of its owner overrides any of `others`.

    An attribute that only `__getattr__` supplies belongs to another object, and does not count.
    """
    for namespace in _namespaces(thing):
        if fast_path in namespace:
            return True
        if any(name in namespace for name in others):
            return False
    return False


def _namespaces(thing: object) -> list[Container[str]]:
    """The names that an instance or a class defines at each level, from the most derived up."""
    if isinstance(thing, type):
        return [vars(base) for base in thing.__mro__]
    attributes = getattr(thing, "__dict__", {})
    own_methods = {name for name, value in attributes.items() if callable(value)}
    return [own_methods, *_namespaces(type(thing))]


def is_unmodified(thing: object, kind: type) -> bool:
    """Whether `thing` is of exactly this class, with no method replaced on the instance."""
    if type(thing) is not kind:
        return False
    return not any(callable(getattr(kind, name, None)) for name in vars(thing))
