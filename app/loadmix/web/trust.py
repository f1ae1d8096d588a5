"""Can I trust it? What a series' status and its recent errors say against it."""

from collections.abc import Iterator

import numpy as np

from loadmix.domain.warning import counted
from loadmix.engine.guards.unusual import UNUSUAL
from loadmix.evaluation.record import Record
from loadmix.schemas.scores import Score
from loadmix.schemas.series import Status
from loadmix.service.intraday.hint import NOTABLE, SPELL
from loadmix.web import figures
from loadmix.web.plain import amount, day_text, time_text
from loadmix.web.wording import (
    CHECK_METER,
    CONFIRM_OR_EXCLUDE,
    WIDER_MARGIN,
    Concern,
    concerns_of,
)

WORSE_THAN_USUAL = 1.5  # a week's RMSE against the usual one
SHORTFALL = 0.1  # in a week's coverage: a 90% interval then misses twice as often as it says
LEAST_SLOTS = 48  # before a coverage means anything


def of_status(status: Status) -> Iterator[Concern]:
    if status.overdue:
        last = f" The latest is of {day_text(status.last_issued)}." if status.last_issued else ""
        fact = f"The round that is due has not been issued.{last}"
        yield Concern("overdue", "bad", (fact,), "Check the scheduling system.")
    if status.observations_stale:
        until = status.observed_until
        fact = f"Observations stop at {time_text(until)}." if until else "Nothing is observed."
        yield Concern("meter", "warn", (fact,), CHECK_METER)
    # An expert that has been retired since is no longer waited for.
    notes = [n for n in status.warnings if n.code != "expert_missing" or status.missing_experts]
    yield from concerns_of(notes, status.unit)


def of_flags(count: int) -> Iterator[Concern]:
    if count:
        fact = f"{counted(count, 'recent observation')} flagged as wrong, and not learned from."
        yield Concern("flagged", "warn", (fact,), CONFIRM_OR_EXCLUDE)


def of_skill(score: Score | None, usual: float | None) -> Iterator[Concern]:
    if score and score.rmse and usual and score.rmse > WORSE_THAN_USUAL * usual:
        fact = f"The last week's error is {score.rmse / usual:.1f} times the usual."
        yield Concern("error", "warn", (fact,), "Keep more reserve, and exclude any outage.")
    held = score and score.intervals
    if not (held and held.slots >= LEAST_SLOTS and held.nominal and held.coverage is not None):
        return
    if held.coverage < held.nominal - SHORTFALL:
        fact = f"The {held.nominal:.0%} interval held only {held.coverage:.0%} of the last week."
        yield Concern("interval", "warn", (fact,), WIDER_MARGIN)


def of_present(record: Record, now: float, unit: str) -> Iterator[Concern]:
    """Whether the round under way is going wrong, which a week's error is slow to show."""
    day = record.calendar.date_of(int(now))
    if record.published is None or record.calendar.resolution > SPELL:
        return
    times, values = record.panel.times, record.published.values.reshape(-1, record.width)
    followed = figures.followed(record) or record.published
    errors = (record.scored_panel.observed - followed.values).reshape(values.shape)
    today, facts, first = times >= record.calendar.round(day).start, [], None
    for rank, own in enumerate(errors.T):
        before, seen = own[~today & ~np.isnan(own)], today & ~np.isnan(own + values[:, rank])
        if not seen.any() or len(before) < LEAST_SLOTS:
            continue
        seen &= times > times[seen][-1] - SPELL
        gap, size = own[seen].mean(), np.abs(values[seen, rank]).mean()
        if abs(gap) > max(NOTABLE * size, UNUSUAL * np.sqrt(np.mean(before**2))):
            site = record.panel.sites[rank] if record.panel.sites else None
            since = time_text(record.calendar.local_time(int(times[seen][0])))
            where = f"{amount(abs(gap), unit)} {'above' if gap > 0 else 'below'} the forecast"
            facts.append(f"Since {since}, observations{f' at {site}' * bool(site)} run {where}.")
            first = first or site
    if facts:
        advice = "If the meter is right, use an intraday update or override the rest of the round."
        yield Concern("error", "warn", tuple(facts), advice, day, first)
