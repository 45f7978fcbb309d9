import json as json_module

from noisy_env.baselines.guarantees import best_guarantee
from rich.table import Table

from noisy_cli.results.rows import SIZE_FIELDS, Request
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import console, printable, tell
from noisy_cli.terminal.envs import make_settings
from noisy_env.scoring.doubts import about_the_bound
from noisy_env.theory.bounds import le_cam


def bounds(
    env: parsing.Env,
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    json: parsing.Json = False,
    argument: parsing.Arguments = (),
) -> None:
    """Show the interval in which the fewest possible queries lie.

    Example: noisy-env bounds NoisyOR-v0 --n 100 --p 0.1 --delta 0.001
    """
    settings = make_settings(env, n, p, delta, argument)
    problem, lowest = settings.problem, settings.lower_bound
    figures = {
        "asymptotic": (settings.scale.queries(p), "the count in the limit; no bound at finite n"),
        "le_cam": (
            le_cam(*settings.case, **problem.arguments),
            "Le Cam's lower bound, as in the paper",
        ),
        "lower_bound": (lowest, "no policy needs fewer; scores are divided by it"),
    }
    if doubt := about_the_bound(problem):
        tell(f"noisy-env: warning: each policy {doubt}")
    best = best_guarantee(problem, p, delta)
    if best is not None:
        kind = "exact" if best.exact else "at most"
        about = f"{best.policy} ({kind}), proven error {best.error:.3g}"
        figures["upper_bound"] = (best.queries, about)
    request = Request(problem.env_id, "", n, p, delta, 0, 0, problem.arguments or None)
    if json:
        row = {name: getattr(request, name) for name in ("env", *SIZE_FIELDS)}
        row |= {"arguments": problem.arguments} if problem.arguments else {}
        row |= {name: value for name, (value, _) in figures.items()}
        if best is not None:
            row |= {"policy": best.policy, "proven_error": best.error, "exact": best.exact}
        print(json_module.dumps([row], indent=2))
        return
    out = console()
    out.print(printable(request.title()), style="bold")
    table = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for name, (value, meaning) in figures.items():
        table.add_row(name, f"{value:,.2f}", meaning)
    out.print(table)
    if best is None:
        return
    ratio = f" (ratio {best.queries / lowest:.3f})" if lowest else ""
    out.print(f"The optimum lies between {lowest:,.2f} and {best.queries:,.2f} queries{ratio}.")
    if problem.referee is not None:
        out.print(
            "That upper bound is of the best baseline whose cost has a formula. The referee's rule "
            "is proven too, and may be cheaper: noisy-env evaluate --referee measures it."
        )
