"""Report a score's progress. Nothing here changes a result."""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

from noisy_env.scoring.workload import Workload

# The pace is judged after this long, and the bar appears.
_SETTLING_SECONDS = 3.0
# Single episodes are reported at most this often.
_REPORT_SECONDS = 0.2
# A score that will take less than this gets no warning that it is slow.
_SLOW_SECONDS = 120
# Nor does one that will take less than this many times the workload's guess.
_SLOW_FACTOR = 3


def quietly(done: int, total: int) -> None:
    """A `progress` for one of many scores: no bar, and no warning, as cores may be shared."""


class ProgressReporter:
    """Calls `progress` or, with none, draws a bar on a terminal. Warns once of a slow score."""

    def __init__(self, workload: Workload, progress: Callable[[int, int], None] | None) -> None:
        self._workload = workload
        self._progress = progress
        self._done = 0
        self._total = workload.episodes * workload.families
        self._started_at = time.monotonic()
        self._reported_at = self._started_at
        self._warned = False
        self._bar: Any = None

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def tick(self, episodes: int) -> None:
        """Note that so many more episodes have ended."""
        self._done += episodes
        now = time.monotonic()
        is_too_soon = now < self._reported_at + _REPORT_SECONDS
        if episodes == 1 and is_too_soon and self._done < self._total:
            return

        self._reported_at = now
        if self._progress is not None:
            self._progress(self._done, self._total)
        if now > self._started_at + _SETTLING_SECONDS:
            projected_seconds = (now - self._started_at) * self._total / self._done
            self._warn_if_slow(projected_seconds)
            if self._progress is None and sys.stderr is not None and sys.stderr.isatty():
                self._draw()

    def _warn_if_slow(self, seconds: float) -> None:
        if self._warned or self._workload.method == "simulated" or self._progress is quietly:
            return
        if seconds < max(_SLOW_SECONDS, _SLOW_FACTOR * self._workload.seconds):
            return

        self._warned = True
        remedy = "ask for fewer episodes, or set a smaller max_queries if the policy seldom answers"
        if self._workload.method == "stepwise":
            remedy += "; a network is far quicker with reset_batch and act_batch"
        warnings.warn(
            f"at this pace the score takes about {seconds / 60:,.0f} minutes: {remedy}",
            stacklevel=2,
        )

    def _draw(self) -> None:
        if self._bar is None:
            from noisy_env._internal.progress import progress_bar

            self._bar = progress_bar()
            self._task = self._bar.add_task("scoring", total=self._total)
            self._bar.start()
        self._bar.update(self._task, completed=self._done)
