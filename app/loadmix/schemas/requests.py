"""The bodies that routes take."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from loadmix.domain.limits import MOST_COVARIATES, MOST_EXPERTS
from loadmix.domain.settings import SeriesConfig, Short
from loadmix.schemas.fields import (
    Confidence,
    Date,
    Instant,
    Moment,
    Reason,
    SentLevels,
    SentValues,
    read_confidence,
    read_given,
    read_levels,
)

_MORNING, _NOON = "2019-04-22T07:00:00+02:00", "2019-04-22T12:00:00+02:00"
_CURVE = [51200 + 150 * min(slot, 48 - slot) for slot in range(48)]
_HIGH = [value + 900 for value in _CURVE]
_OBSERVED = [value + 100 + 60 * (slot % 5) for slot, value in enumerate(_CURVE)]
_BY_EXPERT = {"experts": read_given, "confidence": read_confidence, "expert_quantiles": read_levels}
_LEVELS = "by level, such as 0.1. Without values, an expert speaks through its median."
_START = "Makes each list consecutive slots from this instant, of any length."
_Covariates = Annotated[
    dict[str, SentValues],
    Field(max_length=MOST_COVARIATES, description="Context; not for keys of role expert."),
]


def _example(example: dict[str, Any]) -> ConfigDict:
    return ConfigDict(extra="forbid", json_schema_extra={"examples": [example]})


class Request(BaseModel):
    model_config = _example({"reason": "Sent under a wrong date"})

    reason: Reason | None = None


class SeriesRequest(SeriesConfig):
    """All the settings: one that is left out takes its default."""

    model_config = _example({"timezone": "Europe/Paris", "rule": "auto", "challengers": ["mlpol"]})

    reason: Reason | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only(cls, given: Any) -> Any:
        """So that what GET answers can be edited and sent back."""
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if key not in ("name", "warnings")}

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self if name in self.model_fields_set - {"reason"}}


def _without_defaults(schema: dict[str, Any]) -> None:
    """A generated client would send them all."""
    schema["examples"] = [{"auto_issue": True}]
    for field in schema["properties"].values():
        field.pop("default", None)


class SeriesChanges(SeriesRequest):
    """Only the settings that change."""

    model_config = ConfigDict(json_schema_extra=_without_defaults)

    timezone: Short = Field("", description="An IANA name, such as Europe/Paris.")

    @model_validator(mode="before")
    @classmethod
    def _refuse_renaming(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.keys() - {"reason"} == {"name"}:
            raise ValueError("a series keeps its name. Export it, and import it under the new one")
        return given


def _copy_schema(schema: dict[str, Any]) -> None:
    _without_defaults(schema)
    schema["examples"] = [{"name": "france-15min", "resolution": "PT15M"}]


class CopyRequest(SeriesConfig):
    """The new series' name, and only the settings in which it differs."""

    model_config = ConfigDict(json_schema_extra=_copy_schema)

    name: str
    timezone: Short = Field("", description="An IANA name, such as Europe/Paris.")
    reason: Reason | None = None

    def given(self) -> dict[str, Any]:
        settings = self.model_fields_set - {"name", "reason"}
        return {name: value for name, value in self if name in settings}


class ForecastRequest(Request):
    model_config = _example(
        {"date": "2019-04-22", "experts": {"gam": _CURVE, "night": [None] * 20 + _HIGH[20:]}}
    )

    date: Date | None = Field(None, description="The local issue date.")
    start: Instant | None = Field(None, description=_START)
    experts: dict[str, SentValues] = Field(
        {}, max_length=MOST_EXPERTS, description="A value for each slot; null where it sleeps."
    )
    expert_quantiles: dict[str, SentLevels] = Field(
        {}, max_length=MOST_EXPERTS, description=f"By expert, then {_LEVELS}"
    )
    confidence: dict[str, Confidence] = Field(
        {}, max_length=MOST_EXPERTS, description="By expert, in [0, 1]: one number or a list."
    )
    covariates: dict[str, SentValues] = Field(
        {}, max_length=MOST_COVARIATES, description="Context such as forecast temperature."
    )
    refresh_weights: StrictBool = Field(
        False, description="Pin the round to all that is learned now."
    )
    on_error: Literal["refuse", "skip"] = Field(
        "refuse", description="`skip` leaves out an expert whose values are invalid, and warns."
    )
    _rejected: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def rejected(self) -> dict[str, str]:
        """The experts that were skipped, and why."""
        return self._rejected

    @model_validator(mode="wrap")
    @classmethod
    def _skip_invalid(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict) or given.get("on_error") != "skip":
            return validate(given)
        rejected = {}
        by_expert = {k: given[k] for k in _BY_EXPERT if isinstance(given.get(k), dict)}
        for field, lists in by_expert.items():
            for name, values in lists.items():
                try:
                    _BY_EXPERT[field](values)
                except ValueError as error:
                    rejected[name] = f"In {field}, {error}."
        kept = {
            k: {n: v for n, v in lists.items() if n not in rejected}
            for k, lists in by_expert.items()
        }
        request = validate(given | kept)
        request._rejected = rejected
        return request


