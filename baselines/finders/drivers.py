"""Make a search's calls: in a plain loop, on threads, or on asyncio."""

import inspect
import reprlib
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, Any

from noisy_env._internal import checks

from .ask_tell import Question, Result, Search, T
from .oracles import Oracle
from .results import QueryLimitReached, SearchInterrupted, SearchStopped

if TYPE_CHECKING:
    import rich.progress

# The progress bar is updated at most this often.
_BAR_SECONDS = 0.2


class _Bar:
    """A progress bar, which fills as a search rules items out."""

    def __init__(self, search: Search[Any, Any], display: "rich.progress.Progress") -> None:
        self._search = search
        self._display = display
        self._task = display.add_task("", total=search.n)
        self._next_update = 0.0

    def update_if_due(self) -> None:
        if time.monotonic() >= self._next_update:
            self.update()

    def update(self) -> None:
        search = self._search
        contenders = search.count_contenders()
        self._display.update(
            self._task,
            completed=search.n if search.settled else search.n - contenders,
            description=f"{search.queries:,} calls, {contenders:,} in question",
        )
        self._next_update = time.monotonic() + _BAR_SECONDS


@contextmanager
def _progress_bar(search: Search[Any, Any], wanted: bool) -> Iterator[_Bar | None]:
    """Show a bar on standard error while the block runs, if one is wanted."""
    if not wanted:
        yield None
        return
    import rich.console
    import rich.progress

    display = rich.progress.Progress(
        rich.progress.BarColumn(),
        "{task.description}",
        rich.progress.TimeElapsedColumn(),
        console=rich.console.Console(stderr=True),
        redirect_stdout=False,
    )
    with display:
        bar = _Bar(search, display)
        yield bar
        bar.update()


class _Calls:
    """Tells a search the outcome of each call, and keeps the first failure."""

    def __init__(self, search: Search[Any, Any], bar: _Bar | None) -> None:
        self.search = search
        self._bar = bar
        # The first error of the user's function.
        self.failure: Exception | None = None
        self.journal_failure: SearchStopped | None = None

    def next(self) -> Question | None:
        """The next call to make, or None if there is none for now or something has failed."""
        if self.failure is not None or self.journal_failure is not None:
            return None
        try:
            return self.search.ask()
        except SearchStopped as error:
            self.journal_failure = error
            return None

    def report(self, question: Question, get_verdict: Callable[..., Any], *arguments: Any) -> None:
        """Tell the search what `get_verdict(*arguments)` returns, or keep what it raises."""
        search = self.search
        try:
            verdict = get_verdict(*arguments)
            # The first two tests are a fast path for the usual verdicts.
            if verdict is not True and verdict is not False and inspect.iscoroutine(verdict):
                verdict.close()
                raise TypeError(f"it returned a coroutine; use await a{search.finder}(...)")
            verdict = search.oracle.checked(verdict)
        except Exception as error:
            if not self.failure:
                self.failure = error
            return

        search.tell(question, verdict)
        if self._bar is not None:
            self._bar.update_if_due()


def _usage(oracle: Oracle) -> str:
    return f"{oracle.name} takes {oracle.usage}"


def _check_function(kind: type[Search[Any, Any]], function: object, may_be_async: bool) -> None:
    """Raise `TypeError` unless this kind of search can call the user's function."""
    oracle = kind.oracle
    if not callable(function):
        raise TypeError(f"{oracle.name} must be a function, got {reprlib.repr(function)}")

    call_method = type(function).__call__
    is_async = inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(call_method)
    if is_async and not may_be_async:
        raise TypeError(f"{oracle.name} is an async function; use await a{kind.finder}(...)")

    try:
        # Some built-in functions have no signature. A decorator may fill in arguments itself.
        with suppress(ValueError):
            signature = inspect.signature(function, follow_wrapped=False)
            signature.bind(*range(oracle.arity))
    except TypeError as error:
        raise TypeError(f"{_usage(oracle)}; got {reprlib.repr(function)}: {error}") from None


def _stop_error(
    error_type: type[SearchStopped | SearchInterrupted], message: str, search: Search[Any, Any]
) -> BaseException:
    """An error that holds the search's progress and its result so far."""
    result = search.result()
    return error_type(message, result.progress, result)


