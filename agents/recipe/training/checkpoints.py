"""All that a run needs to resume, in one file so that replacing it is atomic."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.numpy

from noisy_env._internal.files.atomic import write_atomically

from ...files import storage
from ..forward import Array, Weights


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
        arrays: dict[str, dict[str, Array]] = {}
        with storage.reading(path := folder / storage.CHECKPOINT):
            # Training may replace the file at any moment, and `safe_open` would open it twice.
            flat = safetensors.numpy.load(content := path.read_bytes())
            header = content[8 : 8 + int.from_bytes(content[:8], "little")]
            metadata = json.loads(header)["__metadata__"]
            stored_format = int(metadata["format"])
        storage.check_format(path, stored_format)
        with storage.reading(path):
            if _checksum(flat, metadata["state"]) != metadata["sha256"]:
                raise ValueError("its checksum does not match")
        for key, array in flat.items():
            group, name = key.split("/")
            arrays.setdefault(group, {})[name] = array
        return cls(json.loads(metadata["state"]), arrays, stored_format)


def _checksum(arrays: Weights, state: str) -> str:
    parts = [name.encode() + arrays[name].tobytes() for name in sorted(arrays)]
    return storage.checksum(b"".join([state.encode(), *parts]))
