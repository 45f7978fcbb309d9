import dataclasses
import json as json_module
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import noisy_env
from noisy_cli.jobs.cells import Cell, select_policies
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import printable, tell
from noisy_cli.terminal.envs import make_settings
from noisy_env._internal import extras


def diagnose(
    env: parsing.Env,
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    policy: parsing.Policies = (),
    episodes: int = 1000,
    seed: parsing.Seed = 0,
    json: parsing.Json = False,
    out: Annotated[Path | None, parsing.option("PICTURE", "none")] = None,
    obs_type: parsing.ObsType = None,
    trust_zip: parsing.TrustZip = False,
    force: parsing.Force = False,
    referee: parsing.Referee = False,
    true_p: parsing.TrueP = None,
    max_queries: parsing.MaxQueries = None,
    stochastic: parsing.Stochastic = False,
    vec_normalize: parsing.VecNormalize = None,
    argument: parsing.Arguments = (),
) -> None:
    """Show where policies lose: in asking, stopping or answering.

    Example: noisy-env diagnose NoisyMax-v0 --policy noisy-max champion-max

    Args:
        episodes: Episodes in all, on the env's own inputs.
        out: Also draw the losses side by side: .png, .svg or .pdf.
    """
    settings = make_settings(
        env, n, p, delta, argument, max_queries=max_queries, referee=referee, true_p=true_p
    )
    if out is not None:
        extras.require("plot")
        from noisy_cli.pictures import drawing, losses

        drawing.check_format(out)
        if settings.problem.referee is None:
            raise ValueError(f"--out {out} draws losses, which need a problem with a referee")
    options = obs_type, trust_zip, vec_normalize, stochastic
    found, rows = {}, []
    # What a user's policy prints must stay out of the JSON on standard output.
    with redirect_stdout(sys.stderr):
        wanted, notes = select_policies([settings], policy, episodes, *options)
        for note in notes:
            tell(note)
        for source, built in [(source, source.build(settings)) for _, source in wanted]:
            found[source.name] = one = noisy_env.diagnose(
                *built, episodes, seed, deterministic=not stochastic, force=force
            )
            request = Cell(settings, source, episodes, seed).request
            families = [family._asdict() for family in one.families]
            rows.append(request.given | dataclasses.asdict(one) | {"families": families})
            if one.episodes == 1:
                # JSON has no NaN.
                rows[-1]["standard_errors"] = dict.fromkeys(one.standard_errors)
            rows[-1] |= {"largest_loss": one.largest_loss, "summary": one.summary}
    title = printable("  ".join([request.title(), *request.marks]))
    if json:
        print(json_module.dumps(rows, indent=2))
    else:
        print(f"{title}\nmeans of {episodes:,} episodes; costs and losses are in queries")
        for name, one in found.items():
            print("", *map(printable, [name, *str(one).splitlines()]), sep="\n")
    if out is not None:
        losses.draw_losses(found, title, out)
        tell(f"wrote {out}")
