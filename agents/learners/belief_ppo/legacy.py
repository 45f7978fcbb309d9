"""Zips of format 1, whose pickles name this module `asking`."""

from typing import Any


class AskingTrainer:
    """Where such a zip keeps PPO's hyperparameters."""

    gae_lambda: float
    batch_size: int
    entropy_bonus: float


def upgrade(attributes: dict[str, Any]) -> None:
    """Bring a loaded model's attributes from format 1 to format 2, in place."""
    asking: AskingTrainer = attributes.pop("asking")
    attributes["gae_lambda"] = asking.gae_lambda
    attributes["batch_size"] = asking.batch_size
    attributes["ent_coef"] = asking.entropy_bonus
    attributes["format"] = 2
