"""Train BeliefPPO once on each problem, and play it at other sizes: the tables of belief-ppo.md.

    python -m benchmarks.any_size

It takes about 45 minutes of one core. Agents and scores are kept in build/any_size as they are
made, so a second call does only what is missing. Remove that folder if the learner changes.
"""

import json
import time
from typing import Any, NamedTuple

import gymnasium as gym

from agents import BeliefPPO, load
from baselines import guarantee, references
from benchmarks import pages
from noisy_env import bounds
from noisy_env.problems import PROBLEMS, make_problem

PAGE = "docs/belief-ppo.md"
NAMES = {"or": "OR", "max": "MAX", "search": "Search"}
FOLDER = pages.ROOT / "build" / "any_size"
TRAINING: dict[str, Any] = {"n": 16, "delta": 1e-3}
STEPS = 1_000_000


class Cell(NamedTuple):
    task: str
    n: int
    delta: float
    seed: int = 0
    p: float = 0.1

    def env(self) -> gym.Env[Any, Any]:
        return gym.make(PROBLEMS[self.task].env_id, n=self.n, p=self.p, delta=self.delta)


SIZES = [
    Cell("or", 4, 0.01),
    Cell("or", 4, 1e-9),
    Cell("or", 64, 0.01),
    Cell("or", 200, 1e-6),
    Cell("or", 200, 1e-9),
    Cell("max", 4, 0.01),
    Cell("max", 4, 1e-9),
    Cell("max", 64, 0.01),
    Cell("max", 64, 1e-6),
    Cell("max", 100, 1e-9),
    Cell("search", 4, 0.01),
    Cell("search", 4, 1e-9),
    Cell("search", 64, 1e-6),
    Cell("search", 200, 0.01),
]
REPEATED = [
    Cell("max", 64, 1e-6),
    Cell("max", 64, 0.01),
    Cell("or", 200, 1e-6),
    Cell("search", 64, 1e-6),
]
# Seed 2 was used in designing the network.
LATER_SEEDS = (1, 3)
NOISIER = [
    Cell("or", 32, 1e-6, p=0.25),
    Cell("max", 32, 1e-6, p=0.25),
    Cell("search", 32, 1e-6, p=0.25),
]


def agent_for(cell: Cell) -> BeliefPPO:
    """The agent of this problem, noise and seed, moved to this size."""
    folder = FOLDER / f"{cell.task}-p{cell.p}-seed{cell.seed}"
    if not folder.exists():
        envs: Any = gym.make_vec(PROBLEMS[cell.task].env_id, 256, p=cell.p, **TRAINING)
        start = time.process_time()
        BeliefPPO("ItemPolicy", envs, seed=cell.seed).learn(STEPS).export(folder)
        print(f"{folder.name}: trained in {time.process_time() - start:.0f} s of CPU", flush=True)
    agent = load(folder, cell.env())
    assert isinstance(agent, BeliefPPO)
    return agent


def calibrated(cell: Cell) -> dict[str, Any]:
    """The last score of `calibrate`, which is on episodes that did not choose the thresholds."""
    name = "-".join(map(str, cell))
    path = FOLDER / f"{name}.json"
    if not path.exists():
        agent = agent_for(cell)
        start = time.process_time()
        score = agent.calibrate(cell.env())
        print(f"{cell}: {score}, in {time.process_time() - start:.0f} s of CPU", flush=True)
        figures = {
            "error": score.measured_error,
            "standing": score.standing,
            "queries": score.queries,
        }
        path.write_text(json.dumps(figures))
    return dict(json.loads(path.read_text()))


def _agents_cells(cell: Cell) -> list[str]:
    found = calibrated(cell)
    error = "unseen" if found["error"] is None else f"{found['error']:.2g}"
    ratio = found["queries"] / bounds.lower_bound(cell.task, cell.n, cell.p, cell.delta)
    return [error, found["standing"], f"{found['queries']:,.1f}", f"{ratio:.2f}"]


def _others_cells(cell: Cell) -> list[str]:
    """The paper's algorithm, our best scripted policy and the bound, all by calculation."""
    paper = references.of_the_paper(make_problem(cell.task, cell.n), cell.p, cell.delta)
    scripted = guarantee(cell.task, cell.n, cell.p, cell.delta)
    at_most = "" if scripted.exact else "≤ "
    return [
        "-" if paper is None else f"{paper.queries:,.1f} at {paper.error:.1e}",
        f"{at_most}{scripted.queries:,.1f}",
        f"{bounds.lower_bound(cell.task, cell.n, cell.p, cell.delta):,.1f}",
    ]


def _env_cells(cell: Cell) -> list[str]:
    return [NAMES[cell.task], str(cell.n), f"{cell.delta:g}"]


def sizes_table(cells: list[Cell]) -> str:
    headings = ["Problem", "n", "δ", "Error", "Verdict", "Queries", "Ratio"]
    headings += ["The paper's queries, at its error", "Scripted", "Bound"]
    rows = [[*_env_cells(cell), *_agents_cells(cell), *_others_cells(cell)] for cell in cells]
    return pages.table(headings, rows)


def seeds_table() -> str:
    rows = []
    for cell in REPEATED:
        row = _env_cells(cell)
        for seed in LATER_SEEDS:
            _, standing, _, ratio = _agents_cells(cell._replace(seed=seed))
            row.append(f"{ratio}, {standing}")
        rows.append(row)
    return pages.table(["Problem", "n", "δ", *(f"Seed {seed}" for seed in LATER_SEEDS)], rows)


def main() -> None:
    pages.publish(PAGE, "sizes", sizes_table(SIZES))
    pages.publish(PAGE, "seeds", seeds_table())
    pages.publish(PAGE, "noisier", sizes_table(NOISIER))


if __name__ == "__main__":
    main()
