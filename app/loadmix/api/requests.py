"""The bodies that routes take."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

from loadmix.api.fields import Confidence, Date, Instant, Values
from loadmix.domain.limits import MOST_COVARIATES, MOST_EXPERTS
from loadmix.domain.settings import SeriesConfig

_NOON = "2019-04-22T12:00:00+02:00"
_CURVE = [51200 + 150 * min(slot, 48 - slot) for slot in range(48)]
_START = "Makes each list consecutive slots from this instant, of any length."


def _example(example: dict[str, Any]) -> ConfigDict:
    return ConfigDict(extra="forbid", json_schema_extra={"examples": [example]})


class SeriesRequest(SeriesConfig):
    """All the settings: one that is left out takes its default."""

    model_config = _example({"timezone": "Europe/Paris", "rule": "auto", "challengers": ["mlpol"]})

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only(cls, given: Any) -> Any:
        """So that what GET answers can be edited and sent back."""
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if key not in ("name", "warnings")}


class ForecastRequest(BaseModel):
    model_config = _example(
        {"date": "2019-04-22", "experts": {"gam": _CURVE, "night": [None] * 20 + _CURVE[20:]}}
    )

    date: Date | None = Field(None, description="The local issue date.")
    start: Instant | None = Field(None, description=_START)
    experts: dict[str, Values] = Field(
        {}, max_length=MOST_EXPERTS, description="A value for each slot; null where it sleeps."
    )
    confidence: dict[str, Confidence] = Field(
        {}, max_length=MOST_EXPERTS, description="By expert, in [0, 1]: one number or a list."
    )
    covariates: dict[str, Values] = Field(
        {}, max_length=MOST_COVARIATES, description="Context such as forecast temperature."
    )
    refresh_weights: StrictBool = Field(
        False, description="Pin the round to all that is learned now."
    )


class SubmissionRequest(BaseModel):
    model_config = _example({"values": _CURVE})

    values: Values = Field(description="A value for each slot; null where the expert sleeps.")
    start: Instant | None = Field(None, description=_START)
    confidence: Confidence | None = Field(None, description="In [0, 1]: one number or a list.")
    covariates: dict[str, Values] = Field(
        {}, max_length=MOST_COVARIATES, description="Context; not for keys of role expert."
    )


class ActivityRequest(BaseModel):
    model_config = _example({"from": "2019-04-22T18:00:00+02:00"})

    start: Instant = Field(alias="from", description="The first slot affected.")
    until: Instant | None = Field(None, description="The first slot not affected.")


class ObservationRequest(BaseModel):
    model_config = _example({"start": _NOON, "values": _CURVE})

    start: Instant | None = Field(None, description="The first value's slot.")
    date: Date | None = Field(None, description="In place of `start`: one whole round.")
    values: Values = Field(description="Consecutive slots; null where there is no reading.")
    confirm: StrictBool = Field(False, description="Learn from these even if they look broken.")


class HistoryRequest(BaseModel):
    """Lists of consecutive slots, all of one length."""

    model_config = _example(
        {"start": "2019-04-21T12:00:00+02:00", "observed": _CURVE, "experts": {"gam": _CURVE[::-1]}}
    )

    start: Instant
    observed: Values | None = None
    experts: dict[str, Values] = Field({}, max_length=MOST_EXPERTS)
    covariates: dict[str, Values] = Field({}, max_length=MOST_COVARIATES)
