"""The scores of a series, fair enough to choose a rule by."""

from collections.abc import Iterator

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.warning import Note, counted
from loadmix.domain.windows import FOREVER, without
from loadmix.evaluation.oracles.comparison import no_oracles
from loadmix.evaluation.scores import score
from loadmix.evaluation.significance import FEWEST_DAYS, diebold_mariano
from loadmix.schemas.scores import Score
from loadmix.schemas.series_scores import Lead, OverrideScore, RuleScore, ScoresView
from loadmix.service.reports.record import ByRound, PeriodRecord
from loadmix.service.series.stored import Series

_SIGNIFICANT = 0.05
MOST_VALUES_FOR_ORACLES = 15_000_000  # they need the table whole, and five copies of it


def score_past(
    series: Series, past: PeriodRecord, oracles: bool = True, splits: bool = True
) -> ScoresView:
    """Reads nothing that `past` has not, so it may run once the transaction is over."""
    too_large = oracles and past.record.panel.forecasts.size > MOST_VALUES_FOR_ORACLES
    scores, excluded = score(past.record, oracles and not too_large, splits), _excluded(past)
    if too_large:
        cause = (
            f"The period holds over {MOST_VALUES_FOR_ORACLES:,} values. Take a shorter one, or "
            "export the series and run a backtest."
        )
        scores.warnings.append(no_oracles(cause))
    changes = {
        "rules": {rule: _of_rule(series, past, rule, each) for rule, each in scores.rules.items()},
        "pending": scores.pending - excluded,
        "warnings": [*scores.warnings, *_late_notes(series, past), *series.failures],
    }
    return ScoresView(
        **dict(scores) | changes,
        series=series.name,
        unit=series.config.unit,
        excluded=excluded,
        overrides=_overrides(past),
    )


def _errors(past: PeriodRecord, forecasts: ByRound) -> Floats:
    return past.laid(forecasts).values - past.record.scored_panel.observed


def _rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _of_rule(series: Series, past: PeriodRecord, rule: str, scored: Score) -> RuleScore:
    replayed = scored.slots - int(np.count_nonzero(~np.isnan(_errors(past, past.issued[rule]))))
    origin = "replayed" if not past.issued[rule] else "mixed" if replayed else "issued"
    published = series.config.rule
    lead = _lead(past, rule, published) if rule != published and published in past.issued else None
    return RuleScore(**dict(scored), origin=origin, replayed_slots=replayed, lead=lead)


def _lead(past: PeriodRecord, challenger: str, published: str) -> Lead | None:
    """Like with like: a replay knows more than an issue did."""
    starts = np.array([inputs.round.start for inputs in past.rounds], np.int64)
    days = starts.searchsorted(past.record.panel.times, "right").repeat(past.record.width)
    found = None
    for basis, forecasts in (("issued", past.issued), ("replayed", past.replayed)):
        errors, other = (_errors(past, forecasts[rule]) for rule in (challenger, published))
        both = ~np.isnan(errors + other)
        counts = np.bincount(days[both])
        gains = (
            np.bincount(days[both], (other**2 - errors**2)[both])[counts > 0] / counts[counts > 0]
        )
        if len(gains) > (found.days if found else 0):
            p_value = diebold_mariano(gains)
            found = Lead(
                basis=basis,
                days=len(gains),
                rmse_gain=_rmse(other[both]) - _rmse(errors[both]),
                p_value=p_value,
                significant=p_value is not None and p_value < _SIGNIFICANT,
            )
        if len(gains) >= FEWEST_DAYS:
            break
    return found


def _overrides(past: PeriodRecord) -> OverrideScore | None:
    by_hand = {day: each for day, each in past.published.items() if each.override is not None}
    if not by_hand:
        return None
    errors = _errors(past, by_hand)
    ruled = (
        errors
        - past.laid({day: Forecast(each.overrides()) for day, each in by_hand.items()}).values
    )
    if not (rows := ~np.isnan(errors) & (errors != ruled)).any():
        return None
    rmse, without = _rmse(errors[rows]), _rmse(ruled[rows])
    return OverrideScore(
        slots=rows.sum(), rmse=rmse, rmse_without=without, rmse_gain=without - rmse
    )


def _excluded(past: PeriodRecord) -> int:
    outside = [(-FOREVER, past.span.start), (past.span.end, FOREVER)]
    windows = {site: without(periods, outside) for site, periods in past.excluded.items()}
    rounds = past.rounds if windows else ()
    return sum(
        int((each.within_at_sites(windows) & ~np.isnan(each.observed)).sum()) for each in rounds
    )


def _late_notes(series: Series, past: PeriodRecord) -> Iterator[Note]:
    """Only a round's first issue may cover slots that have begun, unless it is wholly past."""
    late = [
        inputs.round.date
        for inputs in past.rounds
        if inputs.issued
        and (inputs.issuance.first_issued_at or 0)
        > max(inputs.round.start, inputs.round.issue_at + series.gate.grace)
    ]
    if late:
        detail = (
            f"{counted(len(late), 'published round')}, the first that of {late[0]}, went out after "
            "slots had begun. The experts may have known the outcome, which flatters the scores."
        )
        yield Note("issued_after_slots", detail)
