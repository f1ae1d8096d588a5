"""Scores and forecasts as flat tables, for CSV."""

from collections.abc import Iterator, Sequence

import numpy as np

from loadmix.arrays import Floats
from loadmix.evaluation.record import Record
from loadmix.schemas.scores import ExpertScore, Score, Scores

Cell = str | int | float | None

SCORE_COLUMNS = (
    *("kind", "name", "split", "group", "slots", "coverage", "rmse", "rmse_se", "mae", "mape"),
    *("bias", "interval_coverage", "pinball", "activity", "regret"),
)
_BY_GROUP = ("slots", "rmse", "mae", "mape", "bias", "interval_coverage", "pinball")


def score_rows(scores: Scores) -> tuple[list[str], list[list[Cell]]]:
    """A row for each forecaster, with `split` at "all", then one for each group of each split.

    `regret` is that of the first mixed forecast that has one: the published, else the first rule.
    """
    named: list[tuple[str, str, Score]] = [
        ("rule" if name in scores.rules else name, name, found)
        for name, found in scores.forecasts.items()
    ]
    named += [("intraday", "intraday", scores.intraday)] if scores.intraday else []
    named += [("expert", name, found) for name, found in scores.experts.items()]
    named += [("oracle", name, found) for name, found in scores.oracles.items()]
    cells = [
        {"kind": kind, "name": name, "split": "all"} | _overall(found, scores.reference)
        for kind, name, found in named
    ]
    cells += [
        {"kind": kind, "name": name} | group
        for kind, name, found in named
        for group in _groups(found)
    ]
    columns = [*SCORE_COLUMNS, *(["worth"] if any("worth" in row for row in cells) else [])]
    return columns, [[row.get(column) for column in columns] for row in cells]


def _overall(found: Score, reference: str | None) -> dict[str, Cell]:
    cells = found.model_dump(include={*SCORE_COLUMNS, "worth"})
    if found.intervals:
        cells |= {"interval_coverage": found.intervals.coverage, "pinball": found.intervals.pinball}
    if isinstance(found, ExpertScore):
        cells["regret"] = found.regret.get(reference or "")
    return cells


def _groups(found: Score) -> Iterator[dict[str, Cell]]:
    for by, split in found.splits.items():
        lists = {name: values for name in _BY_GROUP if (values := getattr(split, name))}
        for rank, label in enumerate(split.labels):
            yield {"split": by, "group": label} | {name: lists[name][rank] for name in lists}


def forecast_columns(record: Record) -> dict[str, Floats]:
    """The numeric columns of the forecasts' table: all the rows of one rule, then the next's."""
    mixes, empty = list(record.rules.values()), np.full(len(record.panel.observed), np.nan)
    parts = {
        "observed": [record.panel.observed] * len(mixes),
        "forecast": [mix.values for mix in mixes],
    }
    if any(mix.correction is not None for mix in mixes):
        parts["correction"] = [empty if t.correction is None else t.correction for t in mixes]
    for level in sorted({level for mix in mixes for level in mix.quantiles}):
        parts[f"q{level}"] = [mix.quantiles.get(level, empty) for mix in mixes]
    if updates := list(record.intraday.values()):
        parts["intraday"] = [each.values for each in updates]
        for level in updates[0].quantiles:
            parts[f"intraday_q{level}"] = [each.quantiles[level] for each in updates]
    return {name: np.concatenate([empty[:0], *arrays]) for name, arrays in parts.items()}


def forecast_rows(
    records: Sequence[Record], by_day: bool = False
) -> tuple[list[str], Iterator[list[Cell]]]:
    """`time, rule, observed, forecast`, then any correction, quantiles, intraday, site and day.

    There is a record for each day ahead, from 1.
    """
    tables = [forecast_columns(record) for record in records]
    names = list(dict.fromkeys(name for table in tables for name in table))
    header = ["time", "rule", *names, *["site"] * bool(records[0].panel.sites), *["day"] * by_day]
    rows = (
        [*row, *[day] * by_day]
        for day, (record, table) in enumerate(zip(records, tables, strict=True), 1)
        for row in _rows_of(record, table, names)
    )
    return header, rows


def _rows_of(record: Record, table: dict[str, Floats], names: list[str]) -> Iterator[list[Cell]]:
    stamps = [record.calendar.stamp(start) for start in record.panel.times.tolist()]
    keys = (
        (stamp, rule, site)
        for rule in record.rules
        for stamp in stamps
        for site in [[name] for name in record.panel.sites] or [[]]
    )
    blank = np.full(len(table["forecast"]), np.nan)
    columns = (table.get(name, blank) for name in names)
    numbers = zip(*(np.where(np.isnan(c), None, c).tolist() for c in columns), strict=True)  # type: ignore[call-overload]
    for (stamp, rule, site), values in zip(keys, numbers, strict=True):
        yield [stamp, rule, *values, *site]
