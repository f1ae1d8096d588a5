"""One attempt to deliver a message, signed as Standard Webhooks says."""

import asyncio
import logging
import os
import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cached_property
from http import HTTPStatus

import httpx
from standardwebhooks import Webhook

from loadmix.service.webhooks import outbox
from loadmix.service.webhooks.outbox import Failure
from loadmix.store.outbox import Message
from loadmix.store.webhooks import WebhookRow

_OVERLOADED = {
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
}

log = logging.getLogger(__name__)


class Poster:
    @cached_property
    def _transport(self) -> httpx.AsyncHTTPTransport:
        """Unlike a client, it follows no redirect, takes no proxy and logs no URL."""
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        return httpx.AsyncHTTPTransport(verify=trusted_authorities(), limits=limits)

    async def post(self, webhook: WebhookRow, message: Message) -> Failure | None:
        """What went wrong, if anything. The answer's body is not read."""
        try:
            async with asyncio.timeout(outbox.TIMEOUT):
                response = await self._transport.handle_async_request(_request(webhook, message))
                await response.aclose()
        except TimeoutError:
            return Failure(f"No answer within {outbox.TIMEOUT} s.", overloaded=True)
        except Exception as error:
            return Failure(_cause(error), overloaded=True)
        return None if response.is_success else _refusal(response)


def trusted_authorities() -> ssl.SSLContext:
    """The public ones, and those that SSL_CERT_FILE and SSL_CERT_DIR add."""
    context = httpx.create_ssl_context(trust_env=False)
    for variable, argument in (("SSL_CERT_FILE", "cafile"), ("SSL_CERT_DIR", "capath")):
        if path := os.environ.get(variable):
            try:
                context.load_verify_locations(**{argument: path})
            except OSError as error:
                log.error("certificates_unreadable", extra={"cause": f"{variable}: {error}"})
    return context


def _refusal(response: httpx.Response) -> Failure:
    status = response.status_code
    cause = f"The receiver answered {status}."
    if status == HTTPStatus.GONE:
        return Failure(f"{cause} The webhook is disabled until it is registered again.", gone=True)
    if response.is_redirect:
        cause += " Redirects are not followed."
    return Failure(cause, status in _OVERLOADED, _seconds(response.headers.get("retry-after", "")))


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date. Anything else asks for no wait."""
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        then = parsedate_to_datetime(retry_after)
        return max((then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)
    return 0


def _request(webhook: WebhookRow, message: Message) -> httpx.Request:
    url, now = httpx.URL(webhook.url), datetime.now(UTC)  # the receiver checks it by its own clock
    secrets = webhook.secret, *webhook.old_secrets
    signatures = (Webhook(each).sign(message.message_id, now, message.body) for each in secrets)
    headers = {
        "content-type": "application/json",
        "user-agent": "loadmix",
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    request = httpx.Request("POST", url, headers=headers, content=message.body)
    if url.userinfo:
        return next(httpx.BasicAuth(url.username, url.password).auth_flow(request))
    return request


def _cause(error: BaseException) -> str:
    """In the system's words. The library's may quote a receiver that echoes the credentials."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, ssl.SSLError):
            return f"TLS failed: {getattr(inner, 'verify_message', None) or inner.reason}."
        if isinstance(inner, socket.gaierror):
            return f"The host's name was not resolved: {inner.strerror}."
        if isinstance(inner, OSError) and inner.errno:
            return f"{os.strerror(inner.errno)}."
        grouped = inner.exceptions[0] if isinstance(inner, BaseExceptionGroup) else None
        inner = grouped or inner.__cause__ or inner.__context__
    return f"No HTTP answer came ({type(error).__name__})."
