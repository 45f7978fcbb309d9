"""Which agents ship with the package. Looking them up needs no torch."""

import json
from pathlib import Path

from noisy_env.settings import Settings

SHIPPED_NAME = "ppo"
_FOLDER = Path(__file__).parent / "shipped"


def shipped() -> dict[tuple[str, int, float, float], Path]:
    """The folder of each shipped agent, by its task, n, p and delta."""
    folders = {}
    for path in _FOLDER.glob("*/agent.json"):
        agent = json.loads(path.read_bytes())
        folders[agent["task"], agent["n"], agent["p"], agent["delta"]] = path.parent
    return dict(sorted(folders.items()))


def shipped_folder(settings: Settings) -> Path | None:
    return shipped().get((settings.problem.task, settings.problem.n, settings.p, settings.delta))
