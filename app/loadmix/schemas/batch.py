"""The daily calls for many series at once."""

from pydantic import ConfigDict, Field

from loadmix.domain.limits import MOST_SERIES_IN_BATCH
from loadmix.schemas.answer import Answer, Problem
from loadmix.schemas.forecasts import AnyForecast
from loadmix.schemas.observations import ObservationReceipt
from loadmix.schemas.requests import ForecastRequest, ObservationRequest, Request

_BODIES = Field(max_length=MOST_SERIES_IN_BATCH, description="By name, as in the single call.")
_STATUS = Field(description="What the single call would have answered.")


def _example(single: type[Request]) -> ConfigDict:
    body = single.model_json_schema()["examples"][0]
    return ConfigDict(json_schema_extra={"examples": [{"series": {"france": body}}]})


class BatchRequest(Request):
    """With the bodies unread, so that a bad one fails alone."""

    series: dict[str, object]


class ForecastBatchRequest(Request):
    model_config = _example(ForecastRequest)

    series: dict[str, ForecastRequest] = _BODIES


class ObservationBatchRequest(Request):
    model_config = _example(ObservationRequest)

    series: dict[str, ObservationRequest] = _BODIES


class ForecastOutcome(Answer):
    status: int = _STATUS
    body: AnyForecast | Problem


class ObservationOutcome(Answer):
    status: int = _STATUS
    body: ObservationReceipt | Problem


class ForecastBatch(Answer):
    series: dict[str, ForecastOutcome]


class ObservationBatch(Answer):
    series: dict[str, ObservationOutcome]
