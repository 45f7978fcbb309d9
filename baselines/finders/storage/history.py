"""A search's calls. This is their one writer, to memory and to the journal alike."""

import errno
import os
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from .. import diagnosis
from ..oracles import Call, verdict_of
from ..progress import Progress, all_calls, with_calls
from ..results import SearchStopped, T
from . import identity, legacy
from .journal import Journal

# When a journal is opened, any other error means a bad path.
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO}


class History:
    """The calls of a search, in memory and, if there is one, in its journal.

    Once the journal fails, verdicts are still kept in memory, but no further call may start.

    Attributes:
        calls: The calls in the order they were started. A verdict is None until its call returns.
        start: The progress that was stored, or else `fresh`. It has the search's fingerprint, which
            covers lists and dicts only for a journal: between a stop and its `resume`, a judge may
            have written into them.
    """

    def __init__(
        self,
        fresh: Progress,
        items: list[T],
        *,
        key: Callable[[T], object] | None,
        resume: Progress | None,
        journal: str | os.PathLike[str] | None,
    ) -> None:
        if resume is not None and journal is not None:
            raise ValueError("journal and resume exclude each other; give the journal alone")

        names = identity.identities(items, key, containers=journal is not None)
        self.start = replace(fresh, fingerprint=identity.digest(names))
        self.calls: list[Call] = []
        self._journal: Journal | None = None
        # The journal's first error, and whether it has been raised as a `SearchStopped`.
        self._failure: OSError | None = None
        self._has_stopped = False

        if resume is not None:
            self.start = _resumed(resume, fresh=self.start, items=items, key=key)
        elif journal is not None:
            has_no_name = len(names) > 1 and None in names
            if has_no_name or identity.is_ambiguous(items, names, has_key=key is not None):
                _warn_of_ambiguous_items("the journal")
            self._journal = self._open_journal(journal)
            self.start = self._journal.stored
        self.calls = all_calls(self.start)

    def _open_journal(self, path: str | os.PathLike[str]) -> Journal:
        try:
            return Journal(path, self.start)
        except OSError as error:
            if error.errno not in _DISK_ERRORS:
                raise
            raise self._stop(error) from error

    def record(self, number: int, call: Call) -> None:
        """Add a call before it is made, or give a call its verdict."""
        if self._journal and not self._failure:
            try:
                self._journal.append(number, call)
            except OSError as error:
                self._failure = error
        if self._failure and verdict_of(call) is None:
            raise self._stop(self._failure) from self._failure

        if number == len(self.calls):
            self.calls.append(call)
        else:
            self.calls[number] = call

    def snapshot(self) -> Progress:
        """The progress so far, in which calls with no verdict yet count as lost."""
        return with_calls(self.start, self.calls)

    def close(self) -> None:
        """Close the journal, and raise any failure of it that has not been raised yet."""
        try:
            if self._journal:
                self._journal.close()
        except OSError as error:
            if self._failure is None:
                self._failure = error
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
        names = _names_behind(resume.fingerprint, items, key)
        if resume.responses and identity.is_ambiguous(items, names, has_key=key is not None):
            _warn_of_ambiguous_items("resume")
    return replace(resume, fingerprint=fresh.fingerprint)


def _names_behind(
    fingerprint: str, items: list[T], key: Callable[[T], object] | None
) -> list[object]:
    """The identities of these items that have this fingerprint. Raises `ValueError` if none do."""
    for names in _name_lists(items, key):
        if identity.digest(names) == fingerprint:
            return names
    raise ValueError("resume is from a search of other items, or of these in another order")


def _name_lists(items: list[T], key: Callable[[T], object] | None) -> Iterator[list[object]]:
    """The identities that a stored fingerprint may have been made from."""
    yield identity.identities(items, key, containers=False)
    yield identity.identities(items, key, containers=True)
    yield legacy.first_identities(items)
