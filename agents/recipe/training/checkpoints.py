"""All that a run needs to resume, in one file so that replacing it is atomic."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.numpy

from noisy_env._internal.files.atomic import write_atomically

from ...files import storage
from ...files.storage import Weights
from ..arithmetic import Array


@dataclass
class Checkpoint:
    """`state` is plain JSON data, and `arrays` holds named groups of named arrays.

    Its format is that of the agent in training.
    """

    state: dict[str, Any]
    arrays: Mapping[str, Weights]
    format: int

    def save(self, folder: Path) -> None:
        flat = {
            f"{group}/{name}": array
            for group, arrays in self.arrays.items()
            for name, array in arrays.items()
        }
        state = json.dumps(self.state)
        metadata = {"format": str(self.format), "state": state, "sha256": _checksum(flat, state)}
        write_atomically(folder / storage.CHECKPOINT, storage.serialise(flat, metadata))

    @classmethod
    def read(cls, folder: Path) -> "Checkpoint":
        path = folder / storage.CHECKPOINT
        with storage.reading(path):
            # Training may replace the file at any moment, and `safe_open` would open it twice.
            content = path.read_bytes()
            flat = safetensors.numpy.load(content)
            metadata = _metadata_of(content)
            stored_format = int(metadata["format"])
        storage.check_format(path, stored_format)
        with storage.reading(path):
            if _checksum(flat, metadata["state"]) != metadata["sha256"]:
                raise ValueError("its checksum does not match")

        arrays: dict[str, dict[str, Array]] = {}
        for key, array in flat.items():
            group, name = key.split("/")
            arrays.setdefault(group, {})[name] = array
        return cls(json.loads(metadata["state"]), arrays, stored_format)


def _metadata_of(content: bytes) -> dict[str, str]:
    """A safetensors file starts with the length of its JSON header in 8 bytes, then the header."""
    header_length = int.from_bytes(content[:8], "little")
    header = json.loads(content[8 : 8 + header_length])
    return header["__metadata__"]


def _checksum(arrays: Weights, state: str) -> str:
    parts = [name.encode() + arrays[name].tobytes() for name in sorted(arrays)]
    return storage.checksum(b"".join([state.encode(), *parts]))
