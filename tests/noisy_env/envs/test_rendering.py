import gymnasium as gym
import numpy as np
import pytest

import baselines
from tests.support import play


@pytest.mark.parametrize("n", [2, 16, 17, 100])
def test_frames_keep_their_size_and_text_fits_80_columns(env_id, n):
    pictures = gym.make(env_id, n=n, render_mode="rgb_array_list", max_queries=8)
    texts = gym.make(env_id, n=n, p=0.3, render_mode="ansi_list")
    for env in (pictures, texts):
        play(baselines.make(baselines.names(env.unwrapped.problem.task)[0], env), env)
    frames = pictures.render()
    assert {(frame.shape, frame.dtype) for frame in frames} == {((368, 640, 3), np.dtype("uint8"))}
    assert len({frame.tobytes() for frame in frames}) == len(frames)
    assert max(len(line) for text in texts.render() for line in text.splitlines()) <= 80


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_the_truth_shows_only_at_the_end(mode):
    seen = []
    for x in ([0, 0, 0], [0, 0, 1]):
        env = gym.make("NoisyOR-v0", n=3, render_mode=mode)
        env.reset(seed=0, options={"x": x})
        env.step(0)
        before = env.render()
        env.step(3)
        seen.append((before, env.render()))
    assert np.array_equal(seen[0][0], seen[1][0])
    assert not np.array_equal(seen[0][1], seen[1][1])


def test_human_mode_prints_evidence_query_budget_and_truth(capsys, obs_type):
    env = gym.make("NoisyMax-v0", n=3, p=1e-100, obs_type=obs_type, render_mode="human")
    env.reset(seed=0, options={"x": [0, 2, 1]})
    env.step(0)
    shown = capsys.readouterr().out
    for phrase in (">0: -1", "is item 0 < item 1? yes", "queries: 1 of"):
        assert phrase in shown
    env.step(5)
    assert "answer: item 2 is largest (wrong)\ntruth, largest: 1" in capsys.readouterr().out
    assert env.render() is None


@pytest.mark.needs("moviepy")
def test_record_video_writes_a_video(env_id, tmp_path):
    env = gym.wrappers.RecordVideo(gym.make(env_id, render_mode="rgb_array"), str(tmp_path / "v"))
    play(baselines.make("random", env), env)
    env.close()
    (video,) = (tmp_path / "v").glob("*.mp4")
    assert video.stat().st_size > 1000
