"""Make a search's calls: in a plain loop, on threads, or on asyncio."""

import inspect
import reprlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any

from noisy_env._internal import checks

from .ask_tell import Question, Result, Search, T
from .results import QueryLimitReached, SearchInterrupted, SearchStopped

_BAR_SECONDS = 0.2


class _Calls:
    """Tells a search the outcome of each call, and keeps the first failure."""

    def __init__(
        self, search: Search[Any, Any], function: Callable[..., Any], redraw: Callable[[], None]
    ) -> None:
        self.search, self.function, self._redraw = search, function, redraw
        self.failure: Exception | None = None
        self.journal_failure: SearchStopped | None = None

    def next(self) -> Question | None:
        try:
            return None if self.failure is not None or self.journal_failure else self.search.ask()
        except SearchStopped as error:
            self.journal_failure = error
            return None

    def report(self, question: Question, outcome: Callable[..., Any], *arguments: Any) -> None:
        search = self.search
        try:
            verdict = outcome(*arguments)
            if verdict is not True and verdict is not False and inspect.iscoroutine(verdict):
                verdict.close()
                raise TypeError(f"it returned a coroutine; use await a{search.finder}(...)")
            verdict = search.oracle.checked(verdict)
        except Exception as error:
            self.failure = self.failure or error
            return
        search.tell(question, verdict)
        self._redraw()


@contextmanager
def _calling(
    kind: type[Search[Any, Any]], arguments: dict[str, Any], may_be_async: bool
) -> Iterator[_Calls]:
    """Start a search, and turn whatever stops it early into an error that holds its responses."""
    name = kind.oracle.name
    if not callable(function := arguments.pop(name)):
        raise TypeError(f"{name} must be a function, got {reprlib.repr(function)}")
    is_async = any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))
    if is_async and not may_be_async:
        raise TypeError(f"{name} is an async function; use await a{kind.finder}(...)")
    usage = f"{name} takes {kind.oracle.usage}"
    try:
        # Some built-in functions have no signature. A decorator may fill in arguments itself.
        with suppress(ValueError):
            inspect.signature(function, follow_wrapped=False).bind(*range(kind.oracle.arity))
    except TypeError as error:
        raise TypeError(f"{usage}; got {reprlib.repr(function)}: {error}") from None
    wants_bar = checks.flag("progress", arguments.pop("progress"))

    def stop(error: Any, message: str) -> BaseException:
        result = search.result()
        return error(message, result.progress, result)

    with kind(**arguments) as search, _bar(search, wants_bar) as redraw:
        calls = _Calls(search, function, redraw)
        try:
            yield calls
            if calls.journal_failure:
                raise calls.journal_failure
            if calls.failure is None or search.settled:
                search.close()
        except KeyboardInterrupt as error:
            raise stop(SearchInterrupted, "the search was interrupted") from error
        except BaseException as error:
            # asyncio needs CancelledError unwrapped, so attach the progress to the error itself.
            # On Python 3.10, Ctrl-C is the context of the cancel, and is what the user catches.
            result, context = search.result(), error.__context__
            for carrier in (error, context if isinstance(context, KeyboardInterrupt) else error):
                vars(carrier).update(progress=result.progress, result=result)
            raise
        finally:
            # A journal that fails as it closes must not hide why the search stopped.
            with suppress(SearchStopped):
                search.close()
        if search.settled:
            return
        if (failure := calls.failure) is not None:
            hint = f"; {usage}" if isinstance(failure, TypeError) and not search.queries else ""
            raise stop(SearchStopped, f"{name} failed with {failure!r}{hint}") from failure
        if search.out_of_budget and not search.may_run_out:
            raise stop(QueryLimitReached, f"max_queries={search.max_queries} was reached")


def run(kind: type[Search[T, Result]], arguments: dict[str, Any]) -> Result:
    """`arguments` are those of a `find_` function: the search's, the user's function and a flag."""
    with _calling(kind, arguments, may_be_async=False) as calls:
        if calls.search.workers == 1:
            while question := calls.next():
                calls.report(question, calls.function, *question.items)
        else:
            _run_on_threads(calls)
    return calls.search.result()


def _run_on_threads(calls: _Calls) -> None:
    """Running calls are already paid for, so wait for them on any error but Ctrl-C."""
    pool, running = ThreadPoolExecutor(calls.search.workers), {}
    try:
        while True:
            while question := calls.next():
                running[pool.submit(copy_context().run, calls.function, *question.items)] = question
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                calls.report(running.pop(future), future.result)
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


async def run_async(kind: type[Search[T, Result]], arguments: dict[str, Any]) -> Result:
    import asyncio

    async def call(question: Question) -> Any:
        verdict = calls.function(*question.items)
        return await verdict if inspect.isawaitable(verdict) else verdict

    running: dict[Any, Question] = {}
    with _calling(kind, arguments, may_be_async=True) as calls:
        try:
            while True:
                while question := calls.next():
                    running[asyncio.ensure_future(call(question))] = question
                if not running:
                    break
                for task in (await asyncio.wait(running, return_when=FIRST_COMPLETED))[0]:
                    calls.report(running.pop(task), task.result)
        finally:
            for task, question in running.items():
                if not task.cancel() and not task.cancelled():
                    calls.report(question, task.result)
            await asyncio.gather(*running, return_exceptions=True)
    return calls.search.result()


@contextmanager
def _bar(search: Search[Any, Any], wanted: bool) -> Iterator[Callable[[], None]]:
    if not wanted:
        yield lambda: None
        return
    from rich import console, progress

    columns = progress.BarColumn(), "{task.description}", progress.TimeElapsedColumn()
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, redirect_stdout=False) as bar:
        task, due = bar.add_task("", total=search.n), 0.0

        def redraw() -> None:
            nonlocal due
            if time.monotonic() >= due:
                left = search.count_contenders()
                text = f"{search.queries:,} calls, {left:,} in question"
                completed = search.n if search.settled else search.n - left
                bar.update(task, completed=completed, description=text)
                due = time.monotonic() + _BAR_SECONDS

        yield redraw
        due = 0.0
        redraw()
