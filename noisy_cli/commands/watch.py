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

# The GIF of a longer episode skips steps.
_MAX_FRAMES = 400
# Viewers slow down frames that are shorter than this.
_MIN_FRAME_MS = 20
_LAST_FRAME_MS = 3000
_GIF_COLOURS = 64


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
        env, n, p, delta, argument=argument, max_queries=max_queries, referee=referee, true_p=true_p
    )
    checks.whole_number("n", n, 1, MAX_ITEMS_SHOWN)
    checks.whole_number("fps", fps, 1, 1000)
    if out is not None and out.suffix.lower() != ".gif":
        raise ValueError(f"out must end in .gif, got {str(out)!r}")
    if not force:
        Workload(settings, "stepwise", families=1, episodes=1).check()

    name = policy_name(policy, settings)
    source = PolicySource(name, obs_type=obs_type, trust_zip=trust_zip, vec_normalize=vec_normalize)
    check_vec_normalize([source])
    built, shown_env = source.build(settings, render_mode="human" if out is None else "rgb_array")
    shown_env.metadata["render_fps"] = fps
    player = as_player(built, shown_env).stepped

    # In "human" mode this shows the episode. For a GIF it counts the frames.
    num_frames = sum(1 for _ in _play(player, shown_env, seed))
    if out is not None:
        stride = math.ceil(num_frames / _MAX_FRAMES)
        _write_gif(player, shown_env, seed, stride=stride, out=out)
        print(f"wrote {printable(str(out))}")


def _play(policy: Any, env: NoisyEnv, seed: int) -> Iterator[bool]:
    """Yield after the reset and after each step whether the episode has ended."""
    obs, _ = env.reset(seed=seed)
    # Use another seed than the env's, or the policy's shuffle could match the hidden input.
    (policy_seed,) = np.random.SeedSequence(seed, spawn_key=(1,)).generate_state(1)
    policy.reset(seed=int(policy_seed))

    ended = False
    yield ended
    while not ended:
        obs, _, ended, _, _ = env.step(policy.act(obs))
        yield ended


def _write_gif(policy: Any, env: NoisyEnv, seed: int, stride: int, out: Path) -> None:
    """Play the episode, and keep one frame in every `stride`, and the last."""
    from PIL import Image

    frames = []
    for step, ended in enumerate(_play(policy, env, seed)):
        if ended or step % stride == 0:
            image = Image.fromarray(env.render())
            frames.append(image.quantize(_GIF_COLOURS, Image.Quantize.MAXCOVERAGE))

    frame_ms = max(_MIN_FRAME_MS, 1000 // env.metadata["render_fps"])
    durations = [frame_ms] * len(frames)
    durations[-1] = _LAST_FRAME_MS

    gif = io.BytesIO()
    first, *others = frames
    first.save(gif, "GIF", save_all=True, append_images=others, duration=durations, loop=0)
    write_atomically(out, gif.getvalue())
