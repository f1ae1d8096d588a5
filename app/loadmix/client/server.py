"""A method for each route that is about the server, and not about one series."""

from collections.abc import Iterable
from typing import Any

from loadmix.client.wire import ProblemError, Routes
from loadmix.schemas.webhooks import NewWebhook, Webhook, WebhookList


class ServerRoutes(Routes):
    def add_webhook(
        self,
        url: str,
        *,
        events: Iterable[str] | None = None,
        series: Iterable[str] | None = None,
        reason: str | None = None,
    ) -> NewWebhook:
        """By default for every event of every series. Keep the answer's `secret`."""
        body = {"url": url, "events": events, "series": series, "reason": reason}
        return NewWebhook.model_validate(self._call("POST", "/v1/webhooks", body))

    def webhooks(self) -> list[Webhook]:
        return WebhookList.model_validate(self._call("GET", "/v1/webhooks", {})).webhooks

    def rotate_webhook_secret(self, id: int, *, reason: str | None = None) -> NewWebhook:
        answer = self._call("POST", f"/v1/webhooks/{id}/rotate", {"reason": reason}, in_query=True)
        return NewWebhook.model_validate(answer)

    def delete_webhook(self, id: int, *, reason: str | None = None) -> None:
        self._call("DELETE", f"/v1/webhooks/{id}", {"reason": reason})

    def rules(self) -> dict[str, Any]:
        """The `default` rule's name, and all the `rules` with their parameters."""
        return self._call("GET", "/v1/rules", {})

    def key(self) -> dict[str, Any]:
        """The name, role and scope of the key in use."""
        return self._call("GET", "/v1/key", {})

    def metrics(self, search: str = "") -> str:
        """In Prometheus's text format."""
        return self._text("/metrics", {"search": search})

    def is_alive(self) -> bool:
        """Asks once, as `is_ready` does."""
        return self._succeeds("/healthz")

    def is_ready(self) -> bool:
        return self._succeeds("/readyz")

    def _succeeds(self, path: str) -> bool:
        try:
            self._text(path, {}, retries=0)
        except ProblemError:
            return False
        return True
