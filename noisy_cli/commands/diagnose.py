import dataclasses
import json as json_module
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import noisy_env
from noisy_cli.jobs.cells import Cell, select_policies
from noisy_cli.results.rows import Request, Row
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
        env, n, p, delta, argument=argument, max_queries=max_queries, referee=referee, true_p=true_p
    )
    if out is not None:
        extras.require("plot")
        from noisy_cli.pictures import drawing, losses

        drawing.check_format(out)
        if settings.problem.referee is None:
            raise ValueError(f"--out {out} draws losses, which need a problem with a referee")

    diagnoses = {}
    rows = []
    # What a user's policy prints must stay out of the JSON on standard output.
    with redirect_stdout(sys.stderr):
        pairs, notes = select_policies(
            [settings],
            policy,
            episodes,
            obs_type=obs_type,
            trust_zip=trust_zip,
            vec_normalize=vec_normalize,
            stochastic=stochastic,
        )
        for note in notes:
            tell(note)
        # All are built first, so that a mistake in the last is reported before any work.
        built = [(source, source.build(settings)) for _, source in pairs]

        for source, (player, its_env) in built:
            diagnosis = noisy_env.diagnose(
                player, its_env, episodes, seed, deterministic=not stochastic, force=force
            )
            request = Cell(settings, source, episodes, seed).request
            diagnoses[source.name] = diagnosis
            rows.append(_row_of(request, diagnosis))

    # The requests differ only in their policy, which a title leaves out.
    title = printable(request.title_with_marks())
    if json:
        print(json_module.dumps(rows, indent=2))
    else:
        _print_diagnoses(diagnoses, title, episodes)
    if out is not None:
        losses.draw_losses(diagnoses, title, out)
        tell(f"wrote {out}")


def _row_of(request: Request, diagnosis: noisy_env.Diagnosis) -> Row:
    row = request.given | dataclasses.asdict(diagnosis)
    row["families"] = [family._asdict() for family in diagnosis.families]
    if diagnosis.episodes == 1:
        # The standard errors of one episode are NaN, which JSON lacks.
        row["standard_errors"] = dict.fromkeys(diagnosis.standard_errors)
    row["largest_loss"] = diagnosis.largest_loss
    row["summary"] = diagnosis.summary
    return row


def _print_diagnoses(diagnoses: dict[str, noisy_env.Diagnosis], title: str, episodes: int) -> None:
    print(title)
    print(f"means of {episodes:,} episodes; costs and losses are in queries")
    for name, diagnosis in diagnoses.items():
        print()
        print(printable(name))
        for line in str(diagnosis).splitlines():
            print(printable(line))
