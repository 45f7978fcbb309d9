"""Agents and checkpoints read back whole: whatever their layout, and while they are replaced."""

import threading
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.files import catalogue, storage
from agents.recipe.training.checkpoints import Checkpoint
from noisy_env import NoisyEnv

TABLE = np.arange(12, dtype=np.float32).reshape(3, 4)
LAYOUTS = {
    "transposed": TABLE.T,
    "strided": TABLE[:, ::2],
    "reversed": TABLE[::-1],
    "broadcast": np.broadcast_to(TABLE[0], (2, 4)),
    "scalar": np.array(3, np.float32),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_array_reads_back_equal_whatever_its_layout_in_memory(tmp_path, layout):
    array = LAYOUTS[layout]
    storage.save_agent(tmp_path, {"format": 1}, {"w": array})
    np.testing.assert_array_equal(storage.read_agent(tmp_path)[1]["w"], array, strict=True)
    Checkpoint({}, {"network": {"w": array}, "chosen": {"w": array}}, 1).save(tmp_path)
    for group in Checkpoint.read(tmp_path).arrays.values():
        np.testing.assert_array_equal(group["w"], array, strict=True)


def test_a_checkpoint_that_is_being_replaced_reads_as_one_version_or_the_other(tmp_path):
    versions = []
    for size in (10, 2000):
        Checkpoint({"size": size}, {"network": {"w": np.ones(size, np.float32)}}, 1).save(tmp_path)
        versions.append((tmp_path / storage.CHECKPOINT).read_bytes())
    done = threading.Event()

    def replace():
        while not done.is_set():
            for content in versions:
                (tmp_path / "next").write_bytes(content)
                (tmp_path / "next").replace(tmp_path / storage.CHECKPOINT)

    writer = threading.Thread(target=replace)
    writer.start()
    try:
        changes, size = 0, 0
        while changes < 40:
            checkpoint = Checkpoint.read(tmp_path)
            changes, size = changes + (checkpoint.state["size"] != size), checkpoint.state["size"]
            assert len(checkpoint.arrays["network"]["w"]) == size
    finally:
        done.set()
        writer.join()


@pytest.fixture
def save(tmp_path):
    """Saves the version of an agent that has this number both as its seed and in its weights."""
    description, weights = storage.read_agent(catalogue.shipped()["or", 8, 0.1, 0.01])

    def save_version(number):
        marked = weights | {"first_stop_logit": np.array(number, np.float32)}
        storage.save_agent(tmp_path, description | {"seed": number}, marked)

    save_version(1)
    return save_version


def whole_version(folder):
    agents.load(folder, NoisyEnv("or"))
    description, weights = storage.read_agent(folder)
    assert description["seed"] == weights["first_stop_logit"]
    return description["seed"]


def test_an_agent_is_whole_after_each_write_that_replaces_it(tmp_path, monkeypatch, save):
    write, seen = storage.write_atomically, []

    def write_and_load(path, content):
        write(path, content)
        seen.append(whole_version(tmp_path))

    monkeypatch.setattr(storage, "write_atomically", write_and_load)
    save(2)
    assert set(seen) == {1, 2}
    assert {path.name for path in tmp_path.iterdir()} == {storage.DESCRIPTION, storage.WEIGHTS}


@pytest.mark.parametrize("reads", [1, 2, 3])
def test_an_agent_that_is_replaced_between_two_reads_is_whole(tmp_path, monkeypatch, save, reads):
    read, done = Path.read_bytes, []

    def read_and_replace(path):
        content = read(path)
        done.append(path)
        if len(done) == reads:
            save(2)
        return content

    monkeypatch.setattr(Path, "read_bytes", read_and_replace)
    assert whole_version(tmp_path) == 2
