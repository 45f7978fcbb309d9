"""Which agents ship with the package. Looking them up needs no torch."""

import json
from pathlib import Path

from noisy_env._internal import checks
from noisy_env.envs.settings import Case, Settings

SHIPPED_NAME = "ppo"
GENERAL_NAME = "ppo-any"
# The general agents play at any n, and stand in default tables up to these.
_GENERAL_LISTED_UP_TO = {"or": 1000, "max": 100}
_FOLDER = Path(__file__).parents[1] / "shipped"


def shipped() -> dict[Case, Path]:
    """The folder of each shipped "ppo", by its task, n, p and delta."""
    folders = {}
    for path in _FOLDER.glob("*/agent.json"):
        folders[Case.of(json.loads(path.read_bytes()))] = path.parent
    return dict(sorted(folders.items()))


def shipped_folder(settings: Settings) -> Path | None:
    if settings.referee:
        return None
    return shipped().get(settings.case)


def general_folder(task: str) -> Path:
    return _FOLDER / "any" / checks.one_of("task for ppo-any", task, _GENERAL_LISTED_UP_TO)


def lists_general(settings: Settings) -> bool:
    return settings.problem.n <= _GENERAL_LISTED_UP_TO.get(settings.problem.task, 0)
