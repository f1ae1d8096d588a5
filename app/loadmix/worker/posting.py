"""One attempt to deliver a message, signed as Standard Webhooks says."""

import asyncio
import os
import socket
import ssl
from datetime import UTC, datetime
from functools import cached_property

import httpx
from standardwebhooks import Webhook

from loadmix.service.webhooks import outbox
from loadmix.store.outbox import Message
from loadmix.store.webhooks import WebhookRow


class Poster:
    @cached_property
    def _transport(self) -> httpx.AsyncHTTPTransport:
        """Unlike a client, it follows no redirect, takes no proxy and logs no URL."""
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        return httpx.AsyncHTTPTransport(limits=limits)

    async def post(self, webhook: WebhookRow, message: Message) -> str | None:
        """What went wrong, if anything. The answer's body is not read."""
        try:
            async with asyncio.timeout(outbox.TIMEOUT):
                response = await self._transport.handle_async_request(_request(webhook, message))
                await response.aclose()
        except TimeoutError:
            return f"No answer within {outbox.TIMEOUT} s."
        except Exception as error:
            return _cause(error)
        if response.is_success:
            return None
        advice = " Redirects are not followed." if response.is_redirect else ""
        return f"The receiver answered {response.status_code}.{advice}"


def _request(webhook: WebhookRow, message: Message) -> httpx.Request:
    url, now = httpx.URL(webhook.url), datetime.now(UTC)  # the receiver checks it by its own clock
    headers = {
        "content-type": "application/json",
        "user-agent": "loadmix",
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(webhook.secret).sign(message.message_id, now, message.body),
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
