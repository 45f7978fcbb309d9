import subprocess
import sys
from functools import cache
from itertools import count
from pathlib import Path

import gymnasium as gym
import pytest

from noisy_env import ChatPolicy, diagnose
from noisy_env.diagnosis import LOSSES
from noisy_env.problems import MaxProblem, OrProblem
from tests.noisy_env.text.players import Reader, clumsy

pytestmark = [pytest.mark.needs("inspect_ai"), pytest.mark.slow]

WORDING_1_LOG = Path(__file__).with_name("wording_1.json")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Evaluates the mock model. `respond` returns a message, or a message and why it stopped."""
    from inspect_ai import eval
    from inspect_ai.model import ModelOutput, ModelUsage, get_model

    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setenv("INSPECT_CACHE_DIR", str(tmp_path / "cache"))

    @cache
    def model_of(respond):
        def generate(messages, *_):
            said = respond([{"content": message.text} for message in messages])
            text, stop_reason = said if isinstance(said, tuple) else (said, "stop")
            output = ModelOutput.from_content("mock", text, stop_reason)
            # Without a usage, the mock downloads a tokenizer.
            output.usage = ModelUsage(output_tokens=10, total_tokens=10)
            return output

        return get_model("mockllm/model", custom_outputs=generate, memoize=False)

    def run(task, respond, arguments, **options):
        (log,) = eval(
            f"noisy_env/{task}",
            model_of(respond),
            task_args=arguments,
            log_dir=str(tmp_path),
            display="none",
            **options,
        )
        assert log.status == "success", log.error
        return log

    return run


def metric(log, figure, name="mean"):
    (score,) = [score for score in log.results.scores if score.name == figure]
    return score.metrics[name].value


def rescore(log):
    from inspect_ai import score

    from noisy_env.diagnosis.inspect_tasks import losses

    return score(log, losses(), action="overwrite", display="none")


@pytest.mark.parametrize("name", ["OR", "Max", "Search"])
def test_the_metrics_are_those_of_diagnose(name, run):
    env = gym.make(f"Noisy{name}-v0", n=3, p=0.2)
    respond = clumsy(Reader(env.unwrapped.problem, lead=1))
    arguments = {"n": 3, "p": 0.2, "episodes": 12, "seed": 5, "tallies": True}
    log = run(f"noisy_{name.lower()}", respond, arguments)
    policy = ChatPolicy(respond, env, tallies=True)
    found = diagnose(policy, env, 12, seed=5)
    for sample, messages in zip(log.samples, policy.chats, strict=True):
        assert [one.text for one in sample.messages[:-1]] == [one["content"] for one in messages]
    for figure in ("cost", "rule_cost", "queries", "illegal_moves", *LOSSES):
        assert metric(log, figure) == pytest.approx(getattr(found, figure))
        assert metric(log, figure, "stderr") == pytest.approx(found.standard_errors[figure])
    wrong = sum(family.errors for family in found.families)
    assert metric(log, "right") == pytest.approx(1 - wrong / 12)
    assert metric(log, "cut_off") == 0


def test_each_epoch_plays_new_episodes(run):
    env = gym.make("NoisyMax-v0", n=3)
    respond = Reader(env.unwrapped.problem)
    log = run("noisy_max", respond, {"n": 3, "episodes": 2}, epochs=3)
    policy = ChatPolicy(respond, env)
    assert metric(log, "cost") == pytest.approx(diagnose(policy, env, 6).cost)
    samples = sorted(log.samples, key=lambda sample: (sample.epoch, sample.id))
    for sample, messages in zip(samples, policy.chats, strict=True):
        assert [one.text for one in sample.messages[:-1]] == [one["content"] for one in messages]


def test_the_cache_serves_a_second_run_but_no_other_sample(run):
    calls = count()

    def respond(_):
        return f"answer {next(calls) % 4}"

    for _ in range(2):
        log = run("noisy_max", respond, {"episodes": 4}, cache=True, max_samples=1)
        assert len({sample.messages[1].text for sample in log.samples}) == 4
    assert next(calls) == 4


@pytest.mark.parametrize(
    ("fourth", "arguments", "options", "cause"),
    [
        (("The prompt is too long.", "model_length"), {}, {}, "model_length"),
        (("answer 1", "max_tokens"), {}, {}, "max_tokens"),
        ("ask 0", {"max_episode_steps": 3}, {}, "max_episode_steps"),
        ("ask 0", {}, {"token_limit": 35}, "one of Inspect's limits"),
        ("ask 0", {}, {"message_limit": 7}, "one of Inspect's limits"),
    ],
)
def test_an_episode_that_is_cut_off_is_kept_apart(run, fourth, arguments, options, cause):
    said = iter(["ask 0", "answer no", "ask 0", "ask 0", "ask 0", fourth])
    arguments = {"episodes": 2, **arguments}
    played = run("noisy_or", lambda _: next(said), arguments, max_samples=1, **options)
    for log in (played, rescore(played)):
        assert metric(log, "cut_off") == 0.5
        assert metric(log, "queries") == 1
        assert metric(log, "illegal_moves") == 0
        (score,) = log.samples[1].scores.values()
        assert score.explanation == f"Cut off by {cause} after 3 moves."


def test_the_command_scores_a_log_again(run, tmp_path):
    """In a new process, Inspect has only the log's name for the scorer to find it by."""
    from inspect_ai.log import read_eval_log

    log = run("noisy_max", Reader(MaxProblem(4)), {"episodes": 2})
    again = tmp_path / "again.eval"
    command = [sys.executable, "-m", "inspect_ai._cli.main", "score", log.location]
    command += ["--action", "overwrite", "--output-file", again, "--display", "none"]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
    assert metric(read_eval_log(again), "cost") == metric(log, "cost")


@pytest.mark.parametrize(
    ("index", "old", "new"),
    [(0, "probability 0.1", "probability 0.2"), (2, "Reply: ", "Reply: not "), (1, "0", "1")],
)
def test_a_log_that_does_not_replay_is_refused(run, index, old, new):
    log = run("noisy_or", Reader(OrProblem(4)), {"episodes": 1})
    message = log.samples[0].messages[index]
    message.content = message.text.replace(old, new)
    with pytest.raises(ValueError, match="sample 1 does not match its replay"):
        rescore(log)


def test_a_log_of_wording_1_opens_whole_and_is_not_scored_again():
    from inspect_ai.log import read_eval_log

    log = read_eval_log(WORDING_1_LOG)
    assert log.eval.task_version == 1
    assert metric(log, "queries") == 2
    assert metric(log, "illegal_moves") == pytest.approx(1 / 3)
    (sample,) = log.samples
    said = [message.text for message in sample.messages[1::2]]
    assert said == ["ask 0 1", "Hmm.", "I think the answer is 1, since it won."]
    assert sample.messages[-1].text.startswith("You said: item 1 is largest.")
    with pytest.raises(ValueError, match="played with wording 1, and cannot be scored with"):
        rescore(log)
