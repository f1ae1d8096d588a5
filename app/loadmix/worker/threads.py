"""The worker's threads. Every server process runs them; the database keeps them from clashing."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from loadmix.service.once import REMEMBERED
from loadmix.service.state.upgrade import relearn_after_upgrade
from loadmix.service.transaction import Caller
from loadmix.store import answers, outbox
from loadmix.store.database import UNAVAILABLE
from loadmix.worker.deadlines import keep_deadlines
from loadmix.worker.deliveries import Deliveries

LOOK_EVERY = 0.5  # seconds, for deadlines and for the outbox
TIDY_EVERY = 600
STOP_WITHIN = 2
_GIVE_WAY = 0.002  # between transactions: on SQLite, calls wait for the same lock
_LOOKUPS = 256  # threads at most, so that a host name that hangs leaves some for the others

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, caller: Caller, warm: threading.Event) -> None:
        """`warm` is set once the rules in use are compiled."""
        self._caller, self._warm, self._stopping = caller, warm, threading.Event()
        self._failing: set[str] = set()
        jobs = (self._keep_deadlines, lambda: asyncio.run(self._deliver()), self._keep_house)
        self._threads = [threading.Thread(target=job, daemon=True) for job in jobs]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """A transaction that is left behind is applied whole or not at all."""
        self._stopping.set()
        end = time.monotonic() + STOP_WITHIN
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(end - time.monotonic(), 0))

    def _keep_deadlines(self) -> None:
        while not self._stopping.wait(LOOK_EVERY):
            # Without a file to spare, the server drops new connections and cannot log that itself.
            with self._surviving("opening a file"), open(os.devnull):
                pass
            with self._surviving("deadlines"):
                for _ in keep_deadlines(self._caller):
                    if self._stopping.wait(_GIVE_WAY):
                        return

    async def _deliver(self) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_LOOKUPS))
        deliveries = Deliveries(self._caller)
        while not await asyncio.to_thread(self._stopping.wait, LOOK_EVERY):
            with self._surviving("deliveries"):
                await deliveries.start_due()
        await deliveries.finish(STOP_WITHIN / 2)

    def _keep_house(self) -> None:
        relearned, pause = False, LOOK_EVERY
        while not self._stopping.wait(pause):
            if self._warm.is_set():
                with self._surviving("housekeeping"):
                    relearned = relearned or self._relearn()
                    tidy(self._caller)
                    pause = TIDY_EVERY

    def _relearn(self) -> bool:
        """It rests as long as it works, so that calls and deadlines get their turn."""
        began = time.monotonic()
        try:
            for name in relearn_after_upgrade(self._caller):
                seconds = time.monotonic() - began
                log.info("relearned", extra={"series": name, "seconds": round(seconds, 2)})
                if self._stopping.wait(seconds):
                    break
                began = time.monotonic()
        except UNAVAILABLE:
            raise
        except Exception:  # each series that is left relearns at its next call
            log.exception("worker_failed", extra={"job": "relearning"})
        return True

    @contextmanager
    def _surviving(self, job: str) -> Iterator[None]:
        """Logs the first failure of a spell. The job is tried again at its next look."""
        try:
            yield
        except Exception as error:
            known = job in self._failing or self._stopping.is_set()
            self._failing.add(job)
            if not known and isinstance(error, UNAVAILABLE):
                cause = str(getattr(error, "orig", error))
                log.error("database_unavailable", extra={"job": job, "cause": cause})
            elif not known:
                log.exception("worker_failed", extra={"job": job})
        else:
            self._failing.discard(job)


def tidy(caller: Caller) -> None:
    with caller.write() as transaction:
        answers.forget(transaction.connection, transaction.now() - REMEMBERED)
        outbox.remove_orphans(transaction.connection)
