"""The runs of a series. A run's values are never changed."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import inf
from typing import NamedTuple

import numpy as np
from sqlalchemy import BigInteger, bindparam, delete, func, insert, select, update

from loadmix.domain.round_inputs import FORECAST, Column, Source
from loadmix.domain.runs import Run
from loadmix.store.blobs import pack_small, unpack
from loadmix.store.repository import OWNER, AnyRow, Repository
from loadmix.store.submissions import source_columns
from loadmix.store.tables import runs

_c = runs.c
_MINE = _c.series_id == OWNER
_FROM, _UNTIL = bindparam("since", type_=BigInteger), bindparam("before", type_=BigInteger)
_REACH = _c.last_start >= _FROM, _c.start < _UNTIL
_ALL = select(runs).where(_MINE)
_REACHING = _ALL.where(*_REACH).order_by(_c.number)


class ListedRun(NamedTuple):
    run: Run
    late_for: Sequence[date]  # the rounds whose gate had closed when it came


class Runs(Repository):
    """Experts' runs are filed under what the experts are stored as."""

    def reaching(self, start: int, end: int, present_names: Mapping[str, str]) -> list[Run]:
        """Those with a slot that may lie between two instants, in the order of their numbers."""
        rows = self._run(_REACHING, since=start, before=end)
        return [renamed_run(_run(row), present_names) for row in rows]

    def page(
        self, column: Column, start: int, end: int, offset: int, limit: int
    ) -> tuple[list[ListedRun], int]:
        """One name's runs that reach a period, the latest issued first; and how many do."""
        where = _MINE, _c.kind == column.kind, _c.name == column.name, *_REACH
        query = select(runs).where(*where).order_by(_c.issued.desc(), _c.number.desc())
        rows = self._run(query.offset(offset).limit(limit), since=start, before=end).all()
        total = self._run(select(func.count()).where(*where), since=start, before=end).scalar_one()
        return [_listed(row) for row in rows], total

    def any_issued(self, start: int, after: float, until: float) -> bool:
        """Whether a run that reaches past an instant was issued between two others."""
        issued = _c.issued > after, _c.issued <= until
        query = select(_c.number).where(_MINE, _c.last_start >= start, *issued).limit(1)
        return self._run(query).first() is not None

    def experts(self) -> set[str]:
        """What the experts that have ever sent a run are stored as."""
        return set(
            self._run(select(_c.name).where(_MINE, _c.kind == FORECAST).distinct()).scalars()
        )

    def any_standing(self) -> bool:
        query = select(_c.number).where(_MINE, _c.withdrawn.is_(None)).limit(1)
        return self._run(query).first() is not None

    def numbered(self, number: int) -> ListedRun | None:
        row = self._run(_ALL.where(_c.number == number)).first()
        return None if row is None else _listed(row)

    def last_number(self) -> int | None:
        query = select(func.max(_c.number), func.max(_c.withdrawn)).where(_MINE)
        return max(filter(None, self._run(query).one()), default=None)

    def add(self, new: Sequence[ListedRun]) -> None:
        self._insert(insert(runs).inline(), [_row(*each) for each in new])

    def withdraw(self, run: int, number: int) -> None:
        self._run(update(runs).where(_MINE, _c.number == run).values(withdrawn=number))

    def clear(self) -> None:
        self._run(delete(runs).where(_MINE))


def renamed_run(run: Run, names: Mapping[str, str]) -> Run:
    """With another name, if it is that of one of these experts."""
    kind, name = run.column
    if kind != FORECAST or name not in names:
        return run
    return run._replace(column=Column(kind, names[name]))


def _row(run: Run, late_for: Sequence[date]) -> dict[str, object]:
    arrays = {
        "steps": np.diff(run.starts, prepend=run.starts[0]),  # which shrink to almost nothing
        "levels": np.array(list(run.quantiles), np.float64),
        "values": np.array([run.values, *run.quantiles.values()], np.float64),
    }
    return {
        "number": run.number,
        "kind": run.column.kind,
        "name": run.column.name,
        "issued": run.issued,
        "start": int(run.starts[0]),
        "last_start": int(run.starts[-1]),
        "late_for": [str(day) for day in late_for],
        "arrays": pack_small(arrays),
    } | source_columns(run.source)


def _run(row: AnyRow) -> Run:
    arrays = unpack(row.arrays)
    values, *quantiles = arrays["values"]
    return Run(
        Column(row.kind, row.name),
        row.issued,
        row.start + arrays["steps"].cumsum(),
        values,
        dict(zip(arrays["levels"].tolist(), quantiles, strict=True)),
        Source(row.received_at, row.received_from, row.reason),
        row.number,
        row.withdrawn or inf,
    )


def _listed(row: AnyRow) -> ListedRun:
    return ListedRun(_run(row), [date.fromisoformat(text) for text in row.late_for])
