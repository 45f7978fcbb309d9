"""Flags shared by the commands, and tyro with its errors cut to one line."""

import contextlib
import functools
import inspect
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import tyro
from tyro.conf import UseAppendAction, arg

from noisy_cli.console import one_line

Env = Annotated[
    str,
    tyro.conf.Positional,
    arg(metavar="ENV", help="NoisyOR-v0 or NoisyMax-v0 ('or', 'max')."),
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
VecNormalize = Annotated[
    Path | None,
    arg(
        metavar="FILE",
        help="The VecNormalize statistics of a zip.",
        help_behavior_hint="(default: looked for beside it)",
    ),
]
MaxQueries = Annotated[
    int | None,
    arg(
        metavar="INT",
        help="The budget of an episode.",
        help_behavior_hint="(default: one that no baseline meets)",
    ),
]
Episodes = Annotated[
    int | None,
    arg(
        metavar="INT",
        help="Episodes for each family of inputs.",
        help_behavior_hint="(default: grows with 1/delta)",
    ),
]
ObsType = Annotated[
    str | None,
    arg(
        metavar="{tally,response}",
        help="What a module:object policy sees.",
        help_behavior_hint="(default: tally if it fits)",
    ),
]
# Takes both "--policy a b" and "--policy a --policy b".
Policies = Annotated[
    UseAppendAction[tuple[list[str], ...]],
    arg(
        metavar="POLICY ...",
        help="A baseline's name, ppo, ppo-any, an agent's folder, module:object, or a zip.",
        help_behavior_hint="(default: all that apply)",
    ),
]

_DECORATION = re.compile(r"\x1b\[[0-9;]*m|[\u2500-\u257f\u2022]")


def parse_flags(name: str, command: Callable[..., Any], flags: list[str]) -> dict[str, Any] | None:
    """The command's arguments, or None if help was asked for and printed."""

    @functools.wraps(command)
    def collect(*args: Any, **kwargs: Any) -> dict[str, Any]:
        return dict(inspect.signature(command).bind(*args, **kwargs).arguments)

    complaint = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaint):
            return tyro.cli(
                collect,
                prog=f"noisy-env {name}",
                args=flags,
                config=(tyro.conf.FlagCreatePairsOff, tyro.conf.DisallowNone),
            )
    except SystemExit as stop:
        if not stop.code:
            return None
    text = _DECORATION.sub(" ", complaint.getvalue()).partition("For full helptext")[0]
    # The first line is a title that the rest repeats, and a flag's help is one --help away.
    text = text.strip().partition("\n")[2].partition("Argument helptext")[0]
    raise ValueError(f"{one_line(text)} (see noisy-env {name} --help)")
