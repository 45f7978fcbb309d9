"""A user's own problem and its agent: with an argument, no symmetry and no posterior."""

import numpy as np

import agents
from agents.recipe.tasks.noisy_or import OrTask
from noisy_env.problems import BitsProblem, OrProblem, register
from noisy_env.theory.scale import Scale


class KthBit(BitsProblem):
    """Is bit k set?"""

    task, env_id, symmetric, num_answers = "kth", "NoisyKth-v0", False, 2

    num_bit_tests = 1

    def __init__(self, n, k=0):
        super().__init__(n)
        self.k = k

    def is_correct(self, inputs, answers):
        return inputs[:, self.k] == answers

    def scale(self, p, delta):
        return Scale(1, -np.log(delta))

    def describe_answer(self, answer):
        return str(answer)


class KthForward(agents.Forward):
    item_features, shared_features, item_outputs, shared_outputs = 1, 2, 1, 2

    def features(self, nats):
        is_kth = np.zeros_like(nats)
        is_kth[self.problem.k] = 1
        evidence = nats[self.problem.k]
        return is_kth[None], self.scaled(evidence, abs(evidence)), is_kth

    def logits(self, nats, items, shared):
        return items[0], shared


class KthTask(agents.Task):
    name, forward, rates = "kth", KthForward, (1e-2, 2e-3)


class Labelled(OrProblem):
    """OR with its referee, from four items on, and an argument that takes any value."""

    task, env_id, min_items = "labelled", "NoisyLabelled-v0", 4

    def __init__(self, n, label=None):
        super().__init__(n)
        self.label = label


class LabelledTask(OrTask):
    name = "labelled"


def register_all():
    for problem, task in ((KthBit, KthTask), (Labelled, LabelledTask)):
        register(problem)
        agents.register(task)
