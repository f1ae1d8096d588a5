"""Takes a batch through the service, a group of series at a time.

A group takes only the series that nobody else is writing to. Those left over then wait one by one,
like single calls. No call waits for a lock while it holds another, so batches cannot deadlock.
A series that turns out to need a long replay is left over too, so that it holds up no group.
"""

import json
import logging
from collections import Counter
from collections.abc import Callable
from typing import Generic, TypeVar

from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from loadmix.api import bodies, strict_json
from loadmix.api.access import check_scope
from loadmix.api.problems import Busy, problem_of
from loadmix.api.queueing import Lane
from loadmix.api.writing import Writer
from loadmix.domain.limits import MOST_SERIES_IN_BATCH, check_name
from loadmix.errors import LoadmixError, TooLarge
from loadmix.schemas import requests
from loadmix.schemas.batch import BatchRequest
from loadmix.service.batch import GROUP, Job, Outcome, apply_alone, apply_together
from loadmix.service.keys import Key
from loadmix.service.once import Attempt
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller
from loadmix.store.database import UNAVAILABLE
from loadmix.store.link import TooSlow

log = logging.getLogger(__name__)

LARGEST_ANSWER = 256 * 2**20  # a short body can ask for a round of millions of values

# Each takes one place of a lane at most. Two groups at once would share the interpreter, and hold
# their locks twice as long.
_GROUPS, _SLOW = object(), object()

_R = TypeVar("_R", bound=requests.Request)


async def _read(request: Request) -> BatchRequest:
    bodies.refuse_query(request)
    return await run_in_threadpool(_parse, await bodies.receive(request, strict_json.LARGEST_JSON))


batch_body = Depends(_read)


def _parse(data: bytes) -> BatchRequest:
    batch = strict_json.validated(
        strict_json.with_objects(strict_json.parsed(data, tuple), 2), BatchRequest
    )
    if len(batch.series) > MOST_SERIES_IN_BATCH:
        detail = f"A batch has at most {MOST_SERIES_IN_BATCH:,} series. Send it in several calls."
        raise TooLarge("body_too_large", detail, "series")
    return batch


class Batch(Generic[_R]):
    def __init__(
        self,
        caller: Caller,
        key: Key,
        write: Writer,
        body: BatchRequest,
        model: type[_R],
        act: Callable[[Series, _R], BaseModel],
    ) -> None:
        self.caller = write.acting(caller, body.reason)
        self.key, self.write, self.model, self.act = key, write, model, act
        self.bodies, self.route = body.series, write.request.scope["route"].path
        self.lane: Lane = write.request.app.state.lanes.of(write.request)
        self.slow: set[str] = set()
        self.outcomes: dict[str, Outcome] = {}
        self.size = 0  # of the answers so far

    async def answer(self) -> Response:
        try:
            left = await self._together(list(self.bodies))
            while left:
                left = await self._alone(left[0], left[1:])
        except (TooLarge, Busy, *UNAVAILABLE) as error:
            if not any(each.status == 200 for each in self.outcomes.values()):
                raise
            self.outcomes = dict.fromkeys(self.bodies, _failed(error)) | self.outcomes
        return await run_in_threadpool(self._response)

    async def _together(self, names: list[str]) -> list[str]:
        """Returns those that could not be applied at once."""
        left, size = [], GROUP
        while names:
            self._check_room()
            group, names = names[:size], names[size:]
            async with self.lane.turn(_GROUPS):
                unreached = await run_in_threadpool(self._apply_together, group)
            names = unreached + names
            # What was read ahead for a series that was not reached is read again, so ask for less.
            size = len(group) - len(unreached) if unreached else min(2 * size, GROUP)
            left += [name for name in group if name not in self.outcomes and name not in unreached]
        return left

    async def _alone(self, name: str, others: list[str]) -> list[str]:
        """Returns those that may still wait. The whole call runs out of patience only once."""
        self._check_room()
        try:
            async with self.lane.turn(_SLOW, name) if name in self.slow else self.lane.turn(name):
                await run_in_threadpool(self._apply_alone, name)
        except (Busy, *UNAVAILABLE):
            await self._together(others)
            raise
        return others

    def _apply_together(self, names: list[str]) -> list[str]:
        jobs = [job for name in names if (job := self._job(name))]
        results, unreached = apply_together(self.caller, jobs)
        for name, result in results.items():
            if isinstance(result, TooSlow):
                self.slow.add(name)
            else:
                self._note(name, result)
        return unreached

    def _apply_alone(self, name: str) -> None:
        try:
            if job := self._job(name):
                self._note(name, apply_alone(self.caller, job))
        except UNAVAILABLE:
            raise
        except Exception as error:
            self._note(name, error)

    def _job(self, name: str) -> Job | None:
        """None if its name or its body is refused."""
        try:
            check_scope(self.key, name)
            check_name(name, "series", slash=False)
            document = strict_json.with_objects(self.bodies[name])
            body = strict_json.validated(document, self.model)
        except LoadmixError as error:
            self._note(name, error)
            return None
        attempt = None
        if self.write.key:
            content = json.dumps(document).encode()
            attempt = Attempt(self.write.key, name, f"POST {self.route}", content, body)
        return Job(name, lambda series: self.act(series, body), body.reason, attempt)

    def _note(self, name: str, result: Outcome | Exception) -> None:
        outcome = self.outcomes[name] = result if isinstance(result, Outcome) else _failed(result)
        self.size += len(outcome.body)

    def _check_room(self) -> None:
        if self.size > LARGEST_ANSWER:
            detail = (
                f"The answer had passed {LARGEST_ANSWER // 2**20} MiB before this series was "
                "reached. Send it in another call."
            )
            raise TooLarge("answer_too_large", detail, "series")

    def _response(self) -> Response:
        """The bodies are JSON already."""
        outcomes = {name: self.outcomes[name] for name in self.bodies}
        if failed := Counter(each.status for each in outcomes.values() if each.status != 200):
            log.warning("batch_partly_failed", extra={"series": len(outcomes), "failed": failed})
        for status, count in failed.items():
            self.write.request.app.state.traffic.note_failed_series(self.route, status, count)
        entries = b",".join(
            b'%b:{"status":%d,"body":%b}' % (json.dumps(name).encode(), each.status, each.body)
            for name, each in outcomes.items()
        )
        again = outcomes and all(each.replayed for each in outcomes.values())
        headers = self.write.headers(bool(again))
        return Response(b'{"series":{%b}}' % entries, 200, headers, "application/json")


def _failed(error: Exception) -> Outcome:
    response = problem_of(error)
    return Outcome(response.status_code, bytes(response.body))
