"""A search's calls. This is their one writer, to memory and to the journal alike."""

import errno
import os
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from .. import diagnosis
from ..oracles import Call
from ..progress import Progress, all_calls, with_calls
from ..results import SearchStopped, T
from . import identity, legacy
from .journal import Journal

# When a journal is opened, any other error means a bad path.
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO}


class History:
    """`calls` are in the order they were started. The verdict is None until one returns.

    `start` is what was stored, or else `fresh`. It has the search's one fingerprint, which takes
    in lists and dicts only for a journal: between a stop and its `resume`, a judge may have
    written into them.

    Once the journal fails, verdicts are still kept in memory, but no further call may start.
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
        self.calls: list[Call] = []
        self._failure: OSError | None = None
        self._has_stopped = False
        if resume is not None:
            self.start = _resumed(resume, self.start, items, key)
        elif journal is not None:
            has_no_name = len(names) > 1 and None in names
            if has_no_name or identity.is_ambiguous(items, names, key is not None):
                _warn_of_ambiguous_items("the journal")
            try:
                self._journal = Journal(journal, self.start)
            except OSError as error:
                if error.errno not in _DISK_ERRORS:
                    raise
                raise self._stop(error) from error
            self.start = self._journal.stored
        self.calls = all_calls(self.start)

    def record(self, number: int, call: Call) -> None:
        """Add a call before it is made, or give a call its verdict."""
        if self._journal and not self._failure:
            try:
                self._journal.append(number, call)
            except OSError as error:
                self._failure = error
        if self._failure and call[-1] is None:
            raise self._stop(self._failure) from self._failure
        self.calls[number : number + 1] = [call]

    def snapshot(self) -> Progress:
        return with_calls(self.start, self.calls)

    def close(self) -> None:
        try:
            if self._journal:
                self._journal.close()
        except OSError as error:
            self._failure = self._failure or error
        if self._failure and not self._has_stopped:
            raise self._stop(self._failure) from self._failure

    def _stop(self, error: OSError) -> SearchStopped:
        self._has_stopped = True
        return SearchStopped(f"the journal failed with {error!r}", self.snapshot())


def _warn_of_ambiguous_items(store: str) -> None:
    diagnosis.warn(
        f"{store} cannot tell these items from others, or from another order of them; from the "
        "first call on, pass key=, a function that gives each item a name of its own"
    )


def _resumed(
    resume: Progress, fresh: Progress, items: list[T], key: Callable[[T], object] | None
) -> Progress:
    """Return `resume`, after checking that it has the task and the items of `fresh`."""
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
    if resume.fingerprint is not None:
        matches = (n for n in _name_lists(items, key) if identity.digest(n) == resume.fingerprint)
        if (names := next(matches, None)) is None:
            raise ValueError("resume is from a search of other items, or of these in another order")
        if resume.responses and identity.is_ambiguous(items, names, key is not None):
            _warn_of_ambiguous_items("resume")
    return replace(resume, fingerprint=fresh.fingerprint)


def _name_lists(items: list[T], key: Callable[[T], object] | None) -> Iterator[list[object]]:
    """The identities that a stored fingerprint may have been made from."""
    yield identity.identities(items, key, containers=False)
    yield identity.identities(items, key, containers=True)
    yield legacy.first_identities(items)
