"""Give each learner on docs/leaderboard.md the same three learning rates to choose from.

    python -m benchmarks.tuning [learner ...]

Run again, it does the rest.
"""

import pkgutil
import sys
from functools import partial

import noisy_env
from benchmarks import pages
from noisy_cli.commands.benchmark import BUILT_IN

RATES = (1e-3, 3e-3, 1e-2)
TIER_OF = {
    "reference": "Easy",
    "ppo": "Easy",
    "a2c": "Easy",
    "dqn": "Easy",
    "recurrent-ppo": "Memory",
}
_STEPS, _SEED = 500_000, 100


def efficiency(name: str, rate: float) -> float:
    learner = partial(pkgutil.resolve_name(BUILT_IN[name]), learning_rate=rate)
    out = pages.ROOT / "runs" / "tuning" / f"{name}-{rate:g}"
    results = noisy_env.benchmark(learner, out, TIER_OF[name], 1, _STEPS, first_seed=_SEED)
    return sum(run.efficiency for run in results.runs) / len(results.runs)


def main() -> None:
    rows = []
    for name in sys.argv[1:] or TIER_OF:
        means = [efficiency(name, rate) for rate in RATES]
        cells = [f"**{mean:.2f}**" if mean == max(means) else f"{mean:.2f}" for mean in means]
        rows.append([f"`{name}`", TIER_OF[name], *cells])
        print(*rows[-1], flush=True)
    if len(rows) == len(TIER_OF):
        headings = ["Learner", "Tier", *(f"Rate {rate:g}" for rate in RATES)]
        pages.publish("docs/leaderboard.md", "tuning", pages.table(headings, rows))


if __name__ == "__main__":
    main()
