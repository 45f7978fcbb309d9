"""The baselines that ship, in a module for each task. A task's best comes first."""

from . import noisy_max, noisy_or, noisy_search

SHIPPED = noisy_or.ALGORITHMS | noisy_max.ALGORITHMS | noisy_search.ALGORITHMS
