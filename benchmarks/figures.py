"""`make figures`: remake the docs' pictures and tables, or only the parts named as arguments."""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import baselines
from agents.files import catalogue
from benchmarks import pages
from noisy_cli.main import main as cli
from noisy_cli.pictures import drawing, plots
from noisy_cli.results import ResultsFile, Row
from noisy_cli.scoring.cells import Cell
from noisy_cli.scoring.sources import PolicySource
from noisy_cli.terminal.envs import plain_settings
from noisy_env._internal import checks
from noisy_env.theory import bounds

IMAGES = pages.ROOT / "docs" / "images"
_COMPARED = {
    "or": ("noisy-or", "tournament-or", "sequential-or"),
    "max": ("noisy-max", "tournament-max", "champion-max"),
}
# Each slice is the x axis, then the values of n, p and delta, then the episodes.
_SLICES = (
    ("n", "10 30 100 1000 10000 100000", "0.1", "0.01", 200),
    ("delta", "10000", "0.1", "0.1 0.01 1e-4 1e-8 1e-16 1e-30", 200),
    ("p", "1000", "1e-6 1e-4 0.01 0.1 0.25 0.4 0.49", "0.01", 200),
)
_ERROR_SIZES, _ERROR_DELTAS = (8, 100, 1000), (0.1, 0.01, 1e-4, 1e-8, 1e-16, 1e-30)
_LEAST_SHARE_DRAWN = 1e-3
_PATH = ((10, 1e-2), (100, 1e-4), (1000, 1e-8), (10_000, 1e-16), (100_000, 1e-30))


