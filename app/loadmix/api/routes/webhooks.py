"""Webhooks. A key that is limited to some series sees only the webhooks that are too."""

from typing import Annotated

from fastapi import APIRouter, Path, Response

from loadmix.api.access import Admin, Identity
from loadmix.api.bodies import documented, json_body
from loadmix.api.problems import Forbidden
from loadmix.api.writing import WriteOnce
from loadmix.schemas.webhooks import NewWebhook, WebhookList, WebhookRequest
from loadmix.service.webhooks import register

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"])

WebhookNumber = Annotated[int, Path(alias="id", ge=1, lt=2**31, examples=[1])]


@router.post("", status_code=201, openapi_extra=documented(WebhookRequest))
def add_webhook(
    caller: Admin,
    key: Identity,
    write: WriteOnce,
    body: Annotated[WebhookRequest, json_body(WebhookRequest)],
    response: Response,
) -> NewWebhook:
    """Have events posted to a URL, signed as Standard Webhooks says. Keep the `secret`.

    The same URL, events and series again give the same webhook, and enable it if it was disabled.
    """
    if key.series and not set(body.series) <= set(key.series):
        detail = f"This key is limited to the series: {', '.join(key.series)}."
        raise Forbidden("forbidden", detail, "series")
    response.status_code = 201
    return write.in_transaction(
        caller, lambda transaction: register.add_webhook(transaction, body, key.series)
    )


@router.get("")
def list_webhooks(caller: Admin, key: Identity) -> WebhookList:
    """Each webhook, with how its deliveries go."""
    with caller.read() as transaction:
        return WebhookList(webhooks=register.list_webhooks(transaction, key.series))


@router.post("/{id}/rotate")
def rotate_webhook_secret(
    caller: Admin, key: Identity, write: WriteOnce, number: WebhookNumber
) -> NewWebhook:
    """Give a webhook a new `secret`. For a day, messages are signed with the old one too."""
    return write.in_transaction(
        caller, lambda transaction: register.rotate_secret(transaction, number, key.series)
    )


@router.delete("/{id}", status_code=204)
def delete_webhook(caller: Admin, key: Identity, write: WriteOnce, number: WebhookNumber) -> None:
    """Remove a webhook, with whatever it has not been sent yet."""
    return write.in_transaction(
        caller, lambda transaction: register.delete_webhook(transaction, number, key.series)
    )
