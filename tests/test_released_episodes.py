import json
from pathlib import Path

from tests.released_episodes import digests


def test_seeded_episodes_are_those_of_the_release():
    assert digests() == json.loads(Path(__file__).with_name("released_episodes.json").read_text())
