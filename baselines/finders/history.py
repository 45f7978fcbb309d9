"""A search's calls. This is their one writer, to memory and to the journal alike."""

import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from . import identity, legacy
from .journal import Journal
from .oracles import Positions, Verdict
from .progress import Progress, all_calls, with_calls


class History:
    """`calls` are in the order they were started. The verdict is None until one returns."""

    def __init__(self, start: Progress, journal: Journal | None = None) -> None:
        self.start, self._journal = start, journal
        self.calls = all_calls(start)
        # A journal's numbers may have gaps.
        self._skipped = journal.next_number - len(self.calls) if journal else 0

    def begin(self, positions: Positions) -> int:
        """Note a call before it is made, and give its number."""
        number = len(self.calls) + self._skipped
        if self._journal:
            self._journal.append(number, positions, None)
        self.calls.append((*positions, None))
        return number

    def end(self, number: int, positions: Positions, verdict: Verdict) -> None:
        if self._journal:
            self._journal.append(number, positions, verdict)
        self.calls[number - self._skipped] = (*positions, verdict)

    def snapshot(self) -> Progress:
        return with_calls(self.start, self.calls)

    def close(self) -> None:
        if self._journal:
            self._journal.close()


def resumed(
    resume: Progress, fresh: Progress, items: list[Any], key: Callable[[Any], object] | None
) -> Progress:
    """`resume`, once it is known to be of the search that would otherwise start as `fresh`."""
    if not isinstance(resume, Progress):
        raise TypeError(
            "resume must be a stop's progress or Progress.from_json(text), "
            f"got {reprlib.repr(resume)}"
        )
    if (resume.task, resume.n) != (fresh.task, fresh.n):
        raise ValueError(
            f"resume is from {resume.task.upper()} over {resume.n} items, "
            f"but this is {fresh.task.upper()} over {fresh.n}"
        )
    if (
        resume.fingerprint not in (None, fresh.fingerprint)
        and resume.fingerprint != identity.digest(identity.identities(items, key, containers=True))
        and resume.fingerprint != legacy.first_fingerprint(items)
    ):
        raise ValueError("resume is from a search of other items, or of these in another order")
    return replace(resume, fingerprint=fresh.fingerprint)
