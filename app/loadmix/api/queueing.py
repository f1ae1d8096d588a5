"""Queues the writers of a series on the event loop, where waiting holds no thread or connection.

The database's lock is what keeps writes apart. This only keeps the calls that wait for one series
from using up what the other series need.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import Annotated
from weakref import WeakValueDictionary

from fastapi import Depends, Request

from loadmix.api.problems import Busy
from loadmix.store.database import CONNECTIONS, LOCK_WAIT

MOST_WRITERS = CONNECTIONS - 4  # however many series are locked, reads and probes get through


class WriteQueue:
    """One for each worker process. First come, first served."""

    def __init__(self) -> None:
        self._series: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._writers = asyncio.Semaphore(MOST_WRITERS)
        # Two groups at once would share the interpreter, and hold their locks twice as long.
        self._groups = asyncio.Lock()

    def turn(self, series: str) -> AbstractAsyncContextManager[None]:
        """Hold one turn at a time: two calls that each waited for a second could block for good."""
        return self._behind(self._series.setdefault(series, asyncio.Lock()))

    def group_turn(self) -> AbstractAsyncContextManager[None]:
        """For one transaction of a batch."""
        return self._behind(self._groups)

    @asynccontextmanager
    async def _behind(self, lock: asyncio.Lock) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(LOCK_WAIT):
                    await held.enter_async_context(lock)
                    await held.enter_async_context(self._writers)
            except TimeoutError:
                detail = (
                    f"Other writes kept this one waiting for {LOCK_WAIT} s, and nothing was "
                    "stored. Send the same request again."
                )
                raise Busy("series_busy", detail, "series") from None
            yield


async def _turn(request: Request) -> AsyncIterator[Callable[[], Awaitable[None]]]:
    series = None if request.method == "GET" else request.path_params.get("series")
    async with AsyncExitStack() as held:

        async def wait() -> None:
            nonlocal series
            if series is not None:
                await held.enter_async_context(request.app.state.write_queue.turn(series))
                series = None

        yield wait


WaitForTurn = Annotated[Callable[[], Awaitable[None]], Depends(_turn, scope="function")]
"""Waits, if the request writes to the series in its path. The turn ends when the route returns.

It is called once the key is checked and the body is in, so that a slow upload holds nobody up.
"""
