"""A round's versions as the dashboard lists them: who issued each, why, and what changed."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from loadmix.arrays import Bools, Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.versioning import Version
from loadmix.schemas.answer import Time, Values, listed
from loadmix.service.forecasts.predict import renamed
from loadmix.service.series.stored import Series
from loadmix.store.dashboard import issue_reasons


class Difference(BaseModel):
    """From one version to the next."""

    slots: int
    largest: float | None  # the move of the greatest size, with its sign
    woke: list[str]  # experts that are awake on more slots
    slept: list[str]
    revised: list[str]
    relearned: bool
    by_hand: bool  # an override was set, changed or lifted


class VersionShown(BaseModel):
    version: int
    rule: str
    issued_at: Time
    issued_by: str
    reason: str | None
    withdrawn: bool
    values: Values
    change: Difference | None


def versions_shown(series: Series, stored: Sequence[Version], rows: slice) -> list[VersionShown]:
    if not stored:
        return []
    day = stored[0].date
    reasons = issue_reasons(series.store.connection, series.name, day, len(stored))
    forecasts = [renamed(series, own) for own in stored]
    return [
        VersionShown(
            version=own.number,
            rule=own.rule,
            issued_at=series.time(own.issued_at),
            issued_by=own.issued_by,
            reason=reasons.get(own.number),
            withdrawn=own.number <= series.inputs(day).issuance.withdrawn,
            values=listed(own.forecast.values[rows]),
            change=_difference(forecasts[rank - 1], forecasts[rank], rows) if rank else None,
        )
        for rank, own in enumerate(stored)
    ]


def visible_move(old: Floats, new: Floats) -> tuple[int, float | None]:
    """On how many slots a curve moves, and its largest move, with its sign."""
    moves = np.nan_to_num(new - old)[moved := _moved(old, new)]
    return int(moved.sum()), float(moves[np.abs(moves).argmax()]) if moves.any() else None


def _moved(old: Floats, new: Floats) -> Bools:
    """By enough to show on a page, which gives whole numbers, or three digits of small ones."""
    peak = max(float(np.nan_to_num(np.abs(old)).max(initial=0)), 1e-9)
    last_digit = min(1.0, 10.0 ** (np.floor(np.log10(peak)) - 2))
    return ~np.isclose(new, old, rtol=0, atol=last_digit / 2, equal_nan=True)


def _difference(old: Forecast, new: Forecast, rows: slice) -> Difference:
    experts = tuple(sorted({*old.experts, *new.experts}))
    was, now = (each.inputs_of(experts)[rows] for each in (old, new))
    slots, largest = visible_move(old.values[rows], new.values[rows])
    moved = _moved(old.values[rows], new.values[rows])

    def named(cells: np.ndarray) -> list[str]:
        return [experts[column] for column in np.flatnonzero(cells.any(axis=0))]

    return Difference(
        slots=slots,
        largest=largest,
        woke=named(np.isnan(was) & ~np.isnan(now)),
        slept=named(~np.isnan(was) & np.isnan(now)),
        revised=named(np.abs(now - was) > 0),
        relearned=old.learned_until != new.learned_until,
        by_hand=bool(((old.overrides() != 0) != (new.overrides() != 0))[rows].any())
        or bool((moved & (new.overrides()[rows] != 0)).any()),
    )
