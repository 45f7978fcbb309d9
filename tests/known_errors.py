"""Policies that the scorer knows only through `act`, with their errors in closed form."""

import math

from scipy.stats import binom

from noisy_env.envs.observations import latest_response


class Scripted:
    """Runs a generator that yields queries' items, is sent responses, and returns an answer."""

    def __init__(self, env, script):
        self._problem, self._script = env.unwrapped.problem, script

    def reset(self, seed=None):
        self._running = None

    def act(self, obs):
        try:
            if self._running is None:
                self._running = self._script(self._problem.n)
                items = next(self._running)
            else:
                items = self._running.send(latest_response(obs) != self._inverted)
        except StopIteration as stop:
            return self._problem.answer_action(stop.value)
        query, self._inverted = self._problem.query_of(*items)
        return query


class Walk:
    def __init__(self, p, down, up=None):
        self.down, self.up = down, up or down
        ratio = p / (1 - p)
        both = 1 - ratio ** (self.down + self.up)
        self.false_yes = ratio**self.up * (1 - ratio**self.down) / both
        self.false_no = ratio**self.down * (1 - ratio**self.up) / both

    def __call__(self, *items):
        lead = 0
        while -self.down < lead < self.up:
            lead += 1 if (yield items) else -1
        return lead > 0


class Vote:
    def __init__(self, p, repeats):
        self.repeats = repeats
        self.false_yes = self.false_no = binom.sf(repeats // 2, repeats, p)

    def __call__(self, *items):
        yeses = 0
        for _ in range(self.repeats):
            yeses += yield items
        return 2 * yeses > self.repeats


class Confirmed:
    """A yes by the rule counts only if the rule, run again at once, says yes too."""

    def __init__(self, rule):
        self.rule = rule
        self.false_yes, self.false_no = rule.false_yes**2, any_of(rule.false_no, 2)

    def __call__(self, *items):
        return (yield from self.rule(*items)) and (yield from self.rule(*items))


def any_of(chance, trials):
    return -math.expm1(trials * math.log1p(-chance))


def first_set_bit(env, rule):
    """The policy, and its worst-case error."""

    def script(n):
        for bit in range(n):
            if (yield from rule(bit)):
                return 1
        return 0

    n = env.unwrapped.n
    miss = rule.false_no * (1 - any_of(rule.false_yes, n - 1))
    return Scripted(env, script), max(any_of(rule.false_yes, n), miss)


def champion(env, rule):
    def script(n):
        best = 0
        for item in range(1, n):
            if (yield from rule(best, item)):
                best = item
        return best

    n, upset, miss = env.unwrapped.n, rule.false_yes, rule.false_no
    as_challenger = sum(miss + (1 - miss) * any_of(upset, later) for later in range(n - 1))
    return Scripted(env, script), (any_of(upset, n - 1) + as_challenger) / n


def knockout(env, rule):
    """For a rule that errs alike both ways."""

    def winner(items):
        if len(items) == 1:
            return items[0]
        left = yield from winner(items[: len(items) // 2])
        right = yield from winner(items[len(items) // 2 :])
        return right if (yield from rule(left, right)) else left

    def duels(count):
        return [0] if count == 1 else [d + 1 for d in duels(count // 2) + duels(count - count // 2)]

    n = env.unwrapped.n
    error = sum(any_of(rule.false_no, count) for count in duels(n)) / n
    return Scripted(env, lambda n: winner(range(n))), error


def lead_for(p, error):
    return math.ceil(math.log(error) / math.log(p / (1 - p)))
