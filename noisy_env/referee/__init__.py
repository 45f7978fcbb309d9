"""Referees: they watch the responses, and give an answer once the evidence proves it.

docs/referee.md has the rules and the proof.
"""

from typing import NamedTuple

from noisy_env.referee.batch import MaxReferees, OrReferees, Referees
from noisy_env.referee.single import MaxReferee, OrReferee, Referee

__all__ = ["REFEREES", "Referee", "Referees"]


class Kinds(NamedTuple):
    """A task's referee for one episode, and for many side by side."""

    single: type[Referee]
    batch: type[Referees]


REFEREES = {"or": Kinds(OrReferee, OrReferees), "max": Kinds(MaxReferee, MaxReferees)}
