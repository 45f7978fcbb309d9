"""Whatever the scorer assumes and cannot check takes "likely meets" away."""

import numpy as np
import pytest

import baselines
import noisy_env
from benchmarks import verdicts
from benchmarks.machines import Batched
from noisy_env import NoisyEnv
from noisy_env.theory import stopping_rules
from tests import known_errors

CONFIRM_TWICE = verdicts.Subject(
    "confirm twice", "or", 2, (stopping_rules.Walk(8, 5), stopping_rules.Walk(7, 5))
)


def test_a_budget_that_may_bind_gives_undecided_and_says_so(cli):
    """It runs out with chance 4.5e-6, which no episode shows."""
    line = "evaluate max --n 8 --delta 1e-12 --policy union-max"
    _, out, _ = cli(f"{line} --max-queries 170")
    assert "undecided" in out
    assert "likely meets" not in out
    assert "may run out of its budget of 170 queries" in " ".join(out.split())
    assert "budget" not in cli(line)[1]


def test_a_roomy_budget_casts_no_doubt():
    env = NoisyEnv("max", n=3, delta=1e-9, obs_type="response", max_queries=400)
    policy, _ = known_errors.champion(env, known_errors.Walk(0.1, 11))
    score = noisy_env.evaluate(policy, env, 1000)
    assert (score.standing, score.notes) == ("likely meets", ())


def test_confirming_twice_is_never_believed_on_too_few_tilted_errors():
    machine, error = verdicts.machine_and_error(CONFIRM_TWICE)
    env = NoisyEnv("or", n=2, delta=error / 1.3, obs_type="response")
    scores = [noisy_env.evaluate(Batched(machine), env, 1000, seed) for seed in range(12)]
    assert {score.standing for score in scores} <= {"undecided", "fails"}
    reliable = [score for score in scores if score.estimate_reliable]
    assert reliable
    for score in reliable:
        assert abs(score.estimate - error) <= 4 * score.estimate_se


@pytest.mark.slow
@pytest.mark.parametrize("index", range(len(verdicts.SUBJECTS)))
def test_no_policy_just_above_delta_is_said_to_meet(index):
    """The quick part of benchmarks/verdicts.py, with seeds that it does not use."""
    for batched, episodes in ((False, 300), (True, 1000)):
        trial = verdicts.Trial(verdicts.SUBJECTS[index], batched, 1.3, episodes, 10_000 + index)
        assert trial.score().standing in ("undecided", "fails")


@pytest.mark.parametrize("index", [1, 3, 5, 9])
def test_a_policy_at_a_third_of_delta_likely_meets(index):
    trial = verdicts.Trial(verdicts.SUBJECTS[index], True, verdicts.SOUND, None, 10_000 + index)
    assert trial.score().standing == "likely meets"


@pytest.mark.parametrize("subject", verdicts.SUBJECTS[:8])
def test_the_studys_exact_errors_match_the_closed_forms(subject):
    (rule,) = subject.rules
    kind = known_errors.Walk if subject.kind == "walks" else known_errors.Vote
    build = known_errors.first_set_bit if subject.task == "or" else known_errors.champion
    _, expected = build(NoisyEnv(subject.task, n=subject.n), kind(verdicts.P, *rule))
    np.testing.assert_allclose(verdicts.machine_and_error(subject)[1], expected, rtol=1e-6)


def test_the_bounds_command_says_which_upper_bound_it_shows(cli):
    out = " ".join(cli("bounds max")[1].split())
    assert "champion-max (exact)" in out
    assert "The referee's rule is proven too, and may be cheaper" in out
    # One reading errs with chance p, which is within delta.
    assert baselines.guarantee("or", 1, 0.1, 0.2).queries == pytest.approx(1)
