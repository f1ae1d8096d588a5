"""The weights of the coming round, and of the past ones."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from loadmix.domain.period import Period
from loadmix.errors import InvalidInput
from loadmix.service.ledger import Caller, Ledger, reading
from loadmix.service.state.checkpoints import named_track
from loadmix.service.stored_forecast import Forecast, mean_weights
from loadmix.service.views import Time


class WeightsView(BaseModel):
    series: str
    rule: str
    date: datetime.date = Field(description="The coming round.")
    start: Time
    learned_until: Time | None
    weights: dict[str, float] = Field(
        description="The mean over the round, if every expert that is not deactivated speaks."
    )
    by_slot: dict[str, list[float]] | None = Field(description="Null if they do not vary.")
    parameters: dict[str, Any]


class RoundWeights(BaseModel):
    date: datetime.date
    rule: str
    origin: Literal["issued", "replayed"]
    weights: dict[str, float] = Field(description="The mean over the round's slots.")


class WeightHistory(BaseModel):
    series: str
    rounds: list[RoundWeights]


def get_weights(
    caller: Caller, series: str, rule: str | None = None, active: Sequence[str] | None = None
) -> WeightsView:
    with reading(caller, series) as ledger:
        track, day = named_track(ledger, rule), ledger.coming_round()
        sheet = ledger.sheet(day)
        names = ledger.speakers() if active is None else _known(ledger, active)
        sheet.forecasts = dict.fromkeys(names, np.ones(len(sheet.observed)))
        sheet.confidence = {}
        learner = track.learner_at(day)
        learner.enrol(sorted(ledger.experts))
        block = learner.block(sheet.day(ledger.deactivated if active is None else {}))
        rows = learner.rule.predict(block).weights if learner.experts else block.awake
        slots = rows.reshape(sheet.round.size, sheet.width, len(learner.experts)).mean(axis=1)
        mean = mean_weights(slots)
        varies = not np.allclose(slots, slots[0], rtol=0, atol=1e-12)
        return WeightsView(
            series=series,
            rule=track.name,
            date=day,
            start=ledger.calendar.stamp(sheet.round.start),
            learned_until=ledger.stamp(learner.learned()),
            weights=dict(zip(learner.experts, mean.tolist(), strict=True)),
            by_slot=dict(zip(learner.experts, slots.T.tolist(), strict=True)) if varies else None,
            parameters=learner.rule.parameters(),
        )


def get_weight_history(
    caller: Caller, series: str, period: Period, rule: str | None = None
) -> WeightHistory:
    """What was published, with imported rounds replayed; or with `rule`, that rule's replay."""
    with reading(caller, series) as ledger:
        span, track = period.on(ledger.calendar), named_track(ledger, rule)
        rows = ledger.store.rounds.between(
            span.first, span.last, only=["date", "imported", "version"]
        )
        dates = {row.date for row in rows if row.imported or row.version}
        rounds = {}
        if rule is None:
            for row in ledger.store.newest_published(span.first, span.last):
                outline = Forecast.unpack(row.arrays).outline()
                rounds[row.date] = _entry(row.date, row.rule, "issued", outline)
        if replayed := dates - rounds.keys():
            outlines = track.outlines(min(replayed), max(replayed))
            rounds |= {day: _entry(day, track.name, "replayed", outlines[day]) for day in replayed}
        return WeightHistory(series=series, rounds=[rounds[day] for day in sorted(rounds)])


def _known(ledger: Ledger, active: Sequence[str]) -> list[str]:
    """The experts named; an entry that is not itself a name is split at its commas."""
    names = []
    for entry in active:
        parts = [entry] if entry in ledger.experts else [part.strip() for part in entry.split(",")]
        names += [part for part in parts if part]
    if not names:
        raise InvalidInput("no_awake_expert", "`active` must name at least one expert.", "active")
    return [ledger.expert(name, "active").name for name in names]


def _entry(
    day: datetime.date, rule: str, origin: Literal["issued", "replayed"], outline: Forecast
) -> RoundWeights:
    weights = dict(zip(outline.experts, outline.weights[0].tolist(), strict=True))
    return RoundWeights(date=day, rule=rule, origin=origin, weights=weights)
