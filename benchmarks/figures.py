"""`make figures`: remake the docs' pictures and tables, or only the parts named as arguments."""

import contextlib
import io
import json
import re
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from matplotlib.axes import Axes

import baselines
from agents.files import catalogue
from benchmarks import pages
from noisy_cli.jobs.cells import Cell
from noisy_cli.jobs.sources import PolicySource
from noisy_cli.main import main as cli
from noisy_cli.pictures import drawing, plots
from noisy_cli.results import Row
from noisy_cli.results.rows import with_ratio_at_error
from noisy_cli.terminal.envs import make_settings
from noisy_env._internal import checks
from noisy_env.problems import PROBLEMS
from noisy_env.theory import bounds

IMAGES = pages.ROOT / "docs" / "images"
_COMPARED = {
    "or": ("noisy-or", "tournament-or", "sequential-or"),
    "max": ("noisy-max", "tournament-max", "champion-max"),
}
_SEARCHES = ("binary-search", "betting-search")
_DELTAS = (0.1, 0.01, 1e-4, 1e-8, 1e-16, 1e-30)
# Each slice is the x axis, then the values of n, p and delta.
_SLICES = (
    ("n", (10, 30, 100, 1000, 10_000, 100_000), (0.1,), (0.01,)),
    ("delta", (10_000,), (0.1,), _DELTAS),
    ("p", (1000,), (1e-6, 1e-4, 0.01, 0.1, 0.25, 0.4, 0.49), (0.01,)),
)
# betting-search is played query by query, so its sizes are smaller.
_SEARCH_SLICES = (
    ("n", (4, 10, 30, 100, 1000), (0.1,), (0.01,)),
    ("delta", (100,), (0.1,), _DELTAS),
    ("p", (100,), (1e-6, 1e-4, 0.01, 0.1, 0.25), (0.01,)),
)
_ERROR_SIZES = (8, 100, 1000)
_LEAST_SHARE_DRAWN = 1e-3
_PATH = ((10, 1e-2), (100, 1e-4), (1000, 1e-8), (10_000, 1e-16), (100_000, 1e-30))


