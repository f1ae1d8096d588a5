"""The yardstick of the HTTP benchmark: routes that only parse a body and commit one row."""

import os
from datetime import date, datetime

from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import Column, MetaData, Table, Text, insert

from loadmix.store.database import Database

_TABLE = Table("bare", MetaData(), Column("body", Text))


class Noon(BaseModel):
    date: date
    experts: dict[str, list[float | None]]


class Observations(BaseModel):
    start: datetime
    values: list[float | None]


def create_app() -> FastAPI:
    app, database = FastAPI(), Database(os.environ["LOADMIX_DATABASE_URL"])
    _TABLE.create(database.engine)

    def commit(body: BaseModel) -> bool:
        with database.write() as connection:
            connection.execute(insert(_TABLE), {"body": body.model_dump_json()})
        return True

    @app.post("/forecasts")
    def forecasts(body: Noon) -> bool:
        return commit(body)

    @app.post("/observations")
    def observations(body: Observations) -> bool:
        return commit(body)

    @app.get("/readyz")
    def readyz() -> bool:
        return True

    return app
