"""Scores a record: its mixed forecasts, its experts and the oracles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.domain.expert_quantiles import by_expert, in_order
from loadmix.domain.forecast import Forecast
from loadmix.domain.warning import Note
from loadmix.evaluation.groups import Grouping, groupings, wall_clock
from loadmix.evaluation.metrics import finite, measure, measure_intervals, ratio
from loadmix.evaluation.oracles.comparison import (
    DEFAULT_SWITCHES,
    Entry,
    oracle_forecasts,
    solve_oracles,
)
from loadmix.evaluation.record import Record
from loadmix.evaluation.tables import score_rows
from loadmix.evaluation.worth import worth
from loadmix.schemas.scores import ExpertScore, IntradayScore, OracleScore, Score, Scores

__all__ = ["Scores", "oracle_forecasts", "score", "score_rows"]

MOST_EXPERT_GROUPS = 20_000  # experts × labels, past which only the mixes and oracles are split
_PIECE = 2**18  # values that are worked on at once, which bounds the temporary arrays


def score(
    record: Record,
    oracles: bool = True,
    splits: bool = True,
    switches: Sequence[int] = DEFAULT_SWITCHES,
) -> Scores:
    """Score every sound observation. `switches` are the limits of the best sequences of experts."""
    panel, calendar = record.scored_panel, record.calendar
    local = wall_clock(calendar, panel.times).repeat(record.width)
    days = np.unique(local // DAY, return_inverse=True)[1]
    observed = np.ascontiguousarray(panel.observed, dtype=np.float64)
    known = int(np.count_nonzero(~np.isnan(observed)))
    pending = int(np.count_nonzero(np.isnan(record.panel.observed)))
    groups = groupings(record, local) if splits else {}
    entries, notes = solve_oracles(record, tuple(switches)) if oracles else ({}, ())

    expert_groups = groups
    if len(panel.experts) * sum(len(g.labels) for g in groups.values()) > MOST_EXPERT_GROUPS:
        expert_groups = {}
        detail = "There are too many experts and groups to split each expert's score."
        notes += (Note("splits_left_out", f"{detail} Score fewer experts, or a shorter period."),)
    if zeros := np.count_nonzero(observed == 0):
        notes += (Note("mape_partial", f"MAPE leaves out the observations of zero ({zeros})."),)

    mixed = _score_mixes(record.mixes, observed, days, groups, bool(panel.expert_quantiles))
    times = panel.times.tolist()[-1:]
    last = calendar.round(calendar.date_of(times[0])) if times else None
    return Scores(
        start=calendar.stamp(panel.times[0]) if times else None,
        end=last and calendar.stamp(last.ends[last.ends.searchsorted(times[0], "right")]),
        slots=len(observed),
        observed=known,
        pending=pending,
        flagged=len(observed) - known - pending,
        published=record.published and mixed["published"],
        imported=record.imported and mixed["imported"],
        intraday=_score_intraday(record, observed, days, groups),
        rules={name: mixed[name] for name in record.rules},
        experts=_score_experts(record, observed, days, expert_groups),
        oracles=_score_oracles(entries, panel.experts, observed, days, groups),
        warnings=[*notes, *record.notes],
    )


def _columns(arrays: Sequence[Floats], rows: int) -> Floats:
    return np.stack(arrays, axis=1, dtype=np.float64) if arrays else np.empty((rows, 0))


def _score_mixes(
    mixes: Mapping[str, Forecast],
    observed: Floats,
    days: Ints,
    groups: Mapping[str, Grouping],
    by_level: bool = False,
) -> dict[str, Score]:
    values = _columns([mix.values for mix in mixes.values()], len(observed))
    scored = {}
    for name, fields in zip(mixes, measure(observed, values, days, groups), strict=True):
        if quantiles := mixes[name].quantiles:
            fields["intervals"] = measure_intervals(
                observed, quantiles, groups, fields["splits"], by_level
            )
        scored[name] = Score(**fields)
    return scored


def _score_intraday(
    record: Record, observed: Floats, days: Ints, groups: Mapping[str, Grouping]
) -> IntradayScore | None:
    """The updates of the first forecast that has any."""
    if not record.intraday:
        return None
    name, updates = next(iter(record.intraday.items()))
    beside = np.where(np.isnan(updates.values), np.nan, record.mixes[name].values)
    own, day_ahead = _score_mixes(
        {"own": updates, "day_ahead": Forecast(beside)}, observed, days, groups
    ).values()
    return IntradayScore(**dict(own), day_ahead_rmse=day_ahead.rmse)


def _score_experts(
    record: Record, observed: Floats, days: Ints, groups: Mapping[str, Grouping]
) -> dict[str, ExpertScore]:
    panel = record.panel
    forecasts = np.ascontiguousarray(panel.forecasts, dtype=np.float64)
    if panel.confidence is not None:
        forecasts = np.where(panel.confidence > 0, forecasts, np.nan)
    activity = ratio(np.count_nonzero(~np.isnan(forecasts), axis=0), len(observed))
    regrets = _regrets(record, observed, forecasts)
    measured = measure(observed, forecasts, days, groups)
    for name, sent in by_expert(panel.expert_quantiles).items():
        fields = measured[column := panel.experts.index(name)]
        used = dict(zip(sent, in_order(np.column_stack(list(sent.values()))).T, strict=True))
        awake = np.where(np.isnan(forecasts[:, column]), np.nan, observed)
        fields["intervals"] = measure_intervals(awake, used, groups, fields["splits"], True)
    return {
        name: ExpertScore(
            **measured[column],
            activity=finite(activity[column]),
            regret={mix: finite(values[column]) for mix, values in regrets.items()},
            worth=worth(record.replays, name, observed),
        )
        for column, name in enumerate(panel.experts)
    }


def _regrets(record: Record, observed: Floats, forecasts: Floats) -> dict[str, Floats]:
    """Σ confidence × (a mix's loss − the expert's), NaN if they share no observed slot."""
    confidence, step = record.panel.confidence, _PIECE // max(forecasts.shape[1], 1)
    regrets = {name: np.zeros(forecasts.shape[1]) for name in record.mixes}
    shared = {name: np.zeros(forecasts.shape[1]) for name in record.mixes}
    for first in range(0, len(observed), step):
        rows = slice(first, first + step)
        errors = forecasts[rows] - observed[rows, None]
        awake = ~np.isnan(errors)
        trust = np.where(awake, 1.0 if confidence is None else confidence[rows], 0.0)
        losses = np.where(awake, errors, 0.0) ** 2 * trust
        for name, mix in record.mixes.items():
            mix_losses = (mix.values[rows] - observed[rows]) ** 2
            scored = (~np.isnan(mix_losses)).astype(np.float64)
            regrets[name] += _weighed(np.nan_to_num(mix_losses), trust) - _weighed(scored, losses)
            shared[name] += _weighed(scored, trust)
    return {name: np.where(shared[name] > 0, regrets[name], np.nan) for name in regrets}


def _weighed(weights: Floats, rows: Floats) -> Any:
    return np.einsum("t,tj->j", weights, rows)


def _score_oracles(
    entries: Mapping[str, Entry],
    experts: Sequence[str],
    observed: Floats,
    days: Ints,
    groups: Mapping[str, Grouping],
) -> dict[str, OracleScore]:
    values = _columns([entry.oracle.forecast for entry in entries.values()], len(observed))
    scored = {}
    for name, fields in zip(entries, measure(observed, values, days, groups), strict=True):
        title, oracle = entries[name]
        if oracle.row_weights is not None:  # its slots do not count alike: only its RMSE stands
            fields |= dict.fromkeys(("rmse_se", "mae", "mape", "bias"))
            share = fields["coverage"] * ratio(oracle.row_weights.sum(), fields["slots"])
            fields |= {"rmse": finite(oracle.rmse), "coverage": finite(share), "splits": {}}
        if oracle.weights is not None:
            pairs = zip(experts, oracle.weights.tolist(), strict=True)
            fields["weights"] = {expert: weight for expert, weight in pairs if weight}
        scored[name] = OracleScore(**fields, title=title, detail=oracle.detail)
    return scored
