"""Forecasts that are out, and were made from observations that have changed since."""

from collections.abc import Iterator

import numpy as np

from loadmix.domain.override import without_override
from loadmix.domain.warning import Note, warn
from loadmix.service.forecasts.predict import predict
from loadmix.service.series.stored import Series

WORTH_ISSUING = 0.02  # of a site's peak: about one usual error of a national load


def outdated_forecasts(series: Series) -> Iterator[Note]:
    """Tries each such round again, as most revisions of a meter change next to nothing."""
    if not series.summary.holds_pins:
        return
    under_way, width = series.calendar.date_of(int(series.now)), series.setup.width
    horizon, held = (
        series.gate.horizon(series.calendar),
        series.store.rounds.pinned(under_way, True),
    )
    for day in (each for each in held if each <= horizon):
        out = next(series.store.versions.standing(day, day)).forecast
        can_change = ~series.gate.sealed(series.inputs(day)) & (out.overrides() == 0)
        fresh, ruled = next(iter(predict(series, day, []).values())), without_override(out)
        moves, peaks = (
            np.nan_to_num(np.abs(values)).reshape(-1, width).max(axis=0)
            for values in ((fresh.values - ruled.values) * can_change, ruled.values)
        )
        if len(ranks := np.flatnonzero(moves > WORTH_ISSUING * peaks)):
            sites = [series.config.sites[rank] for rank in ranks] if series.config.sites else []
            yield warn("forecast_outdated", size=moves[ranks].max(), sites=sites, date=str(day))
