"""Quick scores for the tests that run the suite."""

import noisy_env
from noisy_env.suite import scoring


def limit_episodes(monkeypatch, limit):
    """Stand between the suite and the scorer, and cut each request down to `limit` episodes.

    The suite has no such option, because it would make runs that cannot be compared.
    """

    def limited(function):
        def call(policy, env, episodes, *args, **kwargs):
            return function(policy, env, min(episodes, limit), *args, **kwargs)

        return call

    monkeypatch.setattr(scoring, "evaluate", limited(noisy_env.evaluate))
    monkeypatch.setattr(scoring, "diagnose", limited(noisy_env.diagnose))
