"""Posts the outbox. Each webhook has a task of its own, so a slow receiver delays no other."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from loadmix.service.transaction import Caller
from loadmix.service.webhooks.outbox import Lease, settle, take
from loadmix.store import outbox
from loadmix.store.schema import check_schema
from loadmix.worker.posting import Poster

_T = TypeVar("_T")


class Deliveries:
    def __init__(self, caller: Caller) -> None:
        self._caller, self._poster = caller, Poster()
        self._tasks: dict[int, asyncio.Task[None]] = {}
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
        """A receiver that takes nothing of a batch is left alone until the next look."""
        while batch := await self._in_thread(self._take, webhook):
            posts = (self._poster.post(batch.webhook, each) for each in batch.messages.values())
            outcomes = zip(batch.messages, await asyncio.gather(*posts), strict=True)
            errors = {row: error for row, error in outcomes if error}
            await self._in_thread(self._settle, batch, errors)
            if len(errors) == len(batch.messages):
                return

    async def _in_thread(self, call: Callable[..., _T], *arguments: object) -> _T:
        return await asyncio.wrap_future(self._database.submit(call, *arguments))

    def _ready(self) -> list[int]:
        with self._caller.read() as transaction:
            found = outbox.ready(transaction.connection, transaction.now())
        if found:
            check_schema(self._caller.database)
        return found

    def _take(self, webhook: int) -> Lease | None:
        with self._caller.write() as transaction:
            return take(transaction.connection, webhook, transaction.now())

    def _settle(self, batch: Lease, errors: dict[int, str]) -> None:
        with self._caller.write() as transaction:
            settle(transaction.connection, batch, errors, transaction.now())
