"""Whether a forecast is out of line with its experts or its past, whatever its rule's guards."""

from collections.abc import Iterator, Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.warning import counted
from loadmix.engine.guards.feeds import LEAST_DAYS
from loadmix.engine.guards.unusual import NOTICEABLE, UNUSUAL
from loadmix.evaluation.record import Record
from loadmix.web import figures
from loadmix.web.plain import amount
from loadmix.web.wording import CHECK_EXPERTS, SET_BY_HAND, Concern

EXCESS = 0.125  # of the peak: so much more than usual is too much, however wide the usual
APART = 0.4  # of the peak, between experts: a little less than if one were halved
OUT_OF_RANGE = 0.25  # of the highest daily mean: beyond the last weeks' days, more than a holiday

# On each row: how far the forecast is from the experts' range and median, and that range.
_OUTSIDE, _FROM_MEDIAN, _RANGE, _MEASURES = range(4)


def of_forecast(
    forecast: Forecast, past: Record | None, sites: Sequence[str], unit: str
) -> Iterator[Concern]:
    """A round beside its own experts, and beside the weeks before it. Overrides are deliberate."""
    width = len(sites) or 1
    if holes := int(np.isnan(forecast.values).reshape(-1, width).any(axis=1).sum()):
        fact = f"There is no forecast for {counted(holes, 'slot')}."
        yield Concern("holes", "bad", (fact,), SET_BY_HAND)
    experts = forecast.inputs_of(forecast.experts)
    if any(note.code == "expert_suspect" for note in forecast.notes):  # which has no weight
        experts = np.where(forecast.weights_of(forecast.experts) == 0, np.nan, experts)
    ruled = np.where(forecast.overrides() == 0, forecast.values, np.nan)
    today = np.nan_to_num(_measures(ruled, experts)).reshape(_MEASURES, -1, width)
    worst = np.take_along_axis(today, np.abs(today).argmax(axis=1, keepdims=True), 1)[:, 0]
    usual, means = _usual(past, width)
    far, apart, odd = [], [], []
    for rank, values in enumerate(forecast.values.reshape(-1, width).T):
        at, peak = f" at {sites[rank]}" if sites else "", np.fmax.reduce(np.abs(values))
        for measure, whom in ((_OUTSIDE, "every expert"), (_FROM_MEDIAN, "most experts")):
            if abs(gap := worst[measure, rank]) > _limit(usual[measure, rank], peak):
                where = f"{amount(abs(gap), unit)} {'above' if gap > 0 else 'below'} {whom}"
                far.append(f"The forecast{at} is up to {where}.")
                break
        if worst[_RANGE, rank] > np.fmax(UNUSUAL * usual[_RANGE, rank], APART * peak):
            apart.append(f"The experts{at} differ by up to {amount(worst[_RANGE, rank], unit)}.")
        if side := _beyond(float(values.mean()), means[:, rank]):
            odd.append(f"The forecast{at} is far {side} every day of the last weeks.")
    for topic, facts, advice in (
        ("experts", far, "Switch off an expert that is wrong, or check the latest observations."),
        ("experts", apart, CHECK_EXPERTS),
        ("level", odd, "Unless that is expected, check the experts' units, or override the slots."),
    ):
        if facts:
            yield Concern(topic, "warn", tuple(facts), advice)


def _limit(usual: float, peak: float) -> float:
    if np.isnan(usual):
        return EXCESS * peak
    return max(NOTICEABLE * peak, min(UNUSUAL * usual, usual + EXCESS * peak))


def _beyond(mean: float, days: Floats) -> str | None:
    if len(days := days[~np.isnan(days)]) < figures.RECENT_DAYS:
        return None
    margin = max(OUT_OF_RANGE * np.abs(days).max(), np.ptp(days) / 2)
    return (
        "below" if mean < days.min() - margin else "above" if mean > days.max() + margin else None
    )


def _measures(values: Floats, experts: Floats) -> Floats:
    """[measures, rows], NaN where no expert speaks."""
    found, spoken = np.full((_MEASURES, len(values)), np.nan), ~np.isnan(experts).all(axis=1)
    if len(own := experts[spoken]):
        values, low, high = values[spoken], np.nanmin(own, axis=1), np.nanmax(own, axis=1)
        found[_OUTSIDE, spoken] = values - values.clip(low, high)
        found[_FROM_MEDIAN, spoken] = values - np.nanmedian(own, axis=1)
        found[_RANGE, spoken] = high - low
    return found


def _usual(past: Record | None, width: int) -> tuple[Floats, Floats]:
    """By site: the median round's largest of each measure, and each round's mean observation."""
    usual, mix = np.full((_MEASURES, width), np.nan), past and figures.followed(past)
    if not past or not mix or not len(mix.values):
        return usual, np.empty((0, width))
    firsts = figures.rounds_of(past).firsts // width
    sizes = np.abs(_measures(mix.values, past.panel.forecasts)).reshape(_MEASURES, -1, width)
    worst = np.fmax.reduceat(sizes, firsts, axis=1).transpose(0, 2, 1)
    known = (~np.isnan(worst)).sum(axis=2) >= LEAST_DAYS
    usual[known] = np.nanmedian(worst[known], axis=1) if known.any() else []
    sums = np.add.reduceat(past.scored_panel.observed.reshape(-1, width), firsts)
    return usual, sums / np.diff(firsts, append=len(past.panel.times))[:, None]