def _attach_progress(error: BaseException, search: Search[Any, Any]) -> None:
    """asyncio needs `CancelledError` unwrapped, so the progress goes on the error itself."""
    result = search.result()
    vars(error).update(progress=result.progress, result=result)
    # On Python 3.10, Ctrl-C is the context of the cancel, and is what the user catches.
    if isinstance(error.__context__, KeyboardInterrupt):
        vars(error.__context__).update(progress=result.progress, result=result)


def _raise_if_stopped_early(search: Search[Any, Any], failure: Exception | None) -> None:
    """Raise if the user's function or `max_queries` kept the search from settling."""
    if search.settled:
        return
    if failure is not None:
        message = f"{search.oracle.name} failed with {failure!r}"
        if isinstance(failure, TypeError) and not search.queries:
            message += f"; {_usage(search.oracle)}"
        raise _stop_error(SearchStopped, message, search) from failure
    if search.out_of_budget and not search.may_run_out:
        message = f"max_queries={search.max_queries} was reached"
        raise _stop_error(QueryLimitReached, message, search)


@contextmanager
def _calling(search: Search[Any, Any], wants_bar: bool) -> Iterator[_Calls]:
    """Close the search at the end, and give whatever stops it early the responses so far."""
    with search, _progress_bar(search, wants_bar) as bar:
        calls = _Calls(search, bar)
        try:
            yield calls
            if calls.journal_failure:
                raise calls.journal_failure
            if calls.failure is None or search.settled:
                search.close()
        except KeyboardInterrupt as error:
            raise _stop_error(SearchInterrupted, "the search was interrupted", search) from error
        except BaseException as error:
            _attach_progress(error, search)
            raise
        finally:
            # A journal that fails as it closes must not hide why the search stopped.
            with suppress(SearchStopped):
                search.close()
        _raise_if_stopped_early(search, calls.failure)


def run(
    kind: type[Search[T, Result]],
    items: Iterable[T],
    function: Callable[..., Any],
    *,
    progress: bool,
    **options: Any,
) -> Result:
    """Run a search to its end.

    Args:
        kind: The class of the search.
        items: What to search.
        function: The user's judge or check.
        progress: Whether to draw a bar on standard error.
        **options: The keyword arguments of `kind`.

    Returns:
        The search's result.
    """
    _check_function(kind, function, may_be_async=False)
    wants_bar = checks.flag("progress", progress)
    search = kind(items, **options)

    with _calling(search, wants_bar) as calls:
        if search.workers == 1:
            while question := calls.next():
                calls.report(question, function, *question.items)
        else:
            _run_on_threads(calls, function)
    return search.result()


def _run_on_threads(calls: _Calls, function: Callable[..., Any]) -> None:
    """Running calls are already paid for, so wait for them on any error but Ctrl-C."""
    pool = ThreadPoolExecutor(calls.search.workers)
    running: dict[Future[Any], Question] = {}
    try:
        while True:
            while question := calls.next():
                future = pool.submit(copy_context().run, function, *question.items)
                running[future] = question
            if not running:
                return

            finished, _ = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                calls.report(running.pop(future), future.result)
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


async def run_async(
    kind: type[Search[T, Result]],
    items: Iterable[T],
    function: Callable[..., Any],
    *,
    progress: bool,
    **options: Any,
) -> Result:
    """Run a search to its end, with each call as an asyncio task. It takes what `run` takes."""
    import asyncio

    _check_function(kind, function, may_be_async=True)
    wants_bar = checks.flag("progress", progress)
    search = kind(items, **options)

    running: dict[asyncio.Future[Any], Question] = {}
    with _calling(search, wants_bar) as calls:
        try:
            while True:
                while question := calls.next():
                    task: asyncio.Future[Any] = asyncio.ensure_future(_call(function, question))
                    running[task] = question
                if not running:
                    break

                finished, _ = await asyncio.wait(running, return_when=FIRST_COMPLETED)
                for task in finished:
                    calls.report(running.pop(task), task.result)
        finally:
            # Cancel the calls that are under way, and keep the verdicts of those that have ended.
            for task, question in running.items():
                was_running = task.cancel()
                if not was_running and not task.cancelled():
                    calls.report(question, task.result)
            await asyncio.gather(*running, return_exceptions=True)
    return search.result()


async def _call(function: Callable[..., Any], question: Question) -> Any:
    """Call the user's function, which may be async or plain."""
    verdict = function(*question.items)
    if inspect.isawaitable(verdict):
        return await verdict
    return verdict
