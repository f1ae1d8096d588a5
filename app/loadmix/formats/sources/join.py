"""Joins the contents of many files into one panel and one list of runs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.round_inputs import CONFIDENCE, COVARIATE, FORECAST, Column, quantile_column
from loadmix.domain.runs import Run
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed, shown
from loadmix.formats.cells import distinct
from loadmix.formats.sources.advice import disagreement
from loadmix.formats.sources.content import FileContent
from loadmix.formats.sources.members import too_much
from loadmix.formats.sources.source import FileSource

MOST_VALUES = 100_000_000
OBSERVED = Column("observed", "")
_ROUNDING = 1e-9  # values that differ by less are one value, converted from two units


class _Piece(NamedTuple):
    """What one file gives of one column."""

    source: FileSource
    file: str
    sites: tuple[str, ...]
    starts: Ints
    values: Floats


class Join:
    """Files may repeat one another. Where they disagree, nothing is chosen in silence."""

    def __init__(self, sources: Sequence[FileSource], calendar: Calendar) -> None:
        self.sources, self.calendar = sources, calendar
        self.notes: list[Note] = []
        self._undated: dict[Column, list[_Piece]] = defaultdict(list)
        self._runs: dict[tuple[float, Column], dict[float | None, list[_Piece]]] = defaultdict(dict)
        self._sites: dict[str, str] = {}  # each with the first file that names it
        self._size = 0

    def add(self, source: FileSource, file: str, content: FileContent) -> None:
        def piece(starts: Ints, values: Floats) -> _Piece:
            self._check_size(len(values))
            return _Piece(source, file, content.sites, starts, values)

        self._sites = dict.fromkeys(content.sites, file) | self._sites
        for run in content.runs:
            levels = self._runs[run.issued, run.column]
            for level, values in ((None, run.values), *run.quantiles.items()):
                levels.setdefault(level, []).append(piece(run.starts, values))
        if panel := content.undated:
            for column, values in _columns(panel):
                self._undated[column].append(piece(panel.times, values))

    def sites(self, known: tuple[str, ...]) -> tuple[str, ...]:
        """Those of the series, or else all that the files name."""
        for site in [site for site in self._sites if known and site not in known][:1]:
            detail = f"{self._sites[site]}: {shown(site)} is not one of the sites, {listed(known)}."
            raise InvalidInput("unknown_site", detail, "site")
        return known or tuple(sorted(self._sites))

    def runs(self, sites: tuple[str, ...]) -> list[Run]:
        runs = []
        for (issued, column), levels in sorted(self._runs.items()):
            starts = _starts([piece for pieces in levels.values() for piece in pieces])
            merged = {
                level: self._merged(column, "run", pieces, starts, sites)
                for level, pieces in levels.items()
            }
            quantiles = {level: merged[level] for level in sorted(filter(None, merged))}
            runs.append(Run(column, issued, starts, merged[None], quantiles))
        return runs

    def panel(self, sites: tuple[str, ...]) -> Panel:
        times = _starts([piece for pieces in self._undated.values() for piece in pieces])
        rows = len(times) * max(len(sites), 1)
        self._check_size(rows * len(self._undated))
        merged = {
            column: self._merged(column, "undated", pieces, times, sites)
            for column, pieces in self._undated.items()
        }
        experts = tuple(column.name for column in merged if column.kind == FORECAST)

        def table(kind: str) -> Floats:
            columns = [merged.get(Column(kind, name), np.ones(rows)) for name in experts]
            return np.column_stack([np.empty((rows, 0)), *columns])

        doubted = any(column.kind == CONFIDENCE for column in merged)
        return Panel(
            times,
            merged.get(OBSERVED, np.full(rows, np.nan)),
            experts,
            table(FORECAST),
            {column.name: values for column, values in merged.items() if column.kind == COVARIATE},
            np.nan_to_num(table(CONFIDENCE), nan=1.0) if doubted else None,
            sites,
            {(key.name, level): values for key, values in merged.items() if (level := key.level)},
        )

    def _check_size(self, more: int) -> None:
        self._size += more
        if self._size > MOST_VALUES:
            raise too_much(f"{MOST_VALUES:,} values")

    def _merged(
        self, column: Column, kind: str, pieces: list[_Piece], starts: Ints, sites: tuple[str, ...]
    ) -> Floats:
        if len(pieces) == 1 and pieces[0].sites == sites and len(pieces[0].starts) == len(starts):
            return pieces[0].values
        whole = np.full((len(starts), max(len(sites), 1)), np.nan)
        giver = np.zeros(whole.shape, np.int32)  # the piece that each value came from
        self._check_size(whole.size - sum(len(piece.values) for piece in pieces))
        for rank, piece in enumerate(pieces):
            slots, values = starts.searchsorted(piece.starts), _on_sites(column, piece, sites)
            held, taken = whole[slots], ~np.isnan(values)
            clashes = np.argwhere(np.abs(held - values) > _ROUNDING * np.abs(held))
            for slot, site in clashes[:1]:
                first = pieces[giver[slots[slot], site]]
                both = f"{held[slot, site]:.15g} and {values[slot, site]:.15g}"
                if self._keep(column, kind, first, piece, piece.starts[slot], both) == "first":
                    taken &= np.isnan(held)
            whole[slots] = np.where(taken, values, held)
            giver[slots] = np.where(taken, rank, giver[slots])
        return whole.ravel()

    def _keep(
        self, column: Column, kind: str, one: _Piece, other: _Piece, start: int, values: str
    ) -> str:
        """Only observations may be chosen by their files' order. A forecast's could be too late."""
        name = "the observations" if column == OBSERVED else shown(column.name)
        said = (
            f"{one.file} and {other.file} give {name} two values for "
            f"{self.calendar.stamp(start)}, {values}"
        )
        keep = other.source.options.duplicates
        if column != OBSERVED or keep not in ("first", "last"):
            pair = [(piece.source, piece.file) for piece in (one, other)]
            raise disagreement(said, "observed" if column == OBSERVED else kind, pair, self.sources)
        if not self.notes:
            detail = f"{said}. The {keep} file's was kept in all such cases."
            self.notes.append(Note("conflicting_rows", detail))
        return keep


def _starts(pieces: Sequence[_Piece]) -> Ints:
    if len(pieces) == 1:
        return pieces[0].starts
    return distinct(np.concatenate([np.empty(0, np.int64), *(piece.starts for piece in pieces)]))


def _columns(panel: Panel) -> Iterator[tuple[Column, Floats]]:
    if not np.isnan(panel.observed).all():
        yield OBSERVED, panel.observed
    for rank, name in enumerate(panel.experts):
        yield Column(FORECAST, name), (values := panel.forecasts[:, rank])
        if panel.confidence is not None:
            trust = np.where(np.isnan(values), np.nan, panel.confidence[:, rank])
            yield Column(CONFIDENCE, name), trust
    yield from ((quantile_column(*key), values) for key, values in panel.expert_quantiles.items())
    yield from ((Column(COVARIATE, name), values) for name, values in panel.covariates.items())


def _on_sites(column: Column, piece: _Piece, sites: tuple[str, ...]) -> Floats:
    """[slots, sites]. A covariate that names no site holds for them all."""
    values = piece.values.reshape(len(piece.starts), -1)
    if piece.sites == sites:
        return values
    if not piece.sites and column.kind != COVARIATE:
        detail = (
            f"{piece.file}: no column names the site, and the sites are {listed(sites, 8)}. Call "
            f"it site, or give --site-column {piece.source.key}=NAME."
        )
        raise InvalidInput("missing_site", detail, "site_column")
    wide = np.full((len(values), len(sites)), np.nan)
    wide[:, [sites.index(site) for site in piece.sites or sites]] = values
    return wide
