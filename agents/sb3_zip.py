"""Open a model that Stable-Baselines3 saved. Its zips hold pickles, which can run any code."""

import json
import zipfile
from pathlib import Path
from typing import Any

from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO

# A zip names its policy class and not its algorithm. PPO also opens A2C's policies.
_ALGORITHMS: dict[str, Any] = {
    "stable_baselines3.dqn": DQN,
    "sb3_contrib.qrdqn": QRDQN,
    "sb3_contrib.common.maskable": MaskablePPO,
    "sb3_contrib.common.recurrent": RecurrentPPO,
}


def load_trusted_zip(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise ValueError(f"{path} is not a Stable-Baselines3 model: {error}") from error
    matches = (algorithm for prefix, algorithm in _ALGORITHMS.items() if module.startswith(prefix))
    return next(matches, PPO).load(path, device="cpu")
