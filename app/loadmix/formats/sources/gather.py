"""Reads every file of a survey, and gives an account of what was taken for what."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.round_inputs import FORECAST
from loadmix.domain.runs import Run
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed
from loadmix.formats.sources.advice import copied_meter_notes, timing_notes
from loadmix.formats.sources.content import FileContent, read_content
from loadmix.formats.sources.join import Join
from loadmix.formats.sources.members import FileShelf, Listing
from loadmix.formats.sources.source import FileSource
from loadmix.formats.sources.survey import Survey, naming

_PLAIN_STEPS = ("Unpacked", "Encoding", "Text with", "Column names", "Columns that tell")
_MOST_LINES = 12  # on how one source was read
_MOST_SOURCES = 20  # in the account


class SourceAccount(NamedTuple):
    """What was taken from one source."""

    summary: str
    how: tuple[str, ...]


def account_lines(sources: Sequence[SourceAccount]) -> Iterator[str]:
    """For each source, what it gave, and under that how it was read."""
    for source in sources:
        yield source.summary
        if source.how:
            yield "  " + "; ".join(source.how)


class Gathered(NamedTuple):
    panel: Panel  # the observations, and the forecasts and covariates that have no issue time
    runs: list[Run]
    notes: tuple[Note, ...]
    sources: tuple[SourceAccount, ...]


def gather(
    survey: Survey,
    shelf: FileShelf,
    calendar: Calendar,
    unit: str | None,
    sites: tuple[str, ...] = (),
    progress: Callable[[int], None] | None = None,
) -> Gathered:
    """On the grid of `calendar` and in `unit`. `progress` is told of each file."""
    join, tallies = Join(survey.sources, calendar), []
    for source, listing in zip(survey.sources, survey.listings, strict=True):
        tallies.append(tally := _SourceTally(source, listing))
        for member in listing.members:
            with naming(member, source, survey.sources):
                try:
                    content = read_content(
                        shelf.read(member),
                        source.options,
                        source.role,
                        calendar,
                        unit=unit,
                        file_name=source.dating_part(member.name),
                    )
                except InvalidInput as error:
                    if error.code != "no_rows" or len(listing.members) == 1:
                        raise
                    listing.left_out.append(member.name)
                else:
                    tally.add(member.name, content)
                    join.add(source, member.name, content)
            if progress:
                progress(1)
    sites = join.sites(sites)
    panel, runs = join.panel(sites), join.runs(sites)
    if not runs and not len(panel.times):
        raise InvalidInput("no_values", "The files hold no values. Check them.", "file")
    accounts = [tally.account(calendar) for tally in tallies[:_MOST_SOURCES]]
    if more := len(tallies) - len(accounts):
        accounts.append(SourceAccount(f"And {more:,} more paths.", ()))
    notes = [note for tally in tallies for note in tally.notes()]
    return Gathered(
        panel,
        runs,
        (*_few_of_each(notes), *join.notes, *copied_meter_notes(panel)),
        tuple(accounts),
    )


def _few_of_each(notes: list[Note]) -> list[Note]:
    """A shell may have made a source of each file in a folder."""
    seen, kept = Counter[str](), []
    for note in notes:
        seen[note.code] += 1
        kept += [note] * (seen[note.code] <= _MOST_SOURCES)
    return kept


@dataclass
class _SourceTally:
    source: FileSource
    listing: Listing
    files: int = 0
    observed: bool = False
    experts: dict[str, None] = field(default_factory=dict)
    covariates: dict[str, None] = field(default_factory=dict)
    issued: set[float] = field(default_factory=set)
    undated: list[str] = field(default_factory=list)  # the files with forecasts of no issue time
    edges: list[int] = field(default_factory=list)
    how: Counter[str] = field(default_factory=Counter)
    warned: dict[str, tuple[str, list[Note]]] = field(default_factory=dict)  # the first file's
    warned_files: Counter[str] = field(default_factory=Counter)

    def add(self, name: str, content: FileContent) -> None:
        self.files += 1
        for run in content.runs:
            names = self.experts if run.column.kind == FORECAST else self.covariates
            names[run.column.name] = None
            self.issued.add(run.issued)
            self.edges += [int(run.starts[0]), int(run.starts[-1])]
        if panel := content.undated:
            self.observed |= not np.isnan(panel.observed).all()
            self.experts |= dict.fromkeys(panel.experts)
            self.covariates |= dict.fromkeys(panel.covariates)
            self.undated += [name] * bool(panel.experts or panel.covariates)
            self.edges += [*panel.times[:1].tolist(), *panel.times[-1:].tolist()]
        self.how.update(line for line in content.how if not line.startswith(_PLAIN_STEPS))
        for code in dict.fromkeys(note.code for note in content.notes):
            self.warned.setdefault(code, (name, [n for n in content.notes if n.code == code]))
            self.warned_files[code] += 1

    def account(self, calendar: Calendar) -> SourceAccount:
        taken = ["the observations"] * self.observed
        for kind, names in (("expert", self.experts), ("covariate", self.covariates)):
            if names:
                taken.append(f"the {kind}{'s' * (len(names) > 1)} {listed(list(names), 8)}")
        facts = [" and ".join(taken) or "no values"]
        if self.files > 1:
            facts.append(f"{self.files:,} files")
        if self.issued:
            facts.append(f"{len(self.issued):,} run{'s' * (len(self.issued) > 1)}")
        if self.undated:
            facts.append("with no issue times" if not self.issued else "some with no issue time")
        if self.edges:
            first, last = (calendar.moment(edge(self.edges)).date() for edge in (min, max))
            facts.append(f"for {first} to {last}")
        how = [
            line if count >= self.files else f"{line} (in {count:,} of the files)"
            for line, count in self.how.most_common(_MOST_LINES)
        ]
        if self.issued:
            stamps = dict.fromkeys(calendar.stamp(edge(self.issued)) for edge in (min, max))
            how.append(f"Issued: {' to '.join(stamps)}")
        return SourceAccount(f"{self.source.path}: {', '.join(facts)}", tuple(how))

    def notes(self) -> list[Note]:
        notes = timing_notes(self.source, self.undated, bool(self.issued))
        for code, (name, found) in self.warned.items():
            more = self.warned_files[code] - 1
            where = f"{name} (and {more:,} more of its kind)" if more else name
            notes += [Note(code, f"{where}: {note.detail}") for note in found]
        if left_out := self.listing.left_out:
            detail = f"Left out, as they are empty or not data: {listed(left_out, 8)}."
            notes.append(Note("files_ignored", detail))
        return notes
