"""Takes back observations that were sent under a wrong date.

Left alone they would seal a round before its forecasts arrive. A slot that was issued and has begun
cannot be taken back, only revised: unsealing it would let an expert answer with hindsight.
"""

import datetime

import numpy as np
from pydantic import BaseModel

from loadmix.domain.period import Period
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.warning import Note, distinct
from loadmix.errors import Conflict
from loadmix.service.ledger import Caller, Ledger, writing
from loadmix.service.observations.observe import recent_rmse, site_name
from loadmix.service.state.catch_up import catch_up


class Retraction(BaseModel):
    series: str
    removed: int
    warnings: list[Note]


def retract(caller: Caller, series: str, period: Period) -> Retraction:
    with writing(caller, series) as ledger:
        span, removed = period.on(ledger.calendar), []
        for sheet in ledger.sheets(span.first, span.last):
            starts = sheet.round.starts.repeat(sheet.width)
            rows = np.flatnonzero(span.holds(starts) & ~np.isnan(sheet.observed))
            if not len(rows):
                continue
            if sheet.version and starts[rows[0]] <= ledger.now:
                detail = (
                    f"The slot of {ledger.stamp(starts[rows[0]])} was issued and has begun, so "
                    "its observation can only be revised. Nothing was removed."
                )
                raise Conflict("slots_sealed", detail, "from")
            removed += [
                (ledger.stamp(starts[row]), site_name(ledger, row % sheet.width), value)
                for row, value in zip(rows.tolist(), sheet.observed[rows].tolist(), strict=True)
            ]
            sheet.observed[rows], sheet.confirmed[rows] = np.nan, False
            _save(ledger, sheet)
        if removed:
            flags, until = ledger.store.flags, _observed_until(ledger)
            flags.remove(flags.c.start >= span.start, flags.c.start < span.end)
            ledger.summarise(observed_until=until, recent_rmse=until and recent_rmse(ledger, until))
            ledger.record("retract", removed=removed)
        return Retraction(
            series=series, removed=len(removed), warnings=distinct(catch_up(ledger)[1])
        )


def _save(ledger: Ledger, sheet: Sheet) -> None:
    rounds, day = ledger.store.rounds, sheet.round.date
    if sheet.version or sheet.forecasts or sheet.covariates or sheet.observed_slots().any():
        ledger.save(sheet, observations=sheet.packed_observations())
    else:
        rounds.remove(rounds.c.date == day)
        ledger.store.replays.remove(rounds.c.date == day)
    ledger.outdate(day)


def _observed_until(ledger: Ledger) -> int | None:
    rounds, before = ledger.store.rounds, datetime.date.max
    while row := rounds.last(rounds.c.date < before, only=["date"]):
        if (until := ledger.sheet(row.date).observed_until()) is not None:
            return until
        before = row.date
    return None
