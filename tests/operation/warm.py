"""Imported once by the parent from which `processes` forks, so that each child starts at once."""

import gc
from importlib import import_module

from fastapi.routing import iter_route_contexts

from loadmix.api import app
from loadmix.engine.warmup import warm_rule
from loadmix.settings import Settings, read_settings

for module in (
    "anyio._backends._asyncio",
    "loadmix.cli.main",
    "psycopg",
    "pytest",  # each child imports the main script again
    "sqlalchemy.dialects.postgresql.psycopg",
    "tests.operation.processes",
    "uvicorn.loops.uvloop",
    "uvicorn.protocols.http.h11_impl",
):
    import_module(module)
for rule in ("auto", "mlpol", "uniform"):
    warm_rule(rule)

_UNSTARTED = app.create_app(Settings.model_construct())
list(iter_route_contexts(_UNSTARTED.routes))  # FastAPI prepares routes at their first use


def _with_the_settings_of_this_child():
    _UNSTARTED.state.settings = read_settings()
    return _UNSTARTED


app.create_app = _with_the_settings_of_this_child
gc.freeze()
