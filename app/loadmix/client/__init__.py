"""The client: how calls are sent and sent again, one by one or for a fleet."""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from functools import cache
from ipaddress import ip_address
from typing import Any, Self, TypeVar

import httpx

from loadmix.client.indexes import aligned
from loadmix.client.reads import Reads
from loadmix.client.runs import RunRoutes
from loadmix.client.server import ServerRoutes
from loadmix.client.wire import ProblemError as ProblemError
from loadmix.client.wire import SentFile, answer_of, forecast_of, plain, problem_of
from loadmix.client.writes import Writes
from loadmix.schemas.forecasts import AnyForecast
from loadmix.schemas.observations import ObservationReceipt

_BUSY, _RETRIED = (429, 503), (429, 502, 503, 504)
_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LONGEST_WAIT = 30.0
_BATCH_SERIES, _BATCH_BYTES = 200, 4 * 2**20  # a few seconds' work, well within the time-out

_A = TypeVar("_A")


class Client(Writes, Reads, RunRoutes, ServerRoutes):
    """Calls one loadmix service.

    A call that times out, loses its connection or meets a 429, 502, 503 or 504 is sent again up to
    `retries` times, after the server's Retry-After or a wait that doubles from `backoff` seconds.
    Each write carries an Idempotency-Key, so a copy that arrives late undoes nothing.

    An upload, a copy or a change of settings waits for `long_timeout` seconds instead, and is sent
    again only if the server never began it.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        timeout: float = 30.0,
        long_timeout: float = 3600.0,
        retries: int = 5,
        backoff: float = 0.5,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        if transport is None and _is_loopback(httpx.URL(url).host):
            transport = httpx.HTTPTransport()  # which uses no proxy of the environment
        self._http = httpx.Client(
            base_url=url, headers=headers, timeout=timeout, transport=transport
        )
        self._retries, self._backoff = retries, backoff
        self._long_timeout, self._dry_run = httpx.Timeout(long_timeout, connect=timeout), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def dry_run(self) -> Self:
        """A client on the same connections, whose writes get their answer and store nothing."""
        trial = copy(self)
        trial._dry_run = True
        return trial

    def issue_many(
        self, series: Mapping[str, Mapping[str, Any]], *, reason: str | None = None
    ) -> dict[str, AnyForecast | ProblemError]:
        """The noon call for a fleet. By name, the fields of `issue`; a refusal is returned."""
        return self._many("forecasts", series, reason, forecast_of)

    def observe_many(
        self, series: Mapping[str, Mapping[str, Any]], *, reason: str | None = None
    ) -> dict[str, ObservationReceipt | ProblemError]:
        """The daily call for a fleet. By name, the fields of `observe`; a refusal is returned."""
        return self._many("observations", series, reason, ObservationReceipt.model_validate)

    def _many(
        self,
        route: str,
        series: Mapping[str, Mapping[str, Any]],
        reason: str | None,
        read: Callable[[dict[str, Any]], _A],
    ) -> dict[str, _A | ProblemError]:
        found: dict[str, _A | ProblemError] = {}
        # One reading for the whole fleet, and only if some values have a time index.
        fleet = cache(lambda: {each["name"]: each for each in self.list_series()})

        def body_of(name: str) -> dict[str, Any]:
            return aligned(series[name], lambda: fleet().get(name) or self.settings(name))

        for bodies in _batches(series, body_of, found):
            key = uuid.uuid4().hex
            for attempt in range(self._retries + 1):
                try:
                    fields = {"series": bodies, "reason": reason}
                    outcomes = self._call("POST", f"/v1/batch/{route}", fields, key=key)["series"]
                except ProblemError as error:
                    return dict.fromkeys(series, error) | found
                for name, outcome in outcomes.items():
                    status, body = outcome["status"], outcome["body"]
                    found[name] = read(body) if status == 200 else problem_of(status, body)
                bodies = {
                    n: bodies[n] for n, outcome in outcomes.items() if outcome["status"] in _RETRIED
                }
                if not bodies or attempt == self._retries:
                    break
                time.sleep(min(self._wait(attempt), _LONGEST_WAIT))
        return {name: found[name] for name in series}

    def _wait(self, attempt: int) -> float:
        return self._backoff * 2.0**attempt * random.uniform(0.75, 1.25)

    def _aligned(self, series: str, body: Mapping[str, Any]) -> dict[str, Any]:
        return aligned(body, lambda: self.settings(series))

    def _text(self, path: str, query: Mapping[str, Any], retries: int | None = None) -> str:
        given = {name: plain(value) for name, value in query.items() if value is not None}
        request = self._http.build_request("GET", path, params=given)
        response = self._send(request, self._retries if retries is None else retries)
        if not response.is_success:
            answer_of(response)  # which raises its problem
        return response.text

    def _call(
        self,
        method: str,
        path: str,
        fields: Mapping[str, Any],
        file: SentFile | None = None,
        *,
        in_query: bool = False,
        long: bool = False,
        key: str | None = None,
    ) -> dict[str, Any]:
        nulls = method == "PATCH" or path.endswith("/copy")  # there, null is a value
        given = {name: plain(value) for name, value in fields.items() if nulls or value is not None}
        in_query, long = in_query or method in ("GET", "DELETE") or bool(file), long or bool(file)
        query, headers = given if in_query else {}, {}
        if method != "GET":
            query |= {"dry_run": True} if self._dry_run else {}
            headers["Idempotency-Key"] = key or uuid.uuid4().hex
        request = self._http.build_request(
            method,
            path,
            params=query,
            headers=headers,
            json=None if in_query else given,
            files={"file": (file.name, file.data)} if file else None,
            timeout=self._long_timeout if long else self._http.timeout,
        )
        return answer_of(self._send(request, self._retries, long))

    def _send(self, request: httpx.Request, retries: int, long: bool = False) -> httpx.Response:
        """A long call goes again only if it never began: the server may still be at work on it."""
        attempt = 0
        while True:
            wait = self._wait(attempt)
            try:
                response = self._http.send(request)
            except httpx.TransportError as error:
                began = long and not isinstance(error, _NOT_SENT)
                if attempt >= retries or began or isinstance(error, httpx.UnsupportedProtocol):
                    detail = f"No answer from the server ({type(error).__name__}: {error})."
                    detail += " It may still finish. Look before you call again." * began
                    raise ProblemError(0, "unreachable", detail) from error
            else:
                if response.status_code not in (_BUSY if long else _RETRIED) or attempt >= retries:
                    return response
                asked = response.headers.get("retry-after", "")
                wait = float(asked) if asked.isdecimal() else wait
            time.sleep(min(wait, _LONGEST_WAIT))
            attempt += 1


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    except ValueError:
        return f".{host.rstrip('.')}".endswith(".localhost")


def _batches(
    names: Iterable[str], body_of: Callable[[str], dict[str, Any]], refused: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Within the server's limits. A body that cannot be aligned or written goes to `refused`."""
    batch: dict[str, Any] = {}
    size = 0
    for name in names:
        try:
            body = plain(body_of(name))
            length = len(json.dumps(body, allow_nan=False))
        except ProblemError as error:
            refused[name] = error
            continue
        except (TypeError, ValueError) as error:
            refused[name] = ProblemError(422, "invalid_request", f"It was not sent: {error}.")
            continue
        if batch and (len(batch) == _BATCH_SERIES or size + length > _BATCH_BYTES):
            yield batch
            batch, size = {}, 0
        batch[name], size = body, size + length
    if batch:
        yield batch
