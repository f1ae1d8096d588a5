"""Imported once by the parent from which `processes` forks, so that each child starts at once."""

import gc

import psycopg  # noqa: F401
import pytest  # noqa: F401  (a child imports the main script again)
import sqlalchemy.dialects.postgresql.psycopg  # noqa: F401
import uvicorn.loops.uvloop
import uvicorn.protocols.http.h11_impl  # noqa: F401

import loadmix.cli.main  # noqa: F401
import tests.operation.processes  # noqa: F401
from loadmix.service.warmup import warm_rule

for rule in ("auto", "mlpol", "uniform"):
    warm_rule(rule)
gc.freeze()
