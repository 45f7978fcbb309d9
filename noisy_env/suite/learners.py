"""What a learner is, what it declares, and what tells it apart from another."""

import hashlib
import inspect
import json
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from noisy_env._internal.aliases import RELEASED_KEYWORDS
from noisy_env.envs.settings import Settings
from noisy_env.envs.vector import NoisyVectorEnv
from noisy_env.policies.players import PolicyLike

# Trains on the vector env with this seed, and yields a policy as it reaches each count of steps.
Learner = Callable[[NoisyVectorEnv, int, Sequence[int]], Iterable[PolicyLike]]
_L = TypeVar("_L", bound=Callable[..., Any])
# The memory address in a default repr, which differs from one process to the next.
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def uses(*extras: str) -> Callable[[_L], _L]:
    """Decorate a learner with what it uses beyond the suite's rules, so that every table marks it.

    Args:
        *extras: A word or two each, such as "p", "delta", "x" or "designed features".

    Returns:
        A decorator, which notes the extras on the learner and returns it.

    Raises:
        TypeError: An extra is not a string, as when `@uses` is written without its brackets.
    """
    if not all(isinstance(extra, str) for extra in extras):
        raise TypeError(f'uses takes words, as in @uses("p", "delta"), got {extras!r}')

    def declare(learner: Any) -> Any:
        learner.declared_uses = (*getattr(learner, "declared_uses", ()), *extras)
        return learner

    return declare


def only_where(condition: Callable[[Settings], bool]) -> Callable[[_L], _L]:
    """Decorate a learner that has a policy only for the envs whose settings meet a condition."""

    def declare(learner: Any) -> Any:
        learner.declared_condition = condition
        return learner

    return declare


def can_play(learner: Learner, settings: Settings) -> bool:
    """Whether an env meets what `only_where` has noted on any layer of the learner."""
    limited = [layer for layer in layers(learner) if hasattr(layer, "declared_condition")]
    return all(layer.declared_condition(settings) for layer in limited)


def layers(learner: Any) -> list[Any]:
    """The learner, and each function that it wraps as a partial or a decorator, outermost first."""
    inner = learner.func if isinstance(learner, partial) else getattr(learner, "__wrapped__", None)
    if inner is None:
        return [learner]
    return [learner, *layers(inner)]


def declared_uses(learner: Learner) -> tuple[str, ...]:
    """What `uses` has noted on any layer of the learner, each once."""
    extras: list[str] = []
    for layer in layers(learner):
        extras += getattr(layer, "declared_uses", ())
    return tuple(dict.fromkeys(extras))


def options_of(learner: Learner) -> dict[str, Any]:
    """Describe the arguments that are bound to a learner, and its state if it is an object.

    Raises:
        TypeError: It cannot be called with envs, a seed and steps.
    """
    *wrappers, function = layers(learner)
    args: list[Any] = []
    keywords: dict[str, Any] = {}
    for wrapper in reversed(wrappers):
        if isinstance(wrapper, partial):
            args += wrapper.args
            keywords |= wrapper.keywords

    try:
        signature = inspect.signature(function)
        keywords = _with_todays_names(keywords, signature)
        # The three values stand in for the envs, the seed and the steps.
        signature.bind(*args, None, 0, [], **keywords)
    except TypeError as error:
        parameters = ", ".join(["envs", "seed", "steps", *keywords])
        given = wrappers[-1] if wrappers else learner
        raise TypeError(
            f"learner must be a function of ({parameters}) that yields policies, "
            f"got {given!r}: {error}"
        ) from None

    options = dict(zip(signature.parameters, args, strict=False)) | keywords
    if inspect.ismethod(function) or not inspect.isroutine(function):
        options["self"] = _describe(getattr(function, "__self__", function))
    return as_json(options)


def _with_todays_names(keywords: dict[str, Any], signature: inspect.Signature) -> dict[str, Any]:
    """Rename the released keywords, unless the function has a parameter of the old name."""
    renamed = {}
    for name, value in keywords.items():
        if name in RELEASED_KEYWORDS and name not in signature.parameters:
            name = RELEASED_KEYWORDS[name]
        renamed[name] = value
    return renamed


def as_json(values: dict[str, Any]) -> dict[str, Any]:
    """Return the values as a file would give them back. What JSON cannot hold becomes text."""
    return json.loads(json.dumps(values, default=_describe), parse_constant=str)


def _describe(value: Any) -> Any:
    """Describe a value in a way that is the same in every process, and shows what it holds."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    if isinstance(value, set | frozenset):
        text = repr(sorted(value, key=repr))
    else:
        text = repr(value)

    # A repr with an address hides what the value holds, such as a schedule's learning rate.
    contents: Any = None
    if inspect.isfunction(value):
        contents = inspect.getclosurevars(value).nonlocals
        if "<lambda>" in text:
            # Lambdas have no names, so their constants must tell them apart.
            contents = (contents, value.__code__.co_consts)
    elif _ADDRESS.search(text):
        contents = {
            name: getattr(value, name)
            for name in dir(value)
            if not name.startswith("_") and not hasattr(type(value), name)
        }
    if contents:
        text += repr(contents)
    # Stored runs have no pair of quotes at the end, and their options must go on matching.
    return _ADDRESS.sub("", text).removesuffix("''")


def checksum(learner: Learner) -> str | None:
    """The SHA-256 of the file that defines the learner, or None if it has no such file."""
    function = layers(learner)[-1]
    definition = function if inspect.isroutine(function) else type(function)
    try:
        source = Path(inspect.getfile(definition)).read_bytes()
    except (TypeError, OSError):
        return None
    return hashlib.sha256(source).hexdigest()
