import json as json_module

from rich.table import Table

import baselines
from noisy_cli import names, parsing
from noisy_cli.cells import plain_settings
from noisy_cli.console import console
from noisy_env.bounds import asymptotic, le_cam, lower_bound


def bounds(
    env: parsing.Env,
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    json: parsing.Json = False,
) -> None:
    """Show the interval in which the fewest possible queries lie.

    Example: noisy-env bounds NoisyOR-v0 --n 100 --p 0.1 --delta 0.001
    """
    task = names.task_of(env)
    env_id = plain_settings(task, n, p, delta).problem.env_id
    best = baselines.guarantee(task, n, p, delta)
    lowest = lower_bound(task, n, p, delta)
    kind = "exact" if best.exact else "at most"
    figures = {
        "asymptotic": (asymptotic(n, p, delta), "n ln(1/delta)/D; no bound at finite n"),
        "le_cam": (le_cam(task, n, p, delta), "the paper's lower bound"),
        "lower_bound": (lowest, "no policy needs fewer; scores are divided by it"),
        "upper_bound": (best.queries, f"{best.policy} ({kind}), proven error {best.error:.3g}"),
    }
    if json:
        row = {"env": env_id, "n": n, "p": p, "delta": delta}
        row |= {name: value for name, (value, _) in figures.items()}
        row |= {"policy": best.policy, "proven_error": best.error, "exact": best.exact}
        print(json_module.dumps([row], indent=2))
        return
    out = console()
    out.print(f"{env_id}  n={n}  p={p}  delta={delta}", style="bold")
    table = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for name, (value, meaning) in figures.items():
        table.add_row(name, f"{value:,.2f}", meaning)
    out.print(table)
    out.print(
        f"The optimum lies between {lowest:,.2f} and {best.queries:,.2f} queries "
        f"(ratio {best.queries / lowest:.3f})."
    )
