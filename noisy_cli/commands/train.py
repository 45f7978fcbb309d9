import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from noisy_cli.jobs.belief_training import train_belief_ppo
from noisy_cli.jobs.cells import Cell, drop_slow_policies
from noisy_cli.jobs.ranking import score_and_rank
from noisy_cli.jobs.sources import BELIEF_PPO, PolicySource
from noisy_cli.results.rows import Row, measured_error
from noisy_cli.tables.scoreboard import print_scoreboard
from noisy_cli.terminal import parsing
from noisy_cli.terminal.console import console, tell
from noisy_cli.terminal.envs import make_settings
from noisy_env import NoisyEnv, agents, baselines
from noisy_env._internal import checks
from noisy_env._internal.progress import progress_bar
from noisy_env.envs.settings import Settings

if TYPE_CHECKING:
    from noisy_env.agents.recipe.training.runs import TrainingRun

# The baselines are only for comparison, so they get no more episodes than this.
_BASELINE_EPISODES = 10_000
# The agent gets the scorer's default episodes, up to this limit. Above it, a verdict of "meets"
# would take over a minute.
_MAX_EPISODES = 20_000
# Above that limit, or under a referee, it gets at most this many, which is enough for an estimate.
_EPISODES_FOR_AN_ESTIMATE = 10_000


def train(
    env: parsing.Env,
    out: str,
    n: parsing.N = 8,
    p: parsing.P = 0.1,
    delta: parsing.Delta = 0.01,
    steps: Annotated[int | None, parsing.option(None, "grows with the bound")] = None,
    seed: Annotated[int | None, parsing.option(None, "0")] = None,
    episodes: parsing.Episodes = None,
    resume: bool = False,
    overwrite: bool = False,
    start: Annotated[str | None, parsing.option("AGENT", "none")] = None,
    referee: parsing.Referee = False,
    general: bool = False,
    force: bool = False,
    argument: parsing.Arguments = (),
    learner: Annotated[
        str | None, parsing.option("belief-ppo", "the shipped agents' recipe")
    ] = None,
) -> None:
    """Train a PPO agent to an error of delta, then score it.

    Example: noisy-env train max --n 64 --learner belief-ppo --out runs/max

    Args:
        out: A new or empty folder for the agent, its checkpoint and its logs.
        steps: Env steps to train for.
        seed: Decides all random choices.
        resume: Go on with the run in the folder, or on to more --steps.
        overwrite: Replace the run in the folder.
        start: ppo or an agent's folder, to train on from.
        force: Train past the size limits.
        general: With --referee, train over many n, p and delta, as ppo-any was.
        learner: belief-ppo trains at a small size, and is then moved and calibrated.
    """
    settings = make_settings(env, n, p, delta, argument=argument, referee=referee)
    if episodes is not None:
        checks.whole_number("episodes", episodes, 1)

    if learner is not None:
        checks.one_of("learner", learner, [BELIEF_PPO])
        if start is not None or referee or general:
            raise ValueError(f"--learner {learner} takes no --start, --referee or --general")

    try:
        if learner == BELIEF_PPO:
            seed = train_belief_ppo(
                settings,
                Path(out),
                steps=steps,
                seed=seed,
                resume=resume,
                overwrite=overwrite,
                force=force,
            )
            rows = _score(settings, out, episodes, seed)
            _report(rows, out, advice="Train it again with --overwrite and more --steps.")
            return

        with _live_progress(settings) as progress:
            run = agents.train(
                NoisyEnv(**settings.arguments()),
                out,
                steps=steps,
                seed=seed,
                resume=resume,
                overwrite=overwrite,
                start=start,
                general=general,
                force=force,
                progress=progress,
            )
        rows = _score(settings, out, episodes, run.seed)
        _draw(run, rows, out)
        _report(rows, out, advice="Train on with --resume and more --steps.")
    except KeyboardInterrupt:
        raise KeyboardInterrupt("interrupted; run it again with --resume to go on") from None