class _ExpertsValues(Request):
    quantiles: SentLevels | None = Field(None, description=f"Lists {_LEVELS}")
    values: SentValues | None = Field(
        None, validate_default=True, description="A value for each slot; null where it sleeps."
    )

    @field_validator("values")
    @classmethod
    def _says_something(cls, values: Any, info: ValidationInfo) -> Any:
        # Invalid quantiles are not in `info.data`, and have an error of their own.
        if values is None and not info.data.get("quantiles", True):
            raise ValueError("give a list of values, or `quantiles`, or both")
        return values


class SubmissionRequest(_ExpertsValues):
    model_config = _example({"values": _CURVE})

    start: Instant | None = Field(None, description=_START)
    confidence: Confidence | None = Field(None, description="In [0, 1]: one number or a list.")
    covariates: _Covariates = {}


class _Timing(Request):
    issued: Moment | None = Field(None, description="By default, the time of receipt.")
    start: Instant = Field(description="The first value's slot. The others follow it.")


class RunRequest(_ExpertsValues, _Timing):
    model_config = _example({"issued": _MORNING, "start": _NOON, "values": _CURVE})

    covariates: _Covariates = {}


class CovariateRunRequest(_Timing):
    model_config = _example({"issued": _MORNING, "start": _NOON, "values": [14.5, 15.1, 15.4]})

    values: SentValues = Field(description="Consecutive slots. One list may serve every site.")


class ActivityRequest(Request):
    model_config = _example({"from": "2019-04-22T18:00:00+02:00"})

    start: Instant = Field(alias="from", description="The first slot affected.")
    until: Instant | None = Field(None, description="The first slot not affected.")


class ActivationRequest(ActivityRequest):
    keep_planned: StrictBool = Field(False, description="Keep deactivations that begin later.")


class ExpertChanges(Request):
    model_config = _example({"name": "gam-2025"})

    name: str | None = Field(None, description="Its new name. Its history and weight go with it.")
    retired: StrictBool | None = Field(None, description="False brings a retired expert back.")


class OverrideRequest(Request):
    model_config = _example(
        {"start": "2019-04-22T19:00:00+02:00", "values": [58000, 58500], "reason": "Cup final"}
    )

    start: Instant | None = Field(None, description="The first value's slot; else the round's.")
    values: SentValues = Field(description="Consecutive slots; null leaves one as it is.")


class ExclusionRequest(Request):
    model_config = _example(
        {
            "from": "2019-04-22T18:00:00+02:00",
            "until": "2019-04-22T21:00:00+02:00",
            "reason": "Outage",
        }
    )

    start: Instant = Field(alias="from")
    until: Instant
    site: str | None = Field(None, description="Only this site's readings. By default, all.")


class ObservationRequest(Request):
    model_config = _example({"start": _NOON, "values": _OBSERVED})

    start: Instant | None = Field(None, description="The first value's slot.")
    date: Date | None = Field(None, description="In place of `start`: one whole round.")
    values: SentValues = Field(description="Consecutive slots; null where there is no reading.")
    confirm: StrictBool = Field(False, description="Learn from these even if they look broken.")


class HistoryRequest(Request):
    """Lists of consecutive slots, all of one length."""

    model_config = _example(
        {
            "start": "2019-04-21T12:00:00+02:00",
            "observed": _OBSERVED,
            "experts": {"gam": _CURVE, "night": _HIGH},
        }
    )

    start: Instant
    observed: SentValues | None = None
    experts: dict[str, SentValues] = Field({}, max_length=MOST_EXPERTS)
    expert_quantiles: dict[str, SentLevels] = Field({}, max_length=MOST_EXPERTS)
    covariates: dict[str, SentValues] = Field({}, max_length=MOST_COVARIATES)
