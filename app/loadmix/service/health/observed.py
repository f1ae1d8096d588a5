"""The warnings about a series that belong to no version, most of them from its observations.

They are worked out when something is written, and kept in the series' summary, so that the health
of a whole fleet can be read in a few queries.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from statistics import median
from typing import Any

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.durations import DAY
from loadmix.domain.forecast import Forecast
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.warning import Note, to_stored, warn
from loadmix.schemas.series import RECENT_ROUNDS
from loadmix.service.health.gap import gap_notes
from loadmix.service.health.outdated import outdated_forecasts
from loadmix.service.health.settling import settle_overridden
from loadmix.service.health.unguarded import CODES, unguarded_notes
from loadmix.service.series.front import front_of
from loadmix.service.series.stored import Series
from loadmix.service.state.recent_error import errors_of, issued_part, part_of
from loadmix.service.state.rule_state import RuleState, isolated

USUAL_WEEKS = 4  # before the last one
WORSE_THAN_USUAL = 2.5  # a week's RMSE against the usual one; holidays and storms seldom reach it

ErrorSum = Sequence[float]
"""A round's sum of squared errors, and their number."""


def review_observations(series: Series) -> None:
    """Call it after `update_rmse`."""
    summary = series.summary
    notes = [note for note in observed_notes(summary.observed_warnings) if note.code in CODES]
    if (until := front_of(series).observed_until) is not None:
        last = series.calendar.date_of(until - 1)
        parts = _parts_before(series, last)
        notes += _flag_notes(series, until)
        notes += gap_notes(series, until, _rmse(parts))
        notes += _error_notes(summary.recent_rmse, parts[RECENT_ROUNDS - 1 :], last)
    notes += outdated_forecasts(series)
    summary.observed_warnings = to_stored(notes) or None


def review_version(series: Series, inputs: RoundInputs, forecast: Forecast) -> None:
    """After a new version of a round is stored."""
    day, summary = inputs.round.date, series.summary
    review_after_answer(series, day)
    oldest = (
        str(min(day, series.calendar.date_of(int(series.now)))) if summary.observed_warnings else ""
    )
    kept = [
        note
        for note in observed_notes(summary.observed_warnings)
        if note.code not in CODES or oldest <= note.fields["date"] != str(day)
    ]
    found = settle_overridden(series, inputs, forecast, unguarded_notes(series, inputs, forecast))
    summary.observed_warnings = to_stored([*kept, *found]) or None


def review_after_answer(series: Series, day: date) -> None:
    """A new version or an intraday update of a round may be the answer to a warning about it."""
    notes = observed_notes(series.summary.observed_warnings)
    if any(note.fields["date"] == str(day) and note.code not in CODES for note in notes):
        review_observations(series)


def observed_notes(stored: Sequence[Sequence[Any]] | None) -> list[Note]:
    return [Note(*entry) for entry in stored or ()]


def _flag_notes(series: Series, until: int) -> Iterator[Note]:
    """Of the last observed day. Older flags have been told, and are not learned from."""
    if flags := series.store.flags.between(until - DAY, until):
        first = min(start for start, _ in flags)
        ranks = sorted({rank for _, rank in flags}) if series.config.sites else []
        yield warn(
            "observations_flagged",
            values=len(flags),
            first=series.calendar.stamp(first),
            sites=[series.config.sites[rank] for rank in ranks],
            date=str(series.calendar.date_of(first)),
        )


def _error_notes(recent: float | None, earlier: Sequence[ErrorSum], last: date) -> Iterator[Note]:
    """The usual error is the median week's, so that one faulty reading hides no later bad week."""
    firsts = range(0, len(earlier), RECENT_ROUNDS)
    weeks = [rmse for first in firsts if (rmse := _rmse(earlier[first : first + RECENT_ROUNDS]))]
    if recent and weeks and recent > WORSE_THAN_USUAL * median(weeks):
        yield warn("error_high", size=recent, usual=median(weeks), date=str(last))


def _rmse(parts: Sequence[ErrorSum]) -> float | None:
    count = sum(part[1] for part in parts)
    return (sum(part[0] for part in parts) / count) ** 0.5 if count else None


def _parts_before(series: Series, last: date) -> list[ErrorSum]:
    """Of five weeks' rounds, the newest first. Each is kept until a change bears on it."""
    summary = series.summary
    began = min((expert.first_date for expert in series.experts.values()), default=last)
    days = min(RECENT_ROUNDS * (1 + USUAL_WEEKS), (last - began).days + 1)
    dates = [last - age * ONE_DAY for age in range(1, days)]
    issued = {day: part for day, part in (summary.recent_errors or {}).items() if part[1]}
    known = (summary.usual_errors or {}) | issued
    if absent := [day for day in reversed(dates) if str(day) not in known]:
        known |= _read_parts(series, absent)
    summary.usual_errors = {str(day): known.get(str(day), [0.0, 0]) for day in dates}
    return list(summary.usual_errors.values())


def _read_parts(series: Series, dates: Sequence[date]) -> dict[str, list[float]]:
    """On an imported round, the rule's replay stands in for what would have been issued."""
    rounds = [each for each in series.rounds(dates[0], dates[-1]) if each.round.date in dates]
    parts = {str(each.round.date): issued_part(series, each) for each in rounds if each.issued}
    imported = {
        each.round.date: each
        for each in rounds
        if each.issuance.imported and each.forecasts and not each.issued
    }
    if imported:
        with isolated(series, rule := series.config.rule):
            for day, replay in RuleState(series, rule).replays(list(imported)).items():
                parts[str(day)] = part_of(errors_of(series, imported[day], replay.values))
    return parts
