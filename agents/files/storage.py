"""An agent on disk: `agent.json` and `weights.safetensors`. Nothing is ever unpickled."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from safetensors import SafetensorError

from noisy_env._internal.files.atomic import write_atomically

# An agent that answers for itself, one that asks under a referee, and one that answers on beliefs.
ANSWERING_FORMAT, ASKING_FORMAT, BELIEVING_FORMAT = 1, 2, 3
NEWEST_FORMAT = BELIEVING_FORMAT
DESCRIPTION = "agent.json"
WEIGHTS = "weights.safetensors"
CHECKPOINT = "checkpoint.safetensors"

Weights = dict[str, NDArray[np.float32]]


def save_agent(folder: Path, description: dict[str, Any], weights: Weights) -> None:
    """`description` starts with its format."""
    content = safetensors.numpy.save(weights)
    description = {**description, "sha256": checksum(content)}
    # The description goes last: once it is there, the agent is whole.
    write_atomically(folder / WEIGHTS, content)
    write_atomically(folder / DESCRIPTION, json.dumps(description, indent=2).encode() + b"\n")


def read_description(folder: Path) -> dict[str, Any]:
    with reading(folder / DESCRIPTION):
        description = json.loads((folder / DESCRIPTION).read_bytes())
        check_format(description["format"])
    return description


def read_weights(folder: Path, description: dict[str, Any]) -> Weights:
    with reading(folder / WEIGHTS):
        content = (folder / WEIGHTS).read_bytes()
        if checksum(content) != description["sha256"]:
            raise ValueError(f"its checksum is not the one in {DESCRIPTION}")
        return safetensors.numpy.load(content)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class _NewerFormatError(Exception):
    pass


def check_format(found: Any) -> None:
    """Call inside `reading`, which names the file."""
    if type(found) is int and found > NEWEST_FORMAT:
        raise _NewerFormatError(
            f"format {found}, and this release reads up to format {NEWEST_FORMAT}"
        )
    if found not in range(1, NEWEST_FORMAT + 1):
        raise ValueError(f"its format is {found!r}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a bad file causes into one ValueError that names it."""
    try:
        yield
    except _NewerFormatError as error:
        raise ValueError(f"{path} has {error}; upgrade noisy-env") from None
    except FileNotFoundError:
        raise ValueError(f"{path} is missing") from None
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from error
    except (ValueError, TypeError, RuntimeError, SafetensorError) as error:
        raise ValueError(f"{path} is damaged: {' '.join(str(error).split())}") from error
