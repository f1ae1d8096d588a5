"""Webhooks, as they are registered and listed."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from loadmix.domain.events import EventType
from loadmix.domain.limits import LONGEST_URL, MOST_SERIES_IN_WEBHOOK
from loadmix.schemas.answer import Answer, Time, Warnings
from loadmix.schemas.requests import Request

# Sent as it is, the example causes no delivery: neither its host nor its series exists.
_EXAMPLE: dict[str, Any] = {
    "url": "https://receiver.invalid/loadmix",
    "events": ["forecast.degraded", "forecast.missed"],
    "series": ["name-of-your-series"],
}
_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str) else given or [])


class WebhookRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    url: str = Field(max_length=LONGEST_URL, description="http or https.")
    events: Annotated[list[EventType], _ONE_OR_MORE] = Field([], description="By default, all.")
    series: Annotated[list[str], Field(max_length=MOST_SERIES_IN_WEBHOOK), _ONE_OR_MORE] = Field(
        [], description="By default, all that the key may see, future ones too."
    )


class Webhook(Answer):
    id: int
    url: str = Field(description="With *** for its credentials and its query.")
    events: list[EventType]
    series: list[str] = Field(description="Empty for every series.")
    created_at: Time
    created_by: str
    pending: int = Field(description="Messages that are not delivered yet.")
    pending_since: Time | None = Field(description="When the oldest of them arose.")
    delivered: int
    failures: int = Field(description="Attempts that failed.")
    abandoned: int = Field(description="Messages that were given up.")
    last_delivery_at: Time | None
    last_failure_at: Time | None
    last_error: str | None
    disabled_at: Time | None = Field(
        None, description="When its receiver answered 410. Register it again to enable it."
    )
    old_secret_until: Time | None = Field(
        None, description="After a rotation: until when the replaced secret signs too."
    )


class NewWebhook(Webhook):
    secret: str = Field(description="To verify deliveries with. No list shows it.")
    warnings: Warnings


class WebhookList(Answer):
    webhooks: list[Webhook]
