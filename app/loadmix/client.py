"""A client for the daily cycle."""

import json
import math
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, datetime
from typing import Any, Literal, Self, TypeVar
from urllib.parse import quote

import httpx

from loadmix.schemas.experts import ActivityChange, WeightsView
from loadmix.schemas.forecasts import AnyForecast, ForecastView, Receipt, SitesForecastView
from loadmix.schemas.observations import ObservationReceipt

Values = Iterable[float | None] | Mapping[str, Iterable[float | None]]
"""Consecutive slots, with None or NaN where there is no value; by site if the series has sites."""

Quantiles = Mapping[float, Values] | Mapping[str, Values]
"""By level, such as 0.1."""

_RETRIED = (429, 502, 503, 504)
_LONGEST_WAIT = 30.0
_BATCH_SERIES, _BATCH_BYTES = 200, 4 * 2**20  # a few seconds' work, well within the time-out

_A = TypeVar("_A")


class ProblemError(Exception):
    """The server's refusal, or status 0 and code `unreachable` if it never answered."""

    def __init__(self, status: int, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(status, code, detail, field)
        self.status, self.code, self.detail, self.field = status, code, detail, field

    def __str__(self) -> str:
        return f"{self.code} ({self.status}): {self.detail}"


class Client:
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

    def put_series(self, series: str, timezone: str, **settings: Any) -> dict[str, Any]:
        """Create a series, or replace all its settings."""
        return self._call("PUT", _path(series), {"timezone": timezone, **settings})

    def issue(
        self,
        series: str,
        date: date | str | None = None,
        experts: Mapping[str, Values] | None = None,
        *,
        start: datetime | str | None = None,
        confidence: Mapping[str, Values | float] | None = None,
        covariates: Mapping[str, Values] | None = None,
        expert_quantiles: Mapping[str, Quantiles] | None = None,
        refresh_weights: bool = False,
        on_error: Literal["refuse", "skip"] | None = None,
    ) -> AnyForecast:
        """The noon call. With `on_error="skip"`, an expert with invalid values is left out."""
        body = {
            "date": date,
            "start": start,
            "experts": experts,
            "expert_quantiles": expert_quantiles,
            "confidence": confidence,
            "covariates": covariates,
            "refresh_weights": refresh_weights,
            "on_error": on_error,
        }
        return _forecast(self._call("POST", _path(series, "forecasts"), body))

    def submit(
        self,
        series: str,
        expert: str,
        date: date | str,
        values: Values | None = None,
        *,
        start: datetime | str | None = None,
        confidence: Values | float | None = None,
        quantiles: Quantiles | None = None,
    ) -> Receipt:
        """One expert's own submission. Without `values`, it speaks through its median."""
        path = _path(series, "experts", expert, "forecasts", str(date))
        body = {"values": values, "quantiles": quantiles, "start": start, "confidence": confidence}
        return Receipt.model_validate(self._call("PUT", path, body))

    def observe(
        self, series: str, start: datetime | str, values: Values, *, confirm: bool = False
    ) -> ObservationReceipt:
        """The daily call."""
        body = {"start": start, "values": values, "confirm": confirm}
        return ObservationReceipt.model_validate(
            self._call("POST", _path(series, "observations"), body)
        )

    def issue_many(
        self, series: Mapping[str, Mapping[str, Any]], *, reason: str | None = None
    ) -> dict[str, AnyForecast | ProblemError]:
        """The noon call for a fleet. By name, the fields of `issue`; a refusal is returned."""
        return self._many("forecasts", series, reason, _forecast)

    def observe_many(
        self, series: Mapping[str, Mapping[str, Any]], *, reason: str | None = None
    ) -> dict[str, ObservationReceipt | ProblemError]:
        """The daily call for a fleet. By name, the fields of `observe`; a refusal is returned."""
        return self._many("observations", series, reason, ObservationReceipt.model_validate)

    def deactivate(
        self, series: str, expert: str, start: datetime | str, until: datetime | str | None = None
    ) -> ActivityChange:
        return self._switch(_path(series, "experts", expert, "deactivate"), start, until)

    def activate(
        self, series: str, expert: str, start: datetime | str, until: datetime | str | None = None
    ) -> ActivityChange:
        return self._switch(_path(series, "experts", expert, "activate"), start, until)

    def forecast(
        self,
        series: str,
        date: date | str = "latest",
        *,
        version: int | None = None,
        rule: str | None = None,
    ) -> AnyForecast:
        """Read a forecast back."""
        path = _path(series, "forecasts", str(date))
        return _forecast(self._call("GET", path, {"version": version, "rule": rule}))

    def weights(
        self, series: str, *, rule: str | None = None, active: Iterable[str] | None = None
    ) -> WeightsView:
        """The weights for the coming round."""
        query = {"rule": rule, "active": active}
        return WeightsView.model_validate(self._call("GET", _path(series, "weights"), query))

    def _switch(
        self, path: str, start: datetime | str, until: datetime | str | None
    ) -> ActivityChange:
        answer = self._call("POST", path, {"from": start, "until": until})
        return ActivityChange.model_validate(answer)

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
                    outcomes = self._call("POST", f"/v1/batch/{route}", fields, key)["series"]
                except ProblemError as error:
                    return dict.fromkeys(series, error) | found
                for name, own in outcomes.items():
                    status, body = own["status"], own["body"]
                    found[name] = read(body) if status == 200 else _problem(status, body)
                bodies = {n: bodies[n] for n, own in outcomes.items() if own["status"] in _RETRIED}
                if not bodies or attempt == self._retries:
                    break
                time.sleep(min(self._wait(attempt), _LONGEST_WAIT))
        return {name: found[name] for name in series}

    def _wait(self, attempt: int) -> float:
        return self._backoff * 2.0**attempt * random.uniform(0.75, 1.25)

    def _call(
        self, method: str, path: str, fields: Mapping[str, Any], key: str | None = None
    ) -> dict[str, Any]:
        given = {name: _plain(value) for name, value in fields.items() if value is not None}
        payload: dict[str, Any] = {"params" if method == "GET" else "json": given}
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
                    return _answer(response)
                asked = response.headers.get("retry-after", "")
                wait = float(asked) if asked.isdecimal() else wait
            time.sleep(min(wait, _LONGEST_WAIT))
            attempt += 1


def _forecast(answer: dict[str, Any]) -> AnyForecast:
    return (SitesForecastView if "sites" in answer else ForecastView).model_validate(answer)


def _batches(
    series: Mapping[str, Mapping[str, Any]], refused: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Within the server's limits. A body that JSON cannot hold goes to `refused`."""
    batch: dict[str, Any] = {}
    size = 0
    for name, fields in series.items():
        try:
            body = _plain(fields)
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


def _problem(status: int, document: Mapping[str, Any]) -> ProblemError:
    return ProblemError(status, document["code"], document["detail"], document.get("field"))


def _path(*parts: str) -> str:
    return "/v1/series/" + "/".join(quote(part, safe="") for part in parts)


def _plain(value: Any) -> Any:
    """A JSON value, from dates, NumPy arrays, pandas series and frames too."""
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [_plain(item) for item in value]
    return None if math.isnan(value) else float(value)


def _answer(response: httpx.Response) -> dict[str, Any]:
    try:
        document = response.json()
    except ValueError:
        document = None
    if isinstance(document, dict) and response.is_success:
        return document
    if isinstance(document, dict) and "code" in document and "detail" in document:
        raise _problem(response.status_code, document)
    detail = f"The answer did not come from loadmix: {response.text[:200]!r}"
    raise ProblemError(response.status_code, "unexpected_answer", detail)
