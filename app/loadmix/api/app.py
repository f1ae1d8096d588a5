"""Assembles the application."""

import logging
import threading
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool

from loadmix.api.metrics import Traffic
from loadmix.api.problems import RESPONSES, Problem, handle_problems, log_unavailable
from loadmix.api.routes import experts, forecasts, observations, operation, pages, series
from loadmix.api.routes import reports as insight
from loadmix.api.tracing import Tracing
from loadmix.service.state.warmup import rules_in_use, warm_rule
from loadmix.settings import Settings, read_settings
from loadmix.store.database import UNAVAILABLE, Database
from loadmix.store.schema import migrate

log = logging.getLogger(__name__)

_WARMING_WAIT = 2  # seconds that a shutdown waits for the compiler
_ROUTES = (series, forecasts, experts, observations, insight, operation, pages)
_DESCRIPTION = """
Combines competing day-ahead forecasts into one, and learns from what is then observed.

A day takes two calls: **POST …/forecasts** at the issue time, and **POST …/observations** when the
readings are in. Any call may be sent again safely. Errors are RFC 9457 problem documents.
"""


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        schema["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        return schema


def create_app(settings: Settings | None = None, clock: Callable[[], float] = time.time) -> FastAPI:
    app = Application(
        title="loadmix",
        version=version("loadmix"),
        description=_DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.clock = settings or read_settings(), clock
    app.state.traffic = Traffic()
    app.add_middleware(Tracing, traffic=app.state.traffic)
    handle_problems(app)
    for module in _ROUTES:
        app.include_router(module.router, responses=RESPONSES)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    database = app.state.database = Database(app.state.settings.database_url)
    # A worker that is replaced during an outage must wait like the others, not stop the server.
    with suppress(*UNAVAILABLE):
        migrate(database)
    app.state.warm, stopping = threading.Event(), threading.Event()
    warming = threading.Thread(target=_warm, args=(database, app.state.warm, stopping))
    warming.start()
    try:
        yield
    finally:
        stopping.set()
        await run_in_threadpool(warming.join, _WARMING_WAIT)
        database.close()


def _warm(database: Database, done: threading.Event, stopping: threading.Event) -> None:
    for rule in _rules_once_reachable(database, stopping):
        if stopping.is_set():
            return
        try:
            warm_rule(rule)
        except Exception:
            log.exception("rule_failed", extra={"rule": rule})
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
