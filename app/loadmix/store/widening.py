"""Makes room for more sites in what a series has stored. No stored value changes."""

from collections.abc import Callable

import numpy as np
from sqlalchemy import Connection, select, update

from loadmix.arrays import Arrays
from loadmix.domain.sums import with_blank_sites
from loadmix.store import tables
from loadmix.store.blobs import pack, unpack


def widen(connection: Connection, series_id: int, width: int, wanted: int) -> None:
    """Observations and flags name their site, and need nothing."""

    def submitted(arrays: Arrays) -> Arrays:
        return arrays | {"values": with_blank_sites(arrays["values"].T, width, wanted).T}

    def issued(arrays: Arrays) -> Arrays:
        by_row = (name for name, own in arrays.items() if own.dtype == np.float64)
        return arrays | {
            name: with_blank_sites(arrays[name], width, wanted, _blank(name))
            for name in by_row
            if not name.endswith("levels")
        }

    changes: dict[str, Callable[[Arrays], Arrays]] = {"submissions": submitted}
    for name, change in (changes | {"versions": issued, "updates": issued}).items():
        table = tables.metadata.tables[name]
        stored = table.c.series_id == series_id, table.c.arrays.is_not(None)
        for key in connection.execute(select(*table.primary_key).where(*stored)).all():
            this = [column == value for column, value in zip(table.primary_key, key, strict=True)]
            blob = connection.execute(select(table.c.arrays).where(*this)).scalar_one()
            connection.execute(update(table).where(*this), {"arrays": pack(change(unpack(blob)))})


def _blank(name: str) -> float:
    return 0.0 if "weights" in name or name == "override" else np.nan
