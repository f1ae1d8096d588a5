"""From Python values to a request, and from a response to an answer or a `ProblemError`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import httpx

from loadmix.schemas.forecasts import AnyForecast, ForecastView, SitesForecastView

ValuesLike = Iterable[float | None] | Mapping[str, Iterable[float | None]]
"""Consecutive slots, with None or NaN where there is no value; by site if the series has sites."""

QuantilesLike = Mapping[float, ValuesLike] | Mapping[str, ValuesLike]
"""By level, such as 0.1."""

TableLike = str | PathLike[str] | bytes | Any
"""A file's path or bytes, or a pandas frame."""

DateLike = date | str
TimeLike = datetime | str
Bound = date | datetime | str | None
"""A date stands for its whole round."""


class ProblemError(Exception):
    """The server's refusal, or status 0 and code `unreachable` if it never answered."""

    def __init__(self, status: int, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(status, code, detail, field)
        self.status, self.code, self.detail, self.field = status, code, detail, field

    def __str__(self) -> str:
        return f"{self.code} ({self.status}): {self.detail}"


def forecast_of(answer: dict[str, Any]) -> AnyForecast:
    return (SitesForecastView if "sites" in answer else ForecastView).model_validate(answer)


def problem_of(status: int, document: Mapping[str, Any]) -> ProblemError:
    return ProblemError(status, document["code"], document["detail"], document.get("field"))


def path_of(*parts: str) -> str:
    return "/v1/series/" + "/".join(quote(part, safe="") for part in parts)


def plain(value: Any) -> Any:
    """A JSON value, from dates, NumPy arrays, pandas series and frames too."""
    if isinstance(value, float) and math.isfinite(value):  # first, as a fleet has millions
        return float(value)
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [plain(item) for item in value]
    if math.isinf(value):
        return str(value)  # as text, so that the server can say where it is, or skip that expert
    return None if math.isnan(value) else float(value)


def answer_of(response: httpx.Response) -> dict[str, Any]:
    if response.status_code == 204:
        return {}
    try:
        document = response.json()
    except ValueError:
        document = None
    if isinstance(document, dict) and response.is_success:
        return document
    if isinstance(document, dict) and "code" in document and "detail" in document:
        raise problem_of(response.status_code, document)
    detail = f"The answer did not come from loadmix: {response.text[:200]!r}"
    raise ProblemError(response.status_code, "unexpected_answer", detail)


class SentFile(NamedTuple):
    name: str  # which may hold the time of issue
    data: bytes


def file_of(table: TableLike) -> SentFile:
    if hasattr(table, "to_csv"):
        dated = hasattr(getattr(table, "index", None), "tz")
        return SentFile("frame.csv", table.to_csv(index=dated, index_label="time").encode())
    if isinstance(table, bytes):
        return SentFile("file", table)
    return SentFile(Path(table).name, Path(table).read_bytes())


class Routes(ABC):
    """What the methods for routes call through."""

    @abstractmethod
    def _call(
        self,
        method: str,
        path: str,
        fields: Mapping[str, Any],
        file: SentFile | None = None,
        *,
        in_query: bool = False,
        long: bool = False,
    ) -> dict[str, Any]:
        """With a file, the fields go in the query. Such a call may take `long`, as others can."""

    @abstractmethod
    def _text(self, path: str, query: Mapping[str, Any], retries: int | None = None) -> str:
        """A read whose answer is not JSON."""

    @abstractmethod
    def _aligned(self, series: str, body: Mapping[str, Any]) -> dict[str, Any]:
        """With the values that have a time index put on the series' slots."""

    def _pages(
        self, path: str, field: str, query: Mapping[str, Any], size: int = 1000
    ) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        while True:
            page = self._call("GET", path, {**query, "offset": len(found), "limit": size})[field]
            found += page
            if len(page) < size:
                return found
