"""What an act would do, for its preview: to every round that it reaches, and at every site."""

import datetime
from collections.abc import Iterator

from loadmix.arrays import Floats
from loadmix.domain.warning import Note
from loadmix.domain.windows import FOREVER
from loadmix.service.acts import Act, perform
from loadmix.service.health.concerns import concerns_of
from loadmix.service.health.observed import observed_notes
from loadmix.service.reports.dashboard_round import get_round
from loadmix.service.reports.dashboard_versions import visible_move
from loadmix.service.reports.weights import get_weights
from loadmix.service.series.stored import Series
from loadmix.web.figures import Figure

_ON_OBSERVATIONS = ("confirm", "exclude", "lift_exclusion")
_THE_ACT = ("overridden", "expert_deactivated", "forecast_moved")  # warnings that only repeat it


def effect(series: Series, day: datetime.date, act: Act) -> Figure:
    """Performs an act between two looks at all that it may change. For a rehearsal."""
    first = min(day, series.calendar.date_of(int(series.now)))
    issued, before = series.store.rounds.between(first), _look(series, day, act)
    known = set(observed_notes(series.summary.observed_warnings))
    notes = {*perform(series, day, act), *observed_notes(series.summary.observed_warnings)} - known
    moves = []
    for other, issuance in series.store.rounds.between(first).items():
        if other in issued and issuance.version != issued[other].version:
            old, new = (
                series.store.versions.numbered(other, each.version)[0].forecast
                for each in (issued[other], issuance)
            )
            notes = {*notes, *new.notes} - {*old.notes}
            sites = list(_moves_by_site(series, old.values, new.values))
            moves.append({"date": other, "version": issuance.version, "sites": sites})
    told: list[Note] = sorted(note for note in notes if note.code not in _THE_ACT)
    return {
        "before": before,
        "after": _look(series, day, act),
        "moves": moves,
        "concerns": concerns_of(told, series.config.unit),
    }


def _look(series: Series, day: datetime.date, act: Act) -> Figure:
    learns = act.kind in _ON_OBSERVATIONS and series.experts
    return {
        "round": get_round(series, day, act.site),
        "rmse": series.summary.recent_rmse,
        "weights": get_weights(series).weights if learns else {},
        "switched_off": _switch_offs(series, day, act.expert) if act.expert else [],
    }


def _switch_offs(series: Series, day: datetime.date, name: str) -> list[Figure]:
    """Those that are not over."""
    since = min(series.now, series.calendar.round(day).start)
    return [
        {"from": series.time(start), "until": None if until >= FOREVER else series.time(until)}
        for start, until in series.expert(name).deactivated
        if until > since
    ]


def _moves_by_site(series: Series, old: Floats, new: Floats) -> Iterator[Figure]:
    width = series.setup.width
    for rank in range(width):
        slots, largest = visible_move(old[rank::width], new[rank::width])
        yield {"site": series.site(rank), "slots": slots, "largest": largest}
