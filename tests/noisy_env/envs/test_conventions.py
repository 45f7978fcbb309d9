"""What libraries built on Gymnasium expect beyond its checker."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import noisy_env  # noqa: F401


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_mask_is_never_empty_after_the_last_step(env_id, mode):
    envs, ends = gym.make_vec(env_id, 16, mode, n=3, referee=True), 0
    envs.reset(seed=0)
    for _ in range(60):
        masks = np.array(envs.call("action_masks"))
        assert masks.any(axis=1).all()
        ends += envs.step(masks.argmax(axis=1))[2].sum()
    assert ends > 16


@pytest.mark.parametrize("referee", [False, True])
def test_the_mask_in_info_passes_through_a_wrapper(env_id, referee):
    envs = gym.make_vec(env_id, 8, referee=referee, max_queries=12, mask_in_info=True)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    info, masked = envs.reset(seed=0)[1], 0
    for _ in range(30):
        np.testing.assert_array_equal(info["action_mask"], envs.unwrapped.action_masks())
        masked += (info["action_mask"] == 0).sum()
        info = envs.step(info["action_mask"].argmax(axis=1))[4]
    assert masked


def test_a_single_envs_mask_can_be_sampled_from(env_id):
    env = gym.make(env_id, max_queries=1, mask_in_info=True)
    assert env.reset(seed=0)[1]["action_mask"].all()
    mask = env.step(0)[4]["action_mask"]
    assert env.action_space.sample(mask) >= env.unwrapped.problem.num_queries
    assert "action_mask" not in gym.make(env_id).reset()[1]


def test_call_get_attr_and_set_attr_match_the_sync_env(env_id):
    native, sync = (gym.make_vec(env_id, 3, mode) for mode in ("vector_entry_point", "sync"))
    for envs in (native, sync):
        envs.set_attr("true_p", 0.3)
        envs.set_attr("input_distribution", ["families"] * 3)
    for name in ("n", "true_p", "input_distribution", "action_space", "observation_space"):
        assert native.get_attr(name) == native.call(name) == sync.get_attr(name)
    np.testing.assert_array_equal(native.call("action_masks"), sync.call("action_masks"))


def test_what_has_no_meaning_for_a_row_is_refused():
    envs = gym.make_vec("NoisyOR-v0", 2)
    with pytest.raises(ValueError, match=r"share true_p.*\[0.1, 0.2\]"):
        envs.set_attr("true_p", [0.1, 0.2])
    with pytest.raises(AttributeError, match="only true_p and input_distribution"):
        envs.set_attr("n", 3)
    with pytest.raises(AttributeError, match="only method of a copy is action_masks"):
        envs.call("reset")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_with_numpy_arguments_survives_json(make):
    env = make("NoisyOR-v0", n=np.int64(2), p=np.float32(0.25), input_distribution=[np.ones(2)])
    again = make(EnvSpec.from_json(env.spec.to_json())).unwrapped
    assert (again.n, again.p, again.input_distribution) == (2, 0.25, [[1, 1]])
