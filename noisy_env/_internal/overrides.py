"""Whether a shortcut that a class offers still speaks for an object, or was overridden."""

from collections.abc import Iterable


def is_inherited_safely(thing: object, shortcut: str, others: Iterable[str]) -> bool:
    """Whether `thing` has `shortcut`, and none of `others` was replaced since it was written.

    An attribute that only `__getattr__` supplies belongs to another object, and does not count.
    """
    own = {name for name, value in getattr(thing, "__dict__", {}).items() if callable(value)}
    layers = map(vars, (thing if isinstance(thing, type) else type(thing)).__mro__)
    for layer in layers if isinstance(thing, type) else [own, *layers]:
        if shortcut in layer:
            return True
        if any(name in layer for name in others):
            return False
    return False


def is_unmodified(thing: object, kind: type) -> bool:
    """Whether `thing` is of exactly this class, with no method replaced on the instance."""
    return type(thing) is kind and not any(
        callable(getattr(kind, name, None)) for name in vars(thing)
    )
