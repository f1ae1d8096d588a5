"""Posts the outbox. Each webhook has a task of its own, so a slow receiver delays no other."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from loadmix.service.transaction import Caller
from loadmix.service.webhooks.outbox import TIMEOUT, Failure, Lease, settle, take
from loadmix.store import outbox
from loadmix.store.schema import check_schema
from loadmix.worker.posting import Poster

AT_ONCE = 16  # attempts under way to one receiver
SHARED_SOCKETS = 64  # of a process, beyond the one that each webhook may always use

_T = TypeVar("_T")


class Deliveries:
    def __init__(self, caller: Caller) -> None:
        self._caller, self._poster = caller, Poster()
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._spare_sockets = SHARED_SOCKETS
        # One connection for all webhooks, and none is held while a receiver takes its time.
        self._database = ThreadPoolExecutor(1, "loadmix-outbox")

    async def start_due(self) -> None:
        """Starts on what is due, and raises what an earlier start has come to."""
        ended = [self._tasks.pop(k) for k, task in list(self._tasks.items()) if task.done()]
        errors = [error for task in ended if (error := task.exception())]
        for webhook in await self._in_thread(self._ready):
            if webhook not in self._tasks:
                self._tasks[webhook] = asyncio.create_task(self._drain(webhook))
        if errors:
            raise errors[0]

    async def finish(self, seconds: float) -> None:
        """What is cut off is sent again once its lease is over."""
        if self._tasks:
            await asyncio.wait(self._tasks.values(), timeout=seconds)
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        self._database.shutdown(wait=False, cancel_futures=True)

    async def _drain(self, webhook: int) -> None:
        """Starts with one message. After a failure, the receiver is left until the next look."""
        at_once = 1
        while at_once:
            borrowed = min(at_once - 1, self._spare_sockets)
            self._spare_sockets -= borrowed
            try:
                at_once = await self._post(webhook, 1 + borrowed)
            finally:
                self._spare_sockets += borrowed

    async def _post(self, webhook: int, most: int) -> int:
        """Returns how many messages to send next."""
        lease = await self._in_thread(self._take, webhook, most)
        if lease is None:
            return 0
        began = time.monotonic()
        posts = (self._poster.post(lease.webhook, each) for each in lease.messages.values())
        outcomes = zip(lease.messages, await asyncio.gather(*posts), strict=True)
        seconds, failures = time.monotonic() - began, {row: why for row, why in outcomes if why}
        await self._in_thread(self._settle, lease, failures)
        return 0 if failures else next_at_once(len(lease.messages), seconds)

    async def _in_thread(self, call: Callable[..., _T], *arguments: object) -> _T:
        return await asyncio.wrap_future(self._database.submit(call, *arguments))

    def _ready(self) -> list[int]:
        with self._caller.read() as transaction:
            found = outbox.ready(transaction.connection, transaction.now())
        if found:
            check_schema(self._caller.database)
        return found

    def _take(self, webhook: int, most: int) -> Lease | None:
        with self._caller.write() as transaction:
            return take(transaction.connection, webhook, transaction.now(), most)

    def _settle(self, lease: Lease, failures: dict[int, Failure]) -> None:
        with self._caller.write() as transaction:
            settle(transaction.connection, lease, failures, transaction.now())


def next_at_once(delivered: int, seconds: float) -> int:
    """At most twice as many, and no more than the receiver could take in half the time-out."""
    in_time = int(delivered * TIMEOUT / 2 / max(seconds, 1e-3))
    return max(min(2 * delivered, in_time, AT_ONCE), 1)