@contextmanager
def _live_progress(settings: Settings) -> Iterator[Callable[["TrainingRun", int], None]]:
    """A bar on a terminal; in a log, a line for each validation."""
    with progress_bar() as bar:
        task = bar.add_task("starting", total=None)

        def show(run: "TrainingRun", steps_done: int) -> None:
            bar.update(task, completed=steps_done, total=run.steps)
            if run.history:
                latest = run.history[-1]
                text = f"error {latest.error:.2g}  queries {latest.queries:.1f}"
                if settings.lower_bound:
                    text += f"  ratio {latest.queries / settings.lower_bound:.2f}"
                bar.update(task, description=text)
                was_just_validated = run.steps_done == steps_done
                if was_just_validated and not sys.stderr.isatty():
                    tell(f"step {min(steps_done, run.steps):,} of {run.steps:,}: {text}")
            if steps_done >= run.steps and not run.referee:
                tell("setting the agent's readiness to stop, which can take some minutes")

        yield show


def _score(settings: Settings, out: str, episodes: int | None, seed: int) -> list[Row]:
    """Score the trained agent beside the baselines."""
    agent = PolicySource.at(out)
    if episodes is None:
        episodes = _default_episodes(settings, agent, seed)
    agent_cell = Cell(settings, agent, episodes, seed)
    baseline_cells = _baseline_cells(settings, min(episodes, _BASELINE_EPISODES), seed)
    return score_and_rank([agent_cell, *baseline_cells], jobs=1)


def _default_episodes(settings: Settings, agent: PolicySource, seed: int) -> int:
    episodes = Cell.plan(settings, agent, episodes=None, seed=seed, force=True).episodes
    if episodes > _MAX_EPISODES or settings.referee:
        return min(episodes, _EPISODES_FOR_AN_ESTIMATE)
    return episodes


def _baseline_cells(settings: Settings, episodes: int, seed: int) -> list[Cell]:
    names = baselines.names(settings.problem.task, referee=settings.referee)
    pairs = [(settings, PolicySource(name)) for name in names]
    quick_pairs, _ = drop_slow_policies(pairs, episodes)
    return [Cell(settings, source, episodes, seed) for _, source in quick_pairs]


def _draw(run: "TrainingRun", rows: list[Row], out: str) -> None:
    from noisy_env.agents.recipe.training.runs import LEARNING_CURVE

    from noisy_cli.pictures.learning_curve import draw_learning_curve

    baseline_rows = [row for row in rows if row["policy"] != PolicySource.at(out).name]
    draw_learning_curve(run, baseline_rows, Path(out) / LEARNING_CURVE)


def _report(rows: list[Row], out: str, advice: str) -> None:
    """Print the scoreboard, and the agent's outcome, with the advice if it fails."""
    print_scoreboard(rows)
    agent_row = next(row for row in rows if row["policy"] == PolicySource.at(out).name)
    console().print(_outcome(agent_row, advice))


def _outcome(row: Row, advice: str) -> str:
    """Say whether the agent meets delta, and at what cost."""
    if row["ratio"] is None:
        cost = f"{row['queries']:.1f} queries"
    else:
        cost = f"{row['ratio']:.3f} times the lower bound and efficiency {row['efficiency']:.2f}"
    if row["standing"] == "proven":
        return f"The referee proves delta={row['delta']}, at {cost}."

    error = measured_error(row)
    seen = "no error was seen" if error is None else f"its error is {error:.3g}"
    episodes = f"{row['episodes']:,} fresh episodes a family"
    measured = f"delta={row['delta']}: {seen} on {episodes}, at {cost}."
    sentences = {
        "meets": f"The agent meets {measured}",
        "likely meets": f"The agent likely meets {measured}",
        "undecided": f"The agent is not shown to meet {measured}",
        "fails": f"The agent misses {measured} {advice}",
    }
    return sentences[row["standing"]]
