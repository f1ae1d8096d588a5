"""Which key wrote what, and when."""

from typing import Any

from pydantic import BaseModel, Field

from loadmix.domain.calendar import utc_stamp
from loadmix.domain.limits import check_name
from loadmix.service.ledger import Caller, Ledger
from loadmix.service.views import Time
from loadmix.store import writes as table


class Write(BaseModel):
    id: int
    at: Time
    key: str
    action: str
    detail: dict[str, Any]


class WriteList(BaseModel):
    series: str
    writes: list[Write] = Field(description="Newest first.")


def list_writes(caller: Caller, series: str, before: int | None, limit: int) -> WriteList:
    """The record outlives its series."""
    with caller.database.read() as connection:
        rows = table.newest(connection, check_name(series, "series"), before, limit)
        if not rows and before is None:
            Ledger(connection, caller, series, writable=False)  # refuses an unknown name
    writes = [
        Write(id=row.id, at=utc_stamp(row.at), key=row.key, action=row.action, detail=row.detail)
        for row in rows
    ]
    return WriteList(series=series, writes=writes)
