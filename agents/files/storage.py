"""An agent on disk: `agent.json` and `weights.safetensors`. Nothing is ever unpickled."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from safetensors import SafetensorError

from noisy_env._internal.files.atomic import PARTIAL_SUFFIX, write_atomically
from noisy_env.problems import Problem

# Formats 1 to 3 are each for certain networks, which the tasks name. Format 4 is for any task, and
# is the first to hold a problem's own arguments. Format 5 is BeliefPPO's export.
PLUG_IN_FORMAT = 4
BELIEF_PPO_FORMAT = 5
NEWEST_FORMAT = 5

DESCRIPTION = "agent.json"
WEIGHTS = "weights.safetensors"
CHECKPOINT = "checkpoint.safetensors"
# Two files cannot be replaced atomically, so this one describes the new weights meanwhile.
_NEXT_DESCRIPTION = f".{DESCRIPTION}{PARTIAL_SUFFIX}"

Description = dict[str, Any]
Weights = Mapping[str, NDArray[np.float32]]


def own_arguments(problem: Problem) -> dict[str, object]:
    """A problem's own arguments, as they read back from a file."""
    try:
        return json.loads(json.dumps(problem.arguments, default=methodcaller("tolist")))
    except (AttributeError, TypeError) as error:
        raise ValueError(f"the arguments of {problem} must fit in JSON to be stored") from error


def serialise(arrays: Weights, metadata: dict[str, str] | None = None) -> bytes:
    """The content of a safetensors file that holds these arrays."""
    # safetensors ignores strides, which would scramble a transposed array.
    in_order = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    return safetensors.numpy.save(in_order, metadata)


def save_agent(folder: Path, description: Description, weights: Weights) -> None:
    """Replace the agent in a folder, so that at any moment the old one or the new is whole."""
    content = serialise(weights)
    with_checksum = {**description, "sha256": checksum(content)}
    text = json.dumps(with_checksum, indent=2).encode() + b"\n"

    write_atomically(folder / _NEXT_DESCRIPTION, text)
    write_atomically(folder / WEIGHTS, content)
    write_atomically(folder / DESCRIPTION, text)
    (folder / _NEXT_DESCRIPTION).unlink()


def read_description(folder: Path, name: str = DESCRIPTION) -> Description:
    """Read an agent's description, and check that this release can read its format."""
    path = folder / name
    with reading(path):
        description = json.loads(path.read_bytes())
        stored_format = description["format"]
    check_format(path, stored_format)
    return description


def holds_an_agent(folder: Path) -> bool:
    """Whether any file that an agent or its training writes is there, whoever wrote it."""
    return any((folder / name).exists() for name in (DESCRIPTION, WEIGHTS, CHECKPOINT))


def holds_an_export(folder: Path) -> bool:
    """Whether BeliefPPO has exported to this folder, or was interrupted in doing so."""
    for name in (_NEXT_DESCRIPTION, DESCRIPTION):
        with suppress(ValueError):
            return read_description(folder, name)["format"] == BELIEF_PPO_FORMAT
    return False


def read_agent(folder: Path) -> tuple[Description, Weights]:
    """A description and the weights that belong to it, also while they are being replaced."""
    path = folder / WEIGHTS
    with reading(path):
        previous_content = None
        content = path.read_bytes()
        # If no description matches, the weights may have been replaced since they were read.
        while content != previous_content:
            for name in (_NEXT_DESCRIPTION, DESCRIPTION):
                with suppress(ValueError):
                    description = read_description(folder, name)
                    if description.get("sha256") == checksum(content):
                        return description, safetensors.numpy.load(content)
            previous_content = content
            content = path.read_bytes()
        raise ValueError(f"its checksum is not the one in {DESCRIPTION}")


def checked_weight(weights: Weights, name: str, *shape: int) -> NDArray[np.float32]:
    """The array of this name, which must have this shape."""
    if weights[name].shape != shape:
        raise ValueError(f"{name} has shape {weights[name].shape}, not {shape}")
    return weights[name]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_format(path: Path, found: object) -> None:
    """Refuse a file whose format number is newer than this release, or is no such number."""
    if type(found) is int and found > NEWEST_FORMAT:
        known = f"this release reads up to format {NEWEST_FORMAT}"
        raise ValueError(f"{path} has format {found}, and {known}; upgrade noisy-env")
    if found not in range(1, NEWEST_FORMAT + 1):
        raise ValueError(f"{path} is damaged: its format is {found!r}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a bad file causes into one ValueError that names it."""
    try:
        yield
    except FileNotFoundError:
        raise ValueError(f"{path} is missing") from None
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from error
    except (ValueError, TypeError, RuntimeError, SafetensorError) as error:
        one_line = " ".join(str(error).split())
        raise ValueError(f"{path} is damaged: {one_line}") from error