def run(command: str, *more: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        code = cli([*command.split(), *map(str, more)])
    if code:
        raise RuntimeError(f"noisy-env {command} exited with {code}")
    return out.getvalue()


def score(task: str, name: str, n: int, p: float, delta: float, episodes: int) -> Row:
    return Cell(plain_settings(task, n, p, delta), PolicySource(name), episodes, seed=1).score()


def slices() -> None:
    panels = []
    for task, names in _COMPARED.items():
        for x, n, p, delta, episodes in _SLICES:
            with tempfile.TemporaryDirectory() as folder:
                out = Path(folder) / "results.jsonl"
                grid = f"--n {n} --p {p} --delta {delta} --episodes {episodes}"
                run(f"sweep {task} {grid} --policy", *names, "--out", out)
                panels += plots.panels_against(x, ResultsFile.read(out).rows)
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
    colours = drawing.colours_of(name for _, name in names)
    table = []
    with drawing.figure_at(IMAGES / "claim.png", 12, 4.4) as figure:
        for axes, (task, group) in zip(figure.subplots(1, 2), _COMPARED.items(), strict=True):
            for name in group:
                low, mean, high = (
                    [row[key] / scale for row, scale in zip(_of(name, rows), headline, strict=True)]
                    for key in ("queries_low", "queries", "queries_high")
                )
                axes.plot(labels, mean, "o-", color=colours[name], label=name)
                axes.vlines(labels, low, high, colours[name])
                table.append([f"`{name}`", *(f"{ratio:.2f}" for ratio in mean)])
            floor = [bounds.lower_bound(task, n, 0.1, delta) for n, delta in _PATH]
            axes.plot(
                labels, [a / b for a, b in zip(floor, headline, strict=True)], **drawing.BOUND_STYLE
            )
            axes.axhline(1, color="black", linestyle=":", label="n ln(1/delta) / D")
            axes.set(title=f"{task.upper()}, p = 0.1", ylabel="queries / (n ln(1/delta) / D)")
            axes.tick_params(axis="x", labelsize=9)
            drawing.log_axis(axes, "y")
        drawing.legend_below(figure, columns=3, first=colours)
    headings = ["Policy", *(label.replace("\n", ", ") for label in labels)]
    pages.publish("docs/results.md", "claim", pages.table(headings, table))


def _of(name: str, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["policy"] == name]


def errors() -> None:
    """The paper's other promise: an error of delta, or of 2 and 3 delta by its lemmas."""
    promised = {"noisy-or": 2, "tournament-or": 1, "noisy-max": 3, "tournament-max": 1}
    cells = [(name, n) for name in promised for n in _ERROR_SIZES]
    rows = Parallel(n_jobs=-1)(
        delayed(score)(name.rpartition("-")[2], name, n, 0.1, delta, 10_000)
        for name, n in cells
        for delta in _ERROR_DELTAS
    )
    table = []
    with drawing.figure_at(IMAGES / "errors.png", 12, 3.8) as figure:
        panels = dict(zip(promised, figure.subplots(1, 4, sharey=True), strict=True))
        for name, n in cells:
            line = [row for row in _of(name, rows) if row["n"] == n]
            worst = [max(row["families"][:2], key=lambda f: f["estimate"]) for row in line]
            shares, margins = (
                np.array([family[key] for family in worst]) / _ERROR_DELTAS
                for key in ("estimate", "estimate_se")
            )
            margins *= 1.96
            colour = f"C{_ERROR_SIZES.index(n)}"
            # What lies under the axis is drawn on its edge.
            drawn = np.maximum(shares, _LEAST_SHARE_DRAWN)
            panels[name].plot(_ERROR_DELTAS, drawn, "o-", color=colour, ms=4, label=f"n = {n:,}")
            panels[name].vlines(_ERROR_DELTAS, drawn - margins, drawn + margins, colour)
            texts = [
                f"{share:.2g}" + ("" if row["estimate_reliable"] else "?")
                for share, row in zip(shares, worst, strict=True)
            ]
            table.append([f"`{name}`", f"{promised[name]}δ".removeprefix("1"), f"{n:,}", *texts])
        for name, axes in panels.items():
            axes.axhline(1, **drawing.DELTA_STYLE)
            axes.axhline(promised[name], color="black", label="what the lemmas promise")
            axes.set(title=name, xlabel="delta", xscale="log", yscale="log")
            axes.set(xlim=(0.5, 2e-31), ylim=(0.8 * _LEAST_SHARE_DRAWN, 5))
            drawing.log_axis(axes, "y")
            axes.set_xticks([1e-1, 1e-8, 1e-16, 1e-30], ["0.1", "1e-8", "1e-16", "1e-30"])
        panels["noisy-or"].set_ylabel("error / delta")
        drawing.legend_below(figure, columns=5)
    headings = ["Policy", "Promised", "n", *(f"δ = {delta:g}" for delta in _ERROR_DELTAS)]
    pages.publish("docs/results.md", "errors", pages.table(headings, table))


def near_bound() -> None:
    def ratios(task: str, n: int, p: float) -> list[str]:
        printed = score(task, f"noisy-{task}", n, p, 0.01, 2000)
        ours = baselines.guarantee(task, n, p, 0.01).queries / printed["lower_bound"]
        return [f"{printed['ratio']:.2f}", f"{ours:.3f}"]

    rows = [
        [f"{n:,}", p, *ratios("or", n, p), *ratios("max", n, p)]
        for p in (0.1, 0.25)
        for n in (8, 16, 100, 1000)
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
        ]
        for folder, row in zip(folders.values(), scores, strict=True)
    ]
    headings = ["Env", "n", "p", "Steps", "Error", "Certified", "Verdict", "Ratio"]
    pages.publish("docs/agents.md", "shipped", pages.table(headings, rows))
    draw_behaviour(IMAGES / "behaviour.png")


def readme() -> None:
    command = "evaluate NoisyMax-v0"
    pages.publish("README.md", "scoreboard", f"```text\n$ noisy-env {command}\n{run(command)}```")
    run("watch NoisyMax-v0 --policy champion-max --out", IMAGES / "episode.gif")


def main() -> None:
    parts = {part.__name__: part for part in (slices, claim, errors, near_bound, shipped, readme)}
    for name in [checks.one_of("part", name, parts) for name in sys.argv[1:] or parts]:
        parts[name]()


if __name__ == "__main__":
    main()
