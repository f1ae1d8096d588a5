"""Assembles the application."""

import threading
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool

from loadmix.api.metrics import Traffic
from loadmix.api.parameters import UnknownParameters
from loadmix.api.problems import RESPONSES, handle_problems
from loadmix.api.queueing import Lanes
from loadmix.api.routes import (
    batch,
    experts,
    forecasts,
    observations,
    operation,
    pages,
    reports,
    runs,
    series,
    webhooks,
)
from loadmix.api.routing import HeadAsGet
from loadmix.api.tracing import Tracing
from loadmix.api.warming import warm_rules
from loadmix.schemas.answer import Problem
from loadmix.service.transaction import Caller
from loadmix.settings import Settings, read_settings
from loadmix.store.database import UNAVAILABLE, Database
from loadmix.store.schema import migrate
from loadmix.version import __version__
from loadmix.worker.threads import Worker

_WARMING_WAIT = 2  # seconds that a shutdown waits for the compiler
_ROUTES = (
    series,
    forecasts,
    runs,
    experts,
    observations,
    batch,
    reports,
    webhooks,
    operation,
    pages,
)
_DESCRIPTION = """
Combines competing day-ahead forecasts into one, and learns from what is then observed.

A day takes two calls: **POST …/forecasts** at the issue time, and **POST …/observations** when the
readings are in. Any call may be sent again safely. Errors are RFC 9457 problem documents.
"""


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the models that FastAPI does not see. Generated clients take their names."""
        document = super().openapi()
        models = document["components"]["schemas"]
        models["Problem"] = Problem.model_json_schema()
        for route in (each for path in document["paths"].values() for each in path.values()):
            body = route.get("requestBody", {}).get("content", {}).get("application/json")
            if body and (name := body["schema"].get("title")):
                for key, model in (
                    body["schema"].pop("$defs", {}) | {name: body["schema"]}
                ).items():
                    models.setdefault(key, model)
                body["schema"] = {"$ref": f"#/components/schemas/{name}"}
        return document


def create_app(
    settings: Settings | None = None, clock: Callable[[], float] = time.time, worker: bool = True
) -> FastAPI:
    """Without `worker`, the application does nothing but answer."""
    app = Application(
        title="loadmix",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,  # its redirect is absolute; see `without_trailing_slash`
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.clock = settings or read_settings(), clock
    app.state.traffic, app.state.with_worker = Traffic(), worker
    app.add_middleware(UnknownParameters)
    app.add_middleware(HeadAsGet)
    app.add_middleware(Tracing, traffic=app.state.traffic)
    handle_problems(app)
    for module in _ROUTES:
        app.include_router(module.router, responses=RESPONSES)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    database = app.state.database = Database(app.state.settings.database_url)
    app.state.lanes = Lanes()
    # A worker that is replaced during an outage must wait like the others, not stop the server.
    with suppress(*UNAVAILABLE):
        migrate(database)
    app.state.warm, stopping = threading.Event(), threading.Event()
    warming = threading.Thread(target=warm_rules, args=(database, app.state.warm, stopping))
    warming.start()
    worker = Worker(Caller(database, clock=lambda: app.state.clock()), app.state.warm)
    if app.state.with_worker:
        worker.start()
    try:
        yield
    finally:
        stopping.set()
        await run_in_threadpool(worker.stop)
        await run_in_threadpool(warming.join, _WARMING_WAIT)
        database.close()
