"""The queries an item as p and delta shrink together, beside their limit. See docs/bounds.md."""

import baselines
from benchmarks import pages
from noisy_env.theory import bounds

# Each is n and p.
SIZES = ((100, 1e-2), (10_000, 1e-4), (1_000_000, 1e-6))
# Each is a and theta, for delta = theta / lambda^a.
ERRORS = ((1, 0.5), (2, 0.9), (2, 0.1))


def row(n: int, p: float, a: int, theta: float) -> list[str]:
    delta = theta * (p / (1 - p)) ** a
    queries = []
    for task in ("or", "max"):
        queries.append(bounds.lower_bound(task, n, p, delta))
        queries.append(baselines.guarantee(task, n, p, delta).queries)
    per_item = [f"{count / n:.4f}" for count in queries]
    return [str(a), f"{theta:g}", f"{n:,}", f"{p:g}", *per_item, f"{a + 1 - theta:g}"]


def table() -> str:
    rows = [row(n, p, a, theta) for a, theta in ERRORS for n, p in SIZES]
    headings = [
        "a",
        "θ",
        "n",
        "p",
        "OR's bound",
        "`sequential-or`",
        "MAX's bound",
        "`champion-max`",
    ]
    return pages.table([*headings, "f"], rows)


def main() -> None:
    pages.publish("docs/bounds.md", "open-case", table())


if __name__ == "__main__":
    main()
