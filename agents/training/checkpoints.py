"""All that a run needs to go on, in one file so that replacing it is atomic."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.torch
from safetensors import safe_open
from torch import Tensor

from noisy_env._internal.files.atomic import write_atomically

from ..files import storage
from ..files.storage import CHECKPOINT


@dataclass
class Checkpoint:
    """`state` is plain JSON data; `tensors` holds named groups of named tensors.

    Its format is that of the agent in training.
    """

    state: dict[str, Any]
    tensors: dict[str, dict[str, Tensor]]
    format: int = storage.ANSWERING_FORMAT

    def save(self, folder: Path) -> None:
        flat = {
            f"{group}/{name}": tensor
            for group, tensors in self.tensors.items()
            for name, tensor in tensors.items()
        }
        state = json.dumps(self.state)
        metadata = {"format": str(self.format), "state": state, "sha256": _checksum(flat, state)}
        write_atomically(folder / CHECKPOINT, safetensors.torch.save(flat, metadata))

    @classmethod
    def read(cls, folder: Path) -> "Checkpoint":
        path = folder / CHECKPOINT
        with storage.reading(path), safe_open(path, "pt") as file:
            metadata = file.metadata()
            storage.check_format(int(metadata["format"]))
            flat = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
            if _checksum(flat, metadata["state"]) != metadata["sha256"]:
                raise ValueError("its checksum does not match")
        tensors: dict[str, dict[str, Tensor]] = defaultdict(dict)
        for key, tensor in flat.items():
            group, name = key.split("/")
            tensors[group][name] = tensor
        return cls(json.loads(metadata["state"]), dict(tensors), int(metadata["format"]))


def _checksum(tensors: dict[str, Tensor], state: str) -> str:
    parts = [name.encode() + tensors[name].numpy().tobytes() for name in sorted(tensors)]
    return storage.checksum(b"".join([state.encode(), *parts]))
