"""What `loadmix backtest` prints: tables, or JSON."""

from collections.abc import Iterator, Mapping, Sequence
from math import floor, log10
from textwrap import shorten
from typing import NamedTuple

from pydantic_core import to_json
from rich.table import Table

from loadmix.cli.printing import open_console, plain, table
from loadmix.domain.durations import format_clock, format_duration
from loadmix.domain.warning import Note
from loadmix.evaluation.record import Record
from loadmix.schemas.scores import Score, Scores

MOST_EXPERTS = 30
_MEASURES = ("Slots", "RMSE", "± s.e.", "MAE", "MAPE", "Bias")
_NONE = "-"


class FinishedBacktest(NamedTuple):
    """What a backtest was run on."""

    file: str
    unit: str | None
    update: str
    how: tuple[str, ...]  # how the file was read
    notes: tuple[Note, ...]
    record: Record

    @property
    def settings(self) -> dict[str, str]:
        calendar = self.record.calendar
        return {
            "timezone": calendar.timezone,
            "resolution": format_duration(calendar.resolution),
            "issue_time": format_clock(calendar.issue_time),
            "lead_time": format_duration(calendar.lead_time),
            "observation_delay": format_duration(calendar.observation_delay),
            "update": self.update,
        }


def with_warnings(scores: Scores, run: FinishedBacktest) -> Scores:
    """The scores, with the warnings of reading and replaying ahead of their own."""
    return scores.model_copy(update={"warnings": [*run.notes, *scores.warnings]})


def as_json(run: FinishedBacktest, scores: Scores) -> str:
    parameters = {name: dict(mix.parameters) for name, mix in run.record.rules.items()}
    context = {"file": run.file, "read_as": run.how, "unit": run.unit, **run.settings}
    body = context | {"parameters": parameters} | with_warnings(scores, run).model_dump()
    return to_json(body, inf_nan_mode="null").decode()


def show(run: FinishedBacktest, scores: Scores, splits: Sequence[str]) -> None:
    console = open_console()
    size = f"{len(scores.experts)} experts, {scores.observed:,} observed slots"
    pending = f", {scores.pending:,} pending" if scores.pending else ""
    flagged = f", {scores.flagged:,} flagged and not scored" if scores.flagged else ""
    unit = f", in {run.unit}" if run.unit else ""
    console.print(plain(f"{run.file}: {size}{pending}{flagged}{unit}", "bold"))
    settings = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in run.settings.items())
    how = "; ".join(shorten(line, 100, placeholder=" …") for line in run.how)
    for line in (f"From {scores.start} to {scores.end}", f"With {settings}", f"Read as: {how}"):
        console.print(plain(line, "dim"))
    for grid in _Tables(scores).all(splits):
        console.print("", grid)
    console.print()
    for line in _footnotes(scores):
        console.print(plain(line, "dim"))
    for warning in with_warnings(scores, run).warnings:
        console.print(plain(f"Warning ({warning.code}): {warning.detail}", "yellow"))


def _footnotes(scores: Scores) -> Iterator[str]:
    yield "Slots: the share of observed slots scored. Compare errors at equal shares."
    if scores.reference and scores.experts:
        yield f"Regret: the squared error of {scores.reference} less the expert's, where awake."
    if any(each.worth is not None for each in scores.experts.values()):
        yield f"Worth: the rise in the RMSE of {scores.reference} when replayed without the expert."
    if len(scores.experts) > MOST_EXPERTS:
        yield f"These are the best {MOST_EXPERTS} experts. --json lists all {len(scores.experts)}."


class _Tables:
    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        self.forecasts = dict(scores.rules)
        if scores.intraday:
            self.forecasts[f"{next(iter(scores.rules))}, intraday"] = scores.intraday
        errors = [each.rmse for each in (*scores.rules.values(), *scores.experts.values())]
        smallest = min(filter(None, errors), default=1.0)
        self.decimals = min(max(3 - floor(log10(smallest)), 1), 12)

    def all(self, splits: Sequence[str]) -> Iterator[Table]:
        scores = self.scores
        yield self.errors("Rule", self.forecasts)
        if scores.oracles:
            titled = {
                each.title if each.detail in each.title else f"{each.title} ({each.detail})": each
                for each in scores.oracles.values()
            }
            yield self.errors("Oracle, in hindsight", titled)
        scored = (*scores.rules.values(), *scores.experts.values())
        if any(each.intervals and each.intervals.slots for each in scored):
            yield self.intervals()
        if scores.experts:
            yield self.experts()
        for by in dict.fromkeys(splits):
            for name, found in self.forecasts.items():
                if by in found.splits:
                    yield self.split(name, found, by)

    def errors(self, title: str, scored: Mapping[str, Score]) -> Table:
        return table((title, *_MEASURES), ((n, *self.measures(s)) for n, s in scored.items()))

    def intervals(self) -> Table:
        rows = (
            (
                *(name, _share(each.slots / self.scores.observed)),
                *(_share(each.nominal), _share(each.coverage)),
                *(self.number(each.width), self.number(each.pinball)),
            )
            for name, found in (*self.forecasts.items(), *self.scores.experts.items())
            if (each := found.intervals)
        )
        return table(("Interval", "Slots", "Nominal", "Covered", "Width", "Pinball"), rows)

    def experts(self) -> Table:
        ranked = sorted(self.scores.experts.items(), key=lambda e: (e[1].rmse is None, e[1].rmse))
        rows, asked = [], any(each.worth is not None for _, each in ranked)
        for name, each in ranked[:MOST_EXPERTS]:
            regret = each.regret.get(self.scores.reference or "")
            cells = (
                _NONE if regret is None else f"{regret:+.2e}",
                *[self.number(each.worth)] * asked,
            )
            rows.append((name, *self.measures(each), *cells))
        return table(("Expert, where awake", *_MEASURES, "Regret", *["Worth"] * asked), rows)

    def split(self, name: str, found: Score, by: str) -> Table:
        split = found.splits[by]
        columns = {
            f"{name}, by {by.replace('_', ' ')}": split.labels,
            "Count": [f"{count:,}" for count in split.slots],
            "RMSE": [*map(self.number, split.rmse)],
            "MAE": [*map(self.number, split.mae)],
            "MAPE": [*map(_percent, split.mape)],
            "Bias": [*map(self.number, split.bias)],
        }
        if found.intervals and found.intervals.slots and split.interval_coverage and split.pinball:
            columns["Covered"] = [*map(_share, split.interval_coverage)]
            columns["Pinball"] = [*map(self.number, split.pinball)]
        return table(list(columns), zip(*columns.values(), strict=True))

    def measures(self, each: Score) -> tuple[str, ...]:
        rmse, error, mae, bias = map(self.number, (each.rmse, each.rmse_se, each.mae, each.bias))
        return _share(each.coverage), rmse, error, mae, _percent(each.mape), bias

    def number(self, value: float | None) -> str:
        if value is None:
            return _NONE
        return f"{value:.{self.decimals}f}" if abs(value) < 1e9 else f"{value:.3e}"


def _share(value: float | None) -> str:
    """Rounded so that only the whole reads as 100%."""
    if value is None:
        return _NONE
    return "100%" if value > 1 - 1e-12 else f"{min(value, 0.999):.1%}"


def _percent(value: float | None) -> str:
    if value is None:
        return _NONE
    return f"{value:.2f}%" if value < 1e5 else f"{value:.1e}%"
