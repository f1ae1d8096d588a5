"""Which key wrote what, when and why."""

from datetime import UTC, datetime

from loadmix.domain.limits import check_name
from loadmix.schemas.series import Write, WriteList
from loadmix.service.transaction import Transaction
from loadmix.store import writes


def list_writes(transaction: Transaction, name: str, before: int | None, limit: int) -> WriteList:
    """The record outlives its series."""
    rows = writes.newest(transaction.connection, check_name(name, "series"), before, limit)
    if before is None and not writes.any_of(transaction.connection, name):
        transaction.series(name)  # refuses an unknown name
    found = [Write(**row._asdict() | {"at": datetime.fromtimestamp(row.at, UTC)}) for row in rows]
    return WriteList(series=name, writes=found)
