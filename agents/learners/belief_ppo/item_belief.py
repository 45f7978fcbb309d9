"""The belief of `ItemPolicy`, whose weights mean the same at any n and any depth of evidence.

Evidence adds up, so an item's *score* is linear in the *leads* of its queries, a lead being the
yeses minus the noes. The slope is learned, and stands for the evidence in one response. Where
answers name items, the scores are their logits. Otherwise the scores are pooled first.
"""

import torch
from torch import Tensor, nn

from noisy_env.envs.observations import TALLIES

from ..items import Layout
from .belief import State, TallyBelief, log_doubt
from .comparisons import Defeats, Followings

# Adam moves every weight at about the same pace, and these have further to go than the rest.
_SLOPE_GAIN = 2
_RANK_GAIN = 4


class ItemBelief(TallyBelief):
    """From the tallies, with the same weights for every item.

    Args:
        layout: The problem's.
        num_answers: The problem's.
        budget: The env's `max_queries`.
        num_ranks: As for `RankPool`. It is the n that it is trained at.
    """

    def __init__(self, layout: Layout, num_answers: int, budget: int, num_ranks: int) -> None:
        super().__init__(layout, budget)
        # The slopes of an item's own score and, where order matters, of the later items' scores.
        self.slopes = nn.Parameter(0.05 * torch.randn(2))
        self.followings = Followings() if layout.has_pairs else None
        self.pool = None
        if not layout.answers_are_items:
            self.pool = RankPool(num_ranks, num_answers)
            # The pool starts with weights of 0, and could learn nothing from scores of 0.
            nn.init.constant_(self.slopes[:1], 0.5)
        with torch.no_grad():
            no_tallies = torch.zeros(1, TALLIES + layout.num_queries)
            self.num_features = self(no_tallies, torch.zeros(1, 0)).features.shape[1]

    def log_probs(self, tallies: Tensor) -> Tensor:
        scores = self._scores(tallies)
        if self.pool is None:
            return scores.log_softmax(1)
        log_probs, _ = self.pool(scores)
        return log_probs

    def forward(self, obs: Tensor, memory: Tensor) -> State:
        """The features have the shape (batch, features, n).

        The first is an item's share of the scores' softmax. The last is the log of the doubt, which
        is for the critic alone. All others are relative and clipped, so that they read the same at
        any n and delta. None says whether an item has been compared: with that, an asker can learn
        to pair off new items, which is as good at a small n and worse at a large one.
        """
        scores = self._scores(obs[:, TALLIES:])
        log_shares = scores.log_softmax(1)
        features = [4 * _exp(log_shares), *_gaps_to_the_top(scores)]
        if self.layout.ordered:
            features += _balances(log_shares)

        log_probs = log_shares
        if self.pool is not None:
            log_probs, pivots = self.pool(scores)
            features.append((scores - pivots).clamp(-4, 4) / 2)
        features.append(log_doubt(log_probs).expand_as(scores))
        return State(
            log_probs=log_probs,
            features=torch.stack(features, 1),
            queries=self.queries_asked(obs),
            memory=memory,
        )

    def _scores(self, tallies: Tensor) -> Tensor:
        """Each item's score, shape (batch, n)."""
        own_slope, later_slope = _SLOPE_GAIN * self.slopes
        if self.followings is None:
            amounts = torch.zeros(len(tallies), self.layout.n)
            amounts[:, self.layout.items[0]] = tallies
            scores = own_slope * amounts
        else:
            # A lead counts against one item only. A slope for the other would add up over all of a
            # champion's wins, and so its smallest error would grow with n.
            defeats = Defeats(tallies, own_slope, self.layout)
            amounts = defeats.sum_by(defeats.losers, defeats.evidence)
            scores = self.followings(defeats) - amounts

        if self.layout.ordered:
            # What is learned of one item bears on all the items after it.
            scores = scores + later_slope * (amounts.cumsum(1) - amounts)
        return scores


class RankPool(nn.Module):
    """From the items' scores to answers that do not name items, such as "at least k are set".

    It learns a rank, whose score is the *pivot*. The answers' logits are linear in a soft maximum
    of the scores from there down, and a soft minimum of those from there up.

    Args:
        num_ranks: How many ranks it chooses among. Those of the lower half count from the bottom
            and the others from the top, so that they mean the same at any n.
        num_answers: The problem's.
    """

    def __init__(self, num_ranks: int, num_answers: int) -> None:
        super().__init__()
        self.rank_logits = nn.Parameter(torch.zeros(num_ranks))
        self.answers = nn.Linear(2, num_answers)
        # It starts out believing nothing.
        nn.init.zeros_(self.answers.weight)

    def forward(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        """From (batch, n) to the answers' log probabilities, and the pivots, shape (batch, 1)."""
        n = scores.shape[1]
        # NumPy sorts several times faster than torch.
        rising = scores.gather(1, torch.from_numpy(scores.detach().numpy().argsort(1)))
        places = self._places(n)
        weights = (_RANK_GAIN * self.rank_logits).softmax(0)[:, None]  # (ranks, 1)
        pivots = rising[:, places] @ weights

        # Measured from the pivot, the scores that matter cannot overflow.
        gaps = (rising - pivots).clamp(-60, 60)
        means_below = gaps.exp().cumsum(1)[:, places] / (places + 1)  # (batch, ranks)
        means_above = (-gaps).exp().flip(1).cumsum(1)[:, n - 1 - places] / (n - places)
        soft_maximum = pivots + means_below.log() @ weights
        soft_minimum = pivots - means_above.log() @ weights
        logits = self.answers(torch.cat([soft_maximum, soft_minimum], 1))
        return logits.log_softmax(1), pivots

    def _places(self, n: int) -> Tensor:
        """Where each rank lies among n rising scores."""
        num_ranks = len(self.rank_logits)
        from_bottom = torch.arange(num_ranks)
        from_top = from_bottom + (n - num_ranks)
        return torch.where(from_bottom < num_ranks // 2, from_bottom, from_top).clamp(0, n - 1)


def _gaps_to_the_top(scores: Tensor) -> list[Tensor]:
    """How far each item is from the leader, and from the runner-up."""
    leader, place = scores.max(1, keepdim=True)
    runner_up = scores.scatter(1, place, -torch.inf).amax(1, keepdim=True)
    return [(scores - leader).clamp_min(-4) / 2, (scores - runner_up).clamp(-6, 3) / 2]


def _balances(log_shares: Tensor) -> list[Tensor]:
    """How evenly a cut after each item splits the shares, against the best cut, and which way."""
    shares = _exp(log_shares)
    up_to = shares.cumsum(1)
    # Summing from the other end keeps the digits that 1 - up_to would lose.
    from_here = shares.flip(1).cumsum(1).flip(1)
    after = nn.functional.pad(from_here[:, 1:], (0, 1))
    lesser = torch.minimum(up_to, after).clamp_min(1e-37).log()
    evenness = (lesser - lesser.amax(1, keepdim=True)).clamp_min(-4)
    return [evenness, up_to - after]


def _exp(log_shares: Tensor) -> Tensor:
    # Anything smaller would be a subnormal float, and those are slow.
    return log_shares.clamp_min(-85).exp()
