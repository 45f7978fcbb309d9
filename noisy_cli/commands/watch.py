import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from noisy_cli.jobs.sources import PolicySource, check_vec_normalize, policy_name
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import printable
from noisy_cli.terminal.envs import make_settings
from noisy_env import NoisyEnv
from noisy_env._internal import checks
from noisy_env._internal.files.atomic import write_atomically
from noisy_env.envs.rendering.scene import MAX_ITEMS_SHOWN
from noisy_env.policies.players import as_player
from noisy_env.scoring.workload import Workload

_MAX_FRAMES = 400
_LAST_FRAME_MS = 3000


def watch(
    env: parsing.Env,
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    policy: parsing.Policy = None,
    out: Path | None = None,
    seed: parsing.Seed = 0,
    fps: int = 4,
    obs_type: parsing.ObsType = None,
    trust_zip: parsing.TrustZip = False,
    force: parsing.Force = False,
    referee: parsing.Referee = False,
    true_p: parsing.TrueP = None,
    max_queries: parsing.MaxQueries = None,
    vec_normalize: parsing.VecNormalize = None,
    argument: parsing.Arguments = (),
) -> None:
    """Play one episode in the terminal, or write it as a GIF.

    Example: noisy-env watch NoisyMax-v0 --policy noisy-max --out episode.gif

    Args:
        out: The GIF to write.
        fps: Frames a second.
    """
    settings = make_settings(
        env, n, p, delta, argument, max_queries=max_queries, referee=referee, true_p=true_p
    )
    checks.whole_number("n", n, 1, MAX_ITEMS_SHOWN)
    checks.whole_number("fps", fps, 1, 1000)
    if out is not None and out.suffix.lower() != ".gif":
        raise ValueError(f"out must end in .gif, got {str(out)!r}")
    if not force:
        Workload(settings, "stepwise", families=1, episodes=1).check()
    name = policy_name(policy, settings)
    source = PolicySource(name, obs_type, trust_zip, vec_normalize)
    check_vec_normalize([source])
    player, shown = source.build(settings, "human" if out is None else "rgb_array")
    shown.metadata["render_fps"] = fps
    player = as_player(player, shown).stepped
    # In "human" mode this shows the episode. For a GIF it counts the frames.
    length = sum(1 for _ in _play(player, shown, seed))
    if out is not None:
        _write_gif(player, shown, seed, math.ceil(length / _MAX_FRAMES), out)
        print(f"wrote {printable(str(out))}")


def _play(policy: Any, env: NoisyEnv, seed: int) -> Iterator[bool]:
    """Yield after the reset and after each step whether the episode has ended."""
    obs, _ = env.reset(seed=seed)
    # Use another seed than the env's, or the policy's shuffle could match the hidden input.
    policy.reset(seed=int(np.random.SeedSequence(seed, spawn_key=(1,)).generate_state(1)[0]))
    ended = False
    yield ended
    while not ended:
        obs, _, ended, _, _ = env.step(policy.act(obs))
        yield ended


def _write_gif(policy: Any, env: NoisyEnv, seed: int, stride: int, out: Path) -> None:
    from PIL import Image

    frames = [
        Image.fromarray(env.render()).quantize(64, Image.Quantize.MAXCOVERAGE)
        for step, ended in enumerate(_play(policy, env, seed))
        if ended or step % stride == 0
    ]
    # Viewers slow down frames shorter than 20 ms.
    durations = [max(20, 1000 // env.metadata["render_fps"])] * (len(frames) - 1) + [_LAST_FRAME_MS]
    gif = io.BytesIO()
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    write_atomically(out, gif.getvalue())
