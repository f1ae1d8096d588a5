"""What `loadmix backtest` prints: tables, or JSON."""

from collections.abc import Iterator, Mapping, Sequence
from math import floor, log10
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

from pydantic_core import to_json
from rich.console import Console
from rich.table import Table

from loadmix.cli.printing import open_console, plain, table
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import format_clock, format_duration
from loadmix.domain.warning import Note
from loadmix.evaluation.preparation import Prepared
from loadmix.evaluation.record import Record
from loadmix.evaluation.warning_summary import summarise_warnings
from loadmix.formats.sources.gather import account_lines
from loadmix.formats.sources.source import FileSource
from loadmix.schemas.scores import Score, Scores

MOST_EXPERTS = 30
MOST_EXPERTS_BY_DAY = 3
_MEASURES = ("Slots", "RMSE", "± s.e.", "MAE", "MAPE", "Bias")
_NONE = "-"


class FinishedBacktest(NamedTuple):
    title: str
    update: str
    read: Prepared
    records: Sequence[Record]  # for each day ahead
    by_day: Sequence[Scores]  # empty unless days ahead were asked for
    by_site: bool  # whether a split by site was asked for

    @property
    def settings(self) -> dict[str, str]:
        return _timing(self.read.calendar) | {"update": self.update}

    @property
    def notes(self) -> Iterator[Note]:
        """Of reading and of replaying. Those of the later days ahead are with their scores."""
        yield from self.read.notes
        if self.by_site and not self.read.panels[0].sites:
            yield Note("no_sites", "The file has no sites to split by: see --site-column.")
        yield from summarise_warnings(self.records[0])


def title_of(sources: Sequence[FileSource]) -> str:
    names = [Path(source.path).name or source.path for source in sources]
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _timing(calendar: Calendar) -> dict[str, str]:
    return {
        "timezone": calendar.timezone,
        "resolution": format_duration(calendar.resolution),
        "issue_time": format_clock(calendar.issue_time),
        "lead_time": format_duration(calendar.lead_time),
        "observation_delay": format_duration(calendar.observation_delay),
    }


def _in_words(settings: Mapping[str, str]) -> str:
    return ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in settings.items())


def with_warnings(scores: Scores, done: FinishedBacktest) -> Scores:
    """The scores, with the warnings of reading and replaying ahead of their own."""
    return scores.model_copy(update={"warnings": [*done.notes, *scores.warnings]})


def _context(title: str, read: Prepared) -> dict[str, object]:
    lines = [*read.how, *(line for each in read.sources for line in (each.summary, *each.how))]
    return {"file": title, "read_as": lines, "unit": read.unit, **_timing(read.calendar)}


def as_json(done: FinishedBacktest, scores: Scores) -> str:
    parameters = {name: dict(mix.parameters) for name, mix in done.records[0].rules.items()}
    body = _context(done.title, done.read) | {"update": done.update, "parameters": parameters}
    body |= with_warnings(scores, done).model_dump()
    if done.by_day:
        body["days"] = [
            {"day": day, **_with_replay_warnings(each, record).model_dump()}
            for day, (each, record) in enumerate(zip(done.by_day, done.records, strict=True), 1)
        ]
    return to_json(body, inf_nan_mode="null").decode()


def _with_replay_warnings(scores: Scores, record: Record) -> Scores:
    return scores.model_copy(update={"warnings": [*summarise_warnings(record), *scores.warnings]})


def show_reading(title: str, read: Prepared, in_json: bool) -> None:
    """What a dry run prints."""
    if in_json:
        warnings = [note.model_dump() for note in read.notes]
        print(to_json(_context(title, read) | {"warnings": warnings}).decode())
        return
    console, unit = open_console(), f", in {read.unit}" if read.unit else ""
    for line in (*read.how, *account_lines(read.sources)):
        console.print(plain(line), soft_wrap=True)
    console.print(plain(f"With {_in_words(_timing(read.calendar))}{unit}"), soft_wrap=True)
    _show_warnings(console, read.notes)
    console.print("This was a dry run: nothing was replayed or written.")


def show(done: FinishedBacktest, scores: Scores, splits: Sequence[str]) -> None:
    console, read = open_console(), done.read
    size = f"{len(scores.experts)} experts, {scores.observed:,} observed slots"
    pending = f", {scores.pending:,} pending" if scores.pending else ""
    flagged = f", {scores.flagged:,} flagged and not scored" if scores.flagged else ""
    unit = f", in {read.unit}" if read.unit else ""
    console.print(plain(f"{done.title}: {size}{pending}{flagged}{unit}", "bold"))
    for line in (f"From {scores.start} to {scores.end}", f"With {_in_words(done.settings)}"):
        console.print(plain(line, "dim"))
    if read.how:
        how = "; ".join(shorten(line, 100, placeholder=" …") for line in read.how)
        console.print(plain(f"Read as: {how}", "dim"))
    for line in account_lines(read.sources):
        console.print(plain(line, "dim" if line.startswith(" ") else ""), soft_wrap=True)
    for grid in _Tables(scores).all(splits, done.by_day):
        console.print("", grid)
    console.print()
    for line in _footnotes(scores):
        console.print(plain(line, "dim"))
    if len(done.by_day) > 1:
        console.print(plain("The other tables and the replay's warnings are of day 1.", "dim"))
    _show_warnings(console, with_warnings(scores, done).warnings)


def _show_warnings(console: Console, notes: Sequence[Note]) -> None:
    for note in notes:
        console.print(plain(f"Warning ({note.code}): {note.detail}", "yellow"))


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

    def all(self, splits: Sequence[str], by_day: Sequence[Scores]) -> Iterator[Table]:
        scores = self.scores
        yield self.errors("Rule", self.forecasts)
        if len(by_day) > 1:
            yield self.days_ahead(by_day)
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

    def days_ahead(self, by_day: Sequence[Scores]) -> Table:
        rows = []
        for day, scores in enumerate(by_day, 1):
            awake = [each for each in scores.experts.items() if each[1].rmse is not None]
            best = sorted(awake, key=lambda each: each[1].rmse or 0)[:MOST_EXPERTS_BY_DAY]
            for name, each in (*scores.rules.items(), *best):
                covered = _share(each.intervals.coverage if each.intervals else None)
                rows.append((f"Day {day}, {name}", *self.measures(each), covered))
        return table(("By day ahead", *_MEASURES, "Covered"), rows)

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
