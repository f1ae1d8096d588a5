"""A person says that they have seen a concern, and why the forecast may be used all the same."""

from pydantic import ConfigDict

from loadmix.errors import Conflict
from loadmix.schemas.requests import Request
from loadmix.service.reports.status import get_status
from loadmix.service.transaction import Transaction
from loadmix.store import acknowledgements


class Seen(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"concern": "0123456789abcdef"}]})

    concern: str


def acknowledge(transaction: Transaction, name: str, concern_id: str) -> None:
    """It holds for as long as the concern stays the same."""
    series, health = transaction.series(name), get_status(transaction, name).health
    concern = next((each for each in health.concerns if each.id == concern_id), None)
    if concern is None:
        detail = "This has changed or gone since it was shown. Look at the page again."
        raise Conflict("concern_changed", detail, "concern")
    if concern.acknowledged:
        return
    current = [each.id for each in health.concerns if each.acknowledged]
    acknowledgements.add(series.store.connection, series.row.id, concern.id, series.source, current)
    day = {"date": str(concern.date)} if concern.date else {}
    series.record("acknowledge", code=concern.code, facts=concern.facts, **day)
