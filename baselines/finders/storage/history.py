"""A search's calls. This is their one writer, to memory and to the journal alike."""

import os
import reprlib
from collections.abc import Callable
from dataclasses import replace

from .. import diagnosis
from ..oracles import Call
from ..progress import Progress, all_calls, with_calls
from ..results import T
from . import identity, legacy
from .journal import Journal


class History:
    """`calls` are in the order they were started. The verdict is None until one returns.

    `start` is what was stored, or else `fresh`. It has the search's one fingerprint, which takes
    in lists and dicts only for a journal: between a stop and its `resume`, a judge may have
    written into them.
    """

    def __init__(
        self,
        fresh: Progress,
        items: list[T],
        key: Callable[[T], object] | None,
        resume: Progress | None,
        journal: str | os.PathLike[str] | None,
    ) -> None:
        if resume is not None and journal is not None:
            raise ValueError("journal and resume exclude each other; give the journal alone")
        names = identity.identities(items, key, containers=journal is not None)
        self.start, self._journal = replace(fresh, fingerprint=identity.digest(names)), None
        if resume is not None:
            self.start = _resumed(resume, self.start, items, key)
        elif journal is not None:
            if len(names) > 1 and None in names:
                diagnosis.warn(
                    "the journal cannot tell these items from others, or from another order of "
                    "them; pass key=, a function that names an item"
                )
            self._journal = Journal(journal, self.start)
            self.start = self._journal.stored
        self.calls = all_calls(self.start)

    def record(self, number: int, call: Call) -> None:
        """Add a call before it is made, or give a call its verdict."""
        if self._journal:
            self._journal.append(number, call)
        self.calls[number : number + 1] = [call]

    def snapshot(self) -> Progress:
        return with_calls(self.start, self.calls)

    def close(self) -> None:
        if self._journal:
            self._journal.close()


def _resumed(
    resume: Progress, fresh: Progress, items: list[T], key: Callable[[T], object] | None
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
