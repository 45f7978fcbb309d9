"""Flags shared by the commands, and tyro with its errors cut to one line."""

import contextlib
import functools
import inspect
import io
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import tyro
from tyro.conf import UseAppendAction, arg

from noisy_cli.terminal.console import one_line
from noisy_cli.terminal.numbers import normalize_number
from noisy_env.problems import PROBLEMS


def option(metavar: str | None, default: str, help: str | None = None) -> Any:
    """A flag whose default is described in words."""
    return arg(metavar=metavar, help=help, help_behavior_hint=f"(default: {default})")


Env = Annotated[
    str,
    tyro.conf.Positional,
    arg(metavar="ENV", help=f"A task ({', '.join(PROBLEMS)}), its env id, or module:id."),
]
N = Annotated[int, arg(help="Number of bits or items.")]
P = Annotated[float, arg(help="Chance that a response is flipped.")]
Delta = Annotated[float, arg(help="Worst-case error allowed.")]
Seed = Annotated[int, arg(help="Decides all random choices.")]
Json = Annotated[bool, arg(help="Print only JSON.")]
Force = Annotated[bool, arg(help="Run even what is estimated to take hours.")]
TrustZip = Annotated[bool, arg(help="Open Stable-Baselines3 zips, which can run any code.")]
Referee = Annotated[bool, arg(help="Let a referee answer, so that a policy only asks.")]
Stochastic = Annotated[bool, arg(help="Sample a model's actions, and do not take its best.")]
Arguments = Annotated[
    tuple[str, ...],
    arg(
        metavar="NAME=VALUE [NAME=VALUE ...]",
        help="Your own problem's arguments.",
        help_behavior_hint="",
    ),
]
Jobs = Annotated[int | None, option("INT", "one a core", "Local processes.")]
VecNormalize = Annotated[
    Path | None, option("FILE", "looked for beside it", "The VecNormalize statistics of a zip.")
]
MaxQueries = Annotated[
    int | None, option("INT", "more than any baseline needs", "The budget of an episode.")
]
Episodes = Annotated[
    int | None, option("INT", "grows with 1/delta", "Episodes for each family of inputs.")
]
_OBS_TYPES = "{tally,response,query_response}"
ObsType = Annotated[
    str | None, option(_OBS_TYPES, "tally if it fits", "What a module:object policy sees.")
]
TrueP = Annotated[
    float | None, option("FLOAT", "p", "The real noise, if not the p that a policy is told.")
]
_POLICY_HELP = "A baseline's name, ppo, ppo-any, an agent's folder, module:object, or a zip."
Policy = Annotated[str | None, option("POLICY", "our baseline", _POLICY_HELP)]
# Takes both "--policy a b" and "--policy a --policy b".
Policies = Annotated[
    UseAppendAction[tuple[list[str], ...]], option("POLICY ...", "all that apply", _POLICY_HELP)
]

# Colour codes, box-drawing characters and bullets.
_DECORATION = re.compile(r"\x1b\[[0-9;]*m|[\u2500-\u257f\u2022]")


def parse_flags(name: str, command: Callable[..., Any], flags: list[str]) -> dict[str, Any] | None:
    """The command's arguments, or None if help was asked for and printed."""

    # tyro sees the command's signature and docstring, but calls this in its place.
    @functools.wraps(command)
    def collect(*args: Any, **kwargs: Any) -> dict[str, Any]:
        return dict(inspect.signature(command).bind(*args, **kwargs).arguments)

    stderr = io.StringIO()
    try:
        with contextlib.redirect_stderr(stderr):
            return tyro.cli(
                collect,
                prog=f"noisy-env {name}",
                args=_normalize_numbers(command, flags),
                config=(tyro.conf.FlagCreatePairsOff, tyro.conf.DisallowNone),
            )
    except SystemExit as stop:
        if not stop.code:
            return None

    message = _short_error(stderr.getvalue(), flags)
    raise ValueError(f"{message} (see noisy-env {name} --help)")


def _short_error(tyro_output: str, flags: list[str]) -> str:
    """The gist of tyro's error box, in one line."""
    text = _DECORATION.sub(" ", tyro_output)
    text, _, _ = text.partition("For full helptext")
    # The first line is a title that the rest repeats, and the flag's help is too long to show.
    _, _, text = text.strip().partition("\n")
    text, _, _ = text.partition("Argument helptext")

    if "ENV" in text and flags and flags[0].startswith("-"):
        text += "; put ENV first, since a flag such as --policy takes all the words after it"
    return one_line(text)


class _Flag(NamedTuple):
    """A flag's name, and the type of its parameter, which is None if the flag is unknown."""

    name: str
    hint: Any

    @property
    def takes_list(self) -> bool:
        return get_origin(self.hint) is tuple

    def takes(self, kind: type) -> bool:
        return self.hint is kind or kind in get_args(self.hint)

    @property
    def max_numbers(self) -> float:
        """How many of the values after it are read as numbers."""
        if not (self.takes(int) or self.takes(float)):
            return 0
        return math.inf if self.takes_list else 1


def _normalize_numbers(command: Callable[..., Any], words: list[str]) -> list[str]:
    """Rewrite the values of the flags that take numbers."""
    hints = {f"--{name.replace('_', '-')}": hint for name, hint in get_type_hints(command).items()}
    flag = _Flag(name="", hint=None)
    numbers_left = 0.0
    normalized = []
    for word in words:
        if word.startswith("--") or word == "-h":
            # A value may be in the same word, as in --n=8.
            typed_name, equals, value = word.partition("=")
            prefix = typed_name + equals
            name = typed_name.replace("_", "-")
            flag = _Flag(name, hints.get(name))
            numbers_left = flag.max_numbers
        else:
            prefix = ""
            value = word

        if value and numbers_left > 0:
            value = normalize_number(
                flag.name, value, whole=flag.takes(int), several=flag.takes_list
            )
            numbers_left -= 1
        normalized.append(prefix + value)
    return normalized