def run(command: str, *more: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        code = cli([*command.split(), *map(str, more)])
    if code:
        raise RuntimeError(f"noisy-env {command} exited with {code}")
    return out.getvalue()


def score(task: str, name: str, n: int, p: float, delta: float, episodes: int) -> Row:
    return Cell(make_settings(task, n, p, delta), PolicySource(name), episodes, seed=1).score()


def slices() -> None:
    panels = []
    for task, names in (_COMPARED | {"search": _SEARCHES}).items():
        for x, *grid in _SEARCH_SLICES if names == _SEARCHES else _SLICES:
            cells = product(names, *grid)
            rows = Parallel(n_jobs=-1)(delayed(score)(task, *cell, 200) for cell in cells)
            panels += plots.panels_against(x, rows)
    plots.draw_panels(panels, IMAGES / "ratios.png")


def claim() -> None:
    names = [(task, name) for task, group in _COMPARED.items() for name in group]
    rows = Parallel(n_jobs=-1)(
        delayed(score)(task, name, n, 0.1, delta, 50 if n > 1000 else 1000)
        for task, name in names
        for n, delta in _PATH
    )
    headline = [bounds.asymptotic(n, 0.1, delta) for n, delta in _PATH]
    labels = [f"n = {n:,}\ndelta = {delta:g}" for n, delta in _PATH]
    styles = drawing.styles_of(name for _, name in names)
    with drawing.figure_at(IMAGES / "claim.png", 12, 4.8) as figure:
        for axes, (task, group) in zip(figure.subplots(1, 2), _COMPARED.items(), strict=True):
            for name in group:
                low, mean, high = (
                    [row[key] / scale for row, scale in zip(_of(name, rows), headline, strict=True)]
                    for key in ("queries_low", "queries", "queries_high")
                )
                axes.plot(labels, mean, **styles[name])
                axes.vlines(labels, low, high, styles[name]["color"])
            floor = [bounds.lower_bound(task, n, 0.1, delta) for n, delta in _PATH]
            axes.plot(
                labels, [a / b for a, b in zip(floor, headline, strict=True)], **drawing.BOUND_STYLE
            )
            axes.axhline(1, color="black", linestyle=":", zorder=1.8, label="n ln(1/delta) / D")
            axes.set(title=f"{task.upper()}, p = 0.1", ylabel="queries / (n ln(1/delta) / D)")
            axes.tick_params(axis="x", labelsize=9)
            drawing.log_axis(axes, "y")
        drawing.legend_below(figure, columns=3, first=styles)
        divergence = "D = (1 - 2p) ln((1 - p)/p) is the information in one response."
        drawing.caption(figure, drawing.SYMBOLS, divergence, "Bars are 95% intervals.")


def _of(name: str, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["policy"] == name]


def errors() -> None:
    """The paper's other promise: an error of delta, or of 2 and 3 delta by its lemmas."""
    promised = {"noisy-or": 2, "tournament-or": 1, "noisy-max": 3, "tournament-max": 1}
    cells = [(name, n) for name in promised for n in _ERROR_SIZES]
    cells.remove(("tournament-or", 1000))  # It is slow to score, and few estimates are reliable.
    rows = Parallel(n_jobs=-1)(
        delayed(score)(name.rpartition("-")[2], name, n, 0.1, delta, 10_000)
        for name, n in cells
        for delta in _DELTAS
    )
    table = []
    with drawing.figure_at(IMAGES / "errors.png", 13, 4.4) as figure:
        panels = dict(zip(promised, figure.subplots(1, 4, sharey=True), strict=True))
        for name, n in cells:
            line = [row for row in _of(name, rows) if row["n"] == n]
            worst = [max(row["families"][:2], key=lambda f: f["estimate"]) for row in line]
            shares, margins = (
                np.array([family[key] for family in worst]) / _DELTAS
                for key in ("estimate", "estimate_se")
            )
            _draw_shares(panels[name], n, shares, 1.96 * margins)
            texts = [
                f"{share:.2g}" + ("" if row["estimate_reliable"] else "?")
                for share, row in zip(shares, worst, strict=True)
            ]
            if n == 100:
                table.append([f"`{name}`", *texts])
        for name, axes in panels.items():
            axes.axhline(1, **drawing.DELTA_STYLE)
            axes.axhline(promised[name], color="0.75", lw=4, zorder=1, label="promised error")
            axes.set(title=name, xlabel="delta", yscale="log", ylim=(_LEAST_SHARE_DRAWN, 5))
            drawing.log_axis(axes, "y")
            axes.set_xticks(range(len(_DELTAS)), [f"{delta:g}" for delta in _DELTAS], size=8)
        panels["noisy-or"].set_ylabel("error / delta")
        drawing.legend_below(figure, columns=6)
        drawing.caption(
            figure,
            drawing.SYMBOLS,
            "Here p = 0.1. Bars are 95% intervals, and the three values of n are set side by side.",
            "The promised error is what the paper's lemmas prove.",
        )
    headings = ["Policy", *(f"δ = {delta:g}" for delta in _DELTAS)]
    pages.publish("docs/results.md", "errors", pages.table(headings, table))


def _draw_shares(axes: Axes, n: int, shares: np.ndarray, margins: np.ndarray) -> None:
    place = _ERROR_SIZES.index(n)
    x, colour = np.arange(len(shares)) + 0.2 * (place - 1), f"C{place}"
    style: Any = {"color": colour, "marker": "osD"[place], "mfc": "none", "ms": 5, "lw": 1}
    axes.plot(x, shares, label=f"n = {n:,}", **style)
    axes.vlines(x, shares - margins, shares + margins, colour, linewidth=1)
    if (under := shares - margins < _LEAST_SHARE_DRAWN).any():
        drawing.mark_off_the_scale(axes, x[under], above=False, **style)


def trade_off() -> None:
    """Queries against error at the default size, for the shipped agent and the paper."""
    cells = [(task, name) for task in _COMPARED for name in ("ppo", *_COMPARED[task][:2])]
    rows = Parallel(n_jobs=-1)(delayed(score)(*cell, 8, 0.1, 0.01, 10_000) for cell in cells)
    rows = [with_ratio_at_error(row) for row in rows]
    plots.draw_panels(plots.panels_against("error", rows), IMAGES / "trade-off.png")


def near_bound() -> None:
    def ratios(task: str, n: int, p: float) -> list[str]:
        printed = score(task, f"noisy-{task}", n, p, 0.01, 2000)
        ours = baselines.guarantee(task, n, p, 0.01).queries / printed["lower_bound"]
        return [f"{printed['ratio']:.2f}", f"{ours:.3f}"]

    rows = [
        [f"{n:,}", p, *ratios("or", n, p), *ratios("max", n, p)]
        for p in (0.1, 0.25)
        for n in (16, 100, 1000)
    ]
    headings = ["n", "p", "`noisy-or`", "`sequential-or`", "`noisy-max`", "`champion-max`"]
    pages.publish("docs/results.md", "near-bound", pages.table(headings, rows))


def _steps_in_all(folder: Path) -> int:
    description = json.loads((folder / "agent.json").read_bytes())
    commands = [*(description["started_from"] or []), description["command"]]
    return sum(int(command.partition("--steps ")[2].split()[0]) for command in commands)


def shipped() -> None:
    from benchmarks.behaviour import draw_behaviour

    folders = catalogue.shipped()
    scores = Parallel(n_jobs=-1)(
        delayed(score)(task, "ppo", *size, 10_000) for task, *size in folders
    )
    rows = [
        [
            *(row[key] for key in ("env", "n", "p")),
            f"{_steps_in_all(folder):,}",
            f"{row['estimate']:.4f}",
            f"{row['certified_error']:.4f}",
            row["standing"],
            f"{row['ratio']:.3f}",
            f"{row['efficiency']:.2f}",
        ]
        for folder, row in zip(folders.values(), scores, strict=True)
    ]
    headings = ["Env", "n", "p", "Steps", "Error", "Certified", "Verdict", "Ratio", "Efficiency"]
    pages.publish("docs/agents.md", "shipped", pages.table(headings, rows))
    draw_behaviour(IMAGES / "behaviour.png")


def scoreboard(task: str) -> str:
    """The command's table, without the legend of verdicts that follows it."""
    command = f"evaluate {PROBLEMS[task].env_id}"
    table = re.split(r"^[a-z ]+: ", run(command), flags=re.M)[0]
    return f"```text\n$ noisy-env {command}\n{table}```"


def scoreboards() -> None:
    for task in ("or", "max", "search"):
        pages.publish("docs/results.md", f"scoreboard-{task}", scoreboard(task))


def episode() -> None:
    run("watch NoisyMax-v0 --policy champion-max --out", IMAGES / "episode.gif")


def main() -> None:
    makers = slices, claim, errors, trade_off, near_bound, shipped, scoreboards, episode
    parts = {maker.__name__: maker for maker in makers}
    for name in [checks.one_of("part", name, parts) for name in sys.argv[1:] or parts]:
        parts[name]()


if __name__ == "__main__":
    main()
