"""Compiles the rules in use while the server already answers, and says so in the log."""

import logging
import threading
import time

from numba.core.event import Event, Listener, install_listener

from loadmix.api.problems import log_unavailable
from loadmix.engine.warmup import warm_rule
from loadmix.service.state.warmup import rules_in_use
from loadmix.store.database import UNAVAILABLE, Database
from loadmix.store.schema import migrate

log = logging.getLogger(__name__)

_COMPILING = (
    "Compiling the rules, as on any first start, which takes some seconds for each. Calls are "
    "answered meanwhile, but slowly. `loadmix compile` does this ahead of time."
)


class _Announcer(Listener):  # type: ignore[misc]
    """Numba calls it only for code that it did not find on disk."""

    announced = False

    def on_start(self, event: Event) -> None:
        if not self.announced:
            self.announced = True
            log.info("compiling", extra={"detail": _COMPILING})

    def on_end(self, event: Event) -> None:
        pass


def warm_rules(database: Database, done: threading.Event, stopping: threading.Event) -> None:
    rules, began = _rules_once_reachable(database, stopping), time.monotonic()
    with install_listener("numba:compile", _Announcer()):
        for rule in rules:
            if stopping.is_set():
                return
            try:
                warm_rule(rule)
            except Exception:
                log.exception("rule_failed", extra={"rule": rule})
    if rules:
        log.info("ready", extra={"seconds": round(time.monotonic() - began, 1)})
        done.set()


def _rules_once_reachable(database: Database, stopping: threading.Event) -> list[str]:
    while not stopping.is_set():
        try:
            migrate(database)
            return rules_in_use(database)
        except UNAVAILABLE as error:
            log_unavailable(error)
            stopping.wait(1)
    return []
