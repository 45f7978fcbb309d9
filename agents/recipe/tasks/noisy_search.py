"""What agents need to know of search."""

import numpy as np

from noisy_env._internal.arrays import Rows, Views
from noisy_env.problems import SearchProblem

from ..askers import Shortlist
from ..forward import Array, Forward
from .base import Task


class SearchForward(Forward):
    """Item k is both place k, with its exact posterior, and bit k, with its chance of being set."""

    item_features = 6
    shared_features = 6
    item_outputs = 2

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        # The odds of each place against the likeliest one, the leader. The shapes are (n, batch).
        log_odds = np.zeros((self.n, nats.shape[1]), np.float32)
        log_odds[1:] = -nats.cumsum(0)
        log_odds -= log_odds.max(0)
        odds = self.odds(log_odds)
        total = odds.sum(0)
        leader = log_odds.argmax(0)
        side = np.sign(np.arange(self.n)[:, None] - leader).astype(np.float32)

        # A bit is worth reading if the places up to it are about as likely as those after it.
        odds_up_to = odds.cumsum(0)
        odds_after = np.full_like(odds, odds.min())
        odds_after[:-1] = odds[:0:-1].cumsum(0)[::-1]
        log_balance = -abs(np.log(odds_up_to / odds_after))
        relative_balance = self.odds(log_balance - log_balance.max(0))
        items = [
            *self.scaled(log_odds, log_balance),
            odds / total,
            np.exp(log_balance),
            relative_balance,
            side,
        ]

        rival_odds = odds * abs(side)  # The leader's are 0.
        log_error = np.log(rival_odds.sum(0) / total)
        log_runner_up = np.log(rival_odds.max(0) / total)
        above_delta = 2 * np.tanh(np.stack([log_error, log_runner_up]) + self.nats_needed)
        # The error is bounded for each place, and a place at an end has rivals on one side only.
        distance_to_end = np.minimum(leader, self.n - 1 - leader).astype(np.float32)
        shared = [
            *(2 * self.scaled(log_error, log_runner_up)),
            *above_delta,
            distance_to_end == 0,
            1 / (1 + distance_to_end),
        ]
        return np.stack(items), np.stack(shared), rival_odds / rival_odds.sum(0)

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        query_logits = items[0][:-1]  # The last bit is always set, so it has no query.
        answer_logits = items[1]
        return query_logits, answer_logits


class SearchShortlist(Shortlist):
    """The bit that the referee would read, and the two open bits on either side of it."""

    shared_features = 4

    def look(self, views: Views) -> tuple[Rows, Array]:
        referee = self.settings.referee_rules
        (middle,) = referee.choose(views)
        is_open = referee.open_items(views)
        num_open = is_open.sum(axis=1, keepdims=True)
        first_open = is_open.argmax(axis=1)[:, None]
        last_open = first_open + np.maximum(num_open - 1, 0)
        slots = (middle[:, None] + np.arange(-2, 3)).clip(first_open, last_open)

        # The evidence against the two places that each bit tells apart, and how unlikely they are.
        rows = np.arange(len(views))[:, None]
        per_slot = [views[rows, slots + shift] for shift in (0, 1, self.n, self.n + 1)]
        constants = np.tile(self.constants, (len(views), 1))
        features = [*per_slot, np.tanh(np.log1p(num_open) / 3), constants]
        return slots, np.hstack(features, dtype=np.float32)

    def evidence_lacking(self, views: Views) -> Array:
        """The places on one side of the leader gain evidence together, so only the least counts."""
        lacking = 1 - views[:, : self.n]
        leader = lacking.argmax(axis=1, keepdims=True)
        offset = np.arange(self.n) - leader
        on_the_left = (lacking * (offset < 0)).max(axis=1)
        on_the_right = (lacking * (offset > 0)).max(axis=1)
        return on_the_left + on_the_right


class SearchTask(Task):
    name = SearchProblem.task
    forward = SearchForward
    shortlist = SearchShortlist
    rates = (6e-3, 4e-3)
    scatter = 0.02

    @property
    def typical_queries(self) -> float:
        """The asymptotic count, which is near what good policies ask."""
        return self.settings.scale.queries(self.settings.p)
