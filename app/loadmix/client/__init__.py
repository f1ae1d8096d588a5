"""The client: how calls are sent and sent again, one by one or for a fleet."""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeVar

import httpx

from loadmix.client.reads import Reads
from loadmix.client.wire import ProblemError as ProblemError
from loadmix.client.wire import answer_of, forecast_of, plain, problem_of
from loadmix.client.writes import Writes
from loadmix.schemas.forecasts import AnyForecast
from loadmix.schemas.observations import ObservationReceipt

_RETRIED = (429, 502, 503, 504)
_LONGEST_WAIT = 30.0
_BATCH_SERIES, _BATCH_BYTES = 200, 4 * 2**20  # a few seconds' work, well within the time-out

_A = TypeVar("_A")


class Client(Writes, Reads):
    """Calls one loadmix service.

    A call that times out, loses its connection or meets a 429, 502, 503 or 504 is sent again up to
    `retries` times, after the server's Retry-After or a wait that doubles from `backoff` seconds.
    Each write carries an Idempotency-Key, so a copy that arrives late undoes nothing.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        timeout: float = 30.0,
        retries: int = 5,
        backoff: float = 0.5,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self._http = httpx.Client(
            base_url=url, headers=headers, timeout=timeout, transport=transport
        )
        self._retries, self._backoff = retries, backoff

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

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
        for bodies in _batches(series, found):
            key = uuid.uuid4().hex
            for attempt in range(self._retries + 1):
                try:
                    fields = {"series": bodies, "reason": reason}
                    outcomes = self._call("POST", f"/v1/batch/{route}", fields, key=key)["series"]
                except ProblemError as error:
                    return dict.fromkeys(series, error) | found
                for name, own in outcomes.items():
                    status, body = own["status"], own["body"]
                    found[name] = read(body) if status == 200 else problem_of(status, body)
                bodies = {n: bodies[n] for n, own in outcomes.items() if own["status"] in _RETRIED}
                if not bodies or attempt == self._retries:
                    break
                time.sleep(min(self._wait(attempt), _LONGEST_WAIT))
        return {name: found[name] for name in series}

    def _wait(self, attempt: int) -> float:
        return self._backoff * 2.0**attempt * random.uniform(0.75, 1.25)

    def _call(
        self,
        method: str,
        path: str,
        fields: Mapping[str, Any],
        file: bytes | None = None,
        key: str | None = None,
    ) -> dict[str, Any]:
        nulls = method == "PATCH"  # there, null is a value
        given = {name: plain(value) for name, value in fields.items() if nulls or value is not None}
        in_query = method in ("GET", "DELETE") or file is not None
        payload: dict[str, Any] = (
            {"params": given, "content": file} if in_query else {"json": given}
        )
        if method != "GET":
            payload["headers"] = {"Idempotency-Key": key or uuid.uuid4().hex}
        attempt = 0
        while True:
            wait = self._wait(attempt)
            try:
                response = self._http.request(method, path, **payload)
            except httpx.TransportError as error:
                if attempt >= self._retries or isinstance(error, httpx.UnsupportedProtocol):
                    detail = f"No answer from the server ({type(error).__name__}: {error})."
                    raise ProblemError(0, "unreachable", detail) from error
            else:
                if response.status_code not in _RETRIED or attempt >= self._retries:
                    return answer_of(response)
                asked = response.headers.get("retry-after", "")
                wait = float(asked) if asked.isdecimal() else wait
            time.sleep(min(wait, _LONGEST_WAIT))
            attempt += 1


def _batches(
    series: Mapping[str, Mapping[str, Any]], refused: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Within the server's limits. A body that JSON cannot hold goes to `refused`."""
    batch: dict[str, Any] = {}
    size = 0
    for name, fields in series.items():
        try:
            body = plain(fields)
            own = len(json.dumps(body, allow_nan=False))
        except (TypeError, ValueError) as error:
            refused[name] = ProblemError(422, "invalid_request", f"It was not sent: {error}.")
            continue
        if batch and (len(batch) == _BATCH_SERIES or size + own > _BATCH_BYTES):
            yield batch
            batch, size = {}, 0
        batch[name], size = body, size + own
    if batch:
        yield batch
