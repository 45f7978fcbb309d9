"""Make a search's calls: in a plain loop, on threads, or on asyncio."""

import inspect
import reprlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

from .ask_tell import Question, Search
from .results import QueryLimitReached, SearchInterrupted, SearchStopped

Result = TypeVar("Result")
_BAR_SECONDS = 0.2


def check_function(kind: type[Search[Any, Any]], function: Any, may_be_async: bool) -> None:
    name = kind.function_name
    if not callable(function):
        raise TypeError(f"{name} must be a function, got {reprlib.repr(function)}")
    if not may_be_async and any(
        map(inspect.iscoroutinefunction, (function, type(function).__call__))
    ):
        raise TypeError(f"{name} is an async function; {_async_remedy(kind)}")


def _async_remedy(kind: type[Search[Any, Any]]) -> str:
    return f"use await afind_{kind.__name__.removesuffix('Search').lower()}(...)"


class _Calls:
    """Tells a search the outcome of each call, and keeps the first failure."""

    def __init__(self, search: Search[Any, Any], show: Callable[[], None]) -> None:
        self._search, self._show = search, show
        self.failure: Exception | None = None

    def next(self) -> Question | None:
        return None if self.failure is not None else self._search.ask()

    def hear(self, question: Question, outcome: Callable[..., Any], *arguments: Any) -> None:
        search = self._search
        try:
            verdict = outcome(*arguments)
            if verdict is not True and verdict is not False and inspect.iscoroutine(verdict):
                verdict.close()
                raise TypeError(f"it returned a coroutine; {_async_remedy(type(search))}")
            verdict = search.checked(verdict)
        except Exception as error:
            self.failure = self.failure or error
            return
        search.tell(question, verdict)
        self._show()


@contextmanager
def _calling(search: Search[Any, Any], progress: bool) -> Iterator[_Calls]:
    """Turn whatever stops a search early into an error that holds its responses."""

    def stop(kind: Any, message: str) -> BaseException:
        result = search.result()
        return kind(message, result.progress, result)

    with search, _bar(search, progress) as show:
        calls = _Calls(search, show)
        try:
            yield calls
        except KeyboardInterrupt as error:
            raise stop(SearchInterrupted, "the search was interrupted") from error
        except OSError as error:
            raise stop(SearchStopped, f"the journal failed with {error!r}") from error
        if search.settled:
            return
        if calls.failure is not None:
            message = f"{search.function_name} failed with {calls.failure!r}"
            raise stop(SearchStopped, message) from calls.failure
        # Only a judge with no p is expected to leave a search unsettled.
        expected = search.task == "max" and (search.p is None or search.max_queries is None)
        if search.out_of_budget and not expected:
            raise stop(QueryLimitReached, f"max_queries={search.max_queries} was reached")


def run(search: Search[Any, Result], function: Callable[..., Any], progress: bool) -> Result:
    with _calling(search, progress) as calls:
        if search.workers == 1:
            while question := calls.next():
                calls.hear(question, function, *question.items)
        else:
            _run_on_threads(calls, function, search.workers)
    return search.result()


def _run_on_threads(calls: _Calls, function: Callable[..., Any], workers: int) -> None:
    """Calls that are under way are paid for, so all but Ctrl-C wait for them."""
    pool, running = ThreadPoolExecutor(workers), {}
    try:
        while True:
            while question := calls.next():
                running[pool.submit(copy_context().run, function, *question.items)] = question
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                calls.hear(running.pop(future), future.result)
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


async def run_async(
    search: Search[Any, Result], function: Callable[..., Any], progress: bool
) -> Result:
    import asyncio

    async def call(question: Question) -> Any:
        verdict = function(*question.items)
        return await verdict if inspect.isawaitable(verdict) else verdict

    running: dict[Any, Question] = {}
    with _calling(search, progress) as calls:
        try:
            while True:
                while question := calls.next():
                    running[asyncio.ensure_future(call(question))] = question
                if not running:
                    break
                for task in (await asyncio.wait(running, return_when=FIRST_COMPLETED))[0]:
                    calls.hear(running.pop(task), task.result)
        finally:
            for task, question in running.items():
                if not task.cancel() and not task.cancelled():
                    calls.hear(question, task.result)
            await asyncio.gather(*running, return_exceptions=True)
    return search.result()


@contextmanager
def _bar(search: Search[Any, Any], wanted: bool) -> Iterator[Callable[[], None]]:
    if not wanted:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task, due = bar.add_task("", total=len(search.items)), 0.0

        def show() -> None:
            nonlocal due
            if time.monotonic() >= due:
                left, calls = search.count_contenders(), search.progress.queries
                done = len(search.items) - (0 if search.settled else left)
                bar.update(
                    task, completed=done, description=f"{calls:,} calls, {left:,} in question"
                )
                due = time.monotonic() + _BAR_SECONDS

        yield show
        due = 0.0
        show()
