"""Sorts calls into lanes, where they queue on the event loop without a thread or a connection.

A call that runs holds one place in its lane, and with it one thread and one connection. The places
add up to fewer than a process has of either, so no lane can take what another needs. The database's
lock is what keeps writes apart: the queue only keeps a crowd at one series from filling a lane.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from datetime import UTC, date, datetime, timedelta
from typing import Annotated
from weakref import WeakValueDictionary

from fastapi import Depends, Request
from starlette.requests import ClientDisconnect

from loadmix.api.fields import Within
from loadmix.api.problems import Busy
from loadmix.store.database import LOCK_WAIT

READ_WAIT = 30  # seconds; under the time-out of most proxies
SHORT_PERIOD = timedelta(days=35)

# By the name of the route's function. Any other call is a read or a change, by its method.
NOON = {"issue_forecast", "issue_forecasts"}
INPUTS = {
    *("post_observations", "post_many_observations", "issue_update"),
    *("put_submission", "post_run", "post_covariate_run"),
}
IMPORTS = {"copy_series", "post_history"}


class Lane:
    """First come, first served."""

    def __init__(
        self,
        name: str,
        places: int,
        wait: float,
        room: int | None = None,
        code: str = "server_busy",
    ) -> None:
        """`room` bounds the calls that run or wait, as each holds a socket and a body."""
        self.name, self.places, self.wait, self.room, self.code = name, places, wait, room, code
        self.calls = 0
        self._free = asyncio.Semaphore(places)
        self._locks: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    @contextmanager
    def admitted(self) -> Iterator[None]:
        if self.room is not None and self.calls >= self.room:
            detail = f"{self.room} other {self.name} are under way. Send this request again later."
            raise Busy("server_busy", detail)
        self.calls += 1
        try:
            yield
        finally:
            self.calls -= 1

    @asynccontextmanager
    async def turn(self, *subjects: Hashable) -> AsyncIterator[None]:
        """A place. Calls that share a subject, such as a series, take it one after the other.

        Hold one turn at a time: two calls that each waited for a second could block for good.
        """
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(self.wait):
                    for subject in subjects:
                        lock = self._locks.setdefault(subject, asyncio.Lock())
                        await held.enter_async_context(lock)
                    await held.enter_async_context(self._free)
            except TimeoutError:
                detail = (
                    f"Other {self.name} kept this request waiting for {self.wait} s, and nothing "
                    "was stored. Send it again."
                )
                field = "series" if self.code == "series_busy" else None
                raise Busy(self.code, detail, field) from None
            yield


class Lanes:
    """One for each worker process. Three more connections are for its background threads."""

    def __init__(self) -> None:
        self.noon = Lane("forecasts", 5, LOCK_WAIT, code="series_busy")
        self.inputs = Lane("inputs", 3, LOCK_WAIT, code="series_busy")
        self.changes = Lane("changes", 2, LOCK_WAIT, room=128, code="series_busy")
        self.imports = Lane("imports", 1, LOCK_WAIT, room=8, code="series_busy")
        self.reads = Lane("reads", 3, READ_WAIT, room=256)
        # Two at once would share the interpreter, and take twice the memory for twice as long.
        self.long_reads = Lane("long reads", 1, READ_WAIT, room=32)
        self.checks = Lane("checks on the database", 2, READ_WAIT)  # of keys, and of readiness

    def of(self, request: Request) -> Lane:
        name = request.scope["route"].name
        if request.method == "GET":
            return self.long_reads if _is_long_read(request) else self.reads
        if name in NOON:
            return self.noon
        if name in INPUTS:
            return self.inputs
        return self.imports if name in IMPORTS else self.changes


def _is_long_read(request: Request) -> bool:
    """A route that takes a period, unless that is plainly short and nothing is replayed."""
    if Within not in request.scope["route"].endpoint.__annotations__.values():
        return False
    query, today = request.query_params, str(datetime.now(UTC).date())
    try:
        first, last = query.get("from", ""), query.get("until", today)
        length = date.fromisoformat(last[:10]) - date.fromisoformat(first[:10])
    except ValueError:
        return True
    return length > SHORT_PERIOD or query.get("worth", "false").lower() != "false"


async def _turn(request: Request) -> AsyncIterator[Callable[[], Awaitable[None]]]:
    lanes: Lanes = request.app.state.lanes
    lane, waited = lanes.of(request), False
    series = None if request.method == "GET" else request.path_params.get("series")
    async with AsyncExitStack() as held:
        held.enter_context(lane.admitted())

        async def wait() -> None:
            nonlocal waited
            if not waited:
                waited = True
                await held.enter_async_context(lane.turn(series) if series else lane.turn())
                if lane is lanes.long_reads and await request.is_disconnected():
                    raise ClientDisconnect

        yield wait


WaitForTurn = Annotated[Callable[[], Awaitable[None]], Depends(_turn, scope="function")]
"""Waits for a place in the request's lane. The turn ends when the route returns.

It is called once the key is checked and the body is in, so that a slow upload holds nobody up.
"""
