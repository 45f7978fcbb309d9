import json as json_module
from typing import Any, NamedTuple

from noisy_env.baselines.guarantees import Guarantee, best_guarantee
from rich.table import Table

from noisy_cli.results.rows import Request
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import console, printable, tell
from noisy_cli.terminal.envs import make_settings
from noisy_env.envs.settings import Settings
from noisy_env.scoring.doubts import about_the_bound
from noisy_env.theory.bounds import le_cam


class _Figure(NamedTuple):
    queries: float
    meaning: str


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
    settings = make_settings(env, n, p, delta, argument=argument)
    problem = settings.problem
    figures = _reference_figures(settings)
    doubt = about_the_bound(problem)
    if doubt:
        tell(f"noisy-env: warning: each policy {doubt}")

    best = best_guarantee(problem, p, delta)
    if best is not None:
        kind = "exact" if best.exact else "at most"
        meaning = f"{best.policy} ({kind}), proven error {best.error:.3g}"
        figures["upper_bound"] = _Figure(best.queries, meaning)

    # Nothing is played, so there is no policy, and there are no episodes.
    request = Request(
        env=problem.env_id,
        policy="",
        n=n,
        p=p,
        delta=delta,
        episodes=0,
        seed=0,
        arguments=problem.arguments,
    )
    if json:
        _print_json(request, figures, best)
        return
    _print_table(request, figures)
    if best is not None:
        _print_conclusion(settings, best)


def _reference_figures(settings: Settings) -> dict[str, _Figure]:
    """The figures that depend on no policy."""
    problem = settings.problem
    lower_bound = settings.lower_bound
    asymptotic = settings.scale.queries(settings.p)
    papers_bound = le_cam(problem.task, problem.n, settings.p, settings.delta, **problem.arguments)
    return {
        "asymptotic": _Figure(asymptotic, "the count in the limit; no bound at finite n"),
        "le_cam": _Figure(papers_bound, "Le Cam's lower bound, as in the paper"),
        "lower_bound": _Figure(lower_bound, "no policy needs fewer; scores are divided by it"),
    }


def _print_json(request: Request, figures: dict[str, _Figure], best: Guarantee | None) -> None:
    row: dict[str, Any] = {
        "env": request.env,
        "n": request.n,
        "p": request.p,
        "delta": request.delta,
    }
    if request.arguments:
        row["arguments"] = request.arguments
    row |= {name: figure.queries for name, figure in figures.items()}
    if best is not None:
        row |= {"policy": best.policy, "proven_error": best.error, "exact": best.exact}
    print(json_module.dumps([row], indent=2))


def _print_table(request: Request, figures: dict[str, _Figure]) -> None:
    table = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for name, figure in figures.items():
        table.add_row(name, f"{figure.queries:,.2f}", figure.meaning)

    out = console()
    out.print(printable(request.title()), style="bold")
    out.print(table)


def _print_conclusion(settings: Settings, best: Guarantee) -> None:
    out = console()
    lowest = settings.lower_bound
    ratio = f" (ratio {best.queries / lowest:.3f})" if lowest else ""
    out.print(f"The optimum lies between {lowest:,.2f} and {best.queries:,.2f} queries{ratio}.")
    if settings.problem.referee is not None:
        out.print(
            "That upper bound is of the best baseline whose cost has a formula. The referee's rule "
            "is proven too, and may be cheaper: noisy-env evaluate --referee measures it."
        )
