"""Makes room for more sites in what a series has stored. No stored value changes."""

import numpy as np
from sqlalchemy import Connection, select, update

from loadmix.arrays import Arrays
from loadmix.domain.sums import with_blank_sites
from loadmix.store import tables
from loadmix.store.blobs import pack_small, unpack

# For each array that has a row for each slot and site: the axis of those rows, and a blank.
_SUBMITTED = {"values": (1, np.nan)}
_ISSUED = {
    **dict.fromkeys(("values", "correction", "quantiles", "inputs"), (0, np.nan)),
    **dict.fromkeys(("weights", "override"), (0, 0.0)),
    **dict.fromkeys(("quantile_weights", "quantile_cuts"), (1, 0.0)),
    "input_quantiles": (1, np.nan),
}
_LAYOUTS = {
    **dict.fromkeys(("submissions", "runs"), _SUBMITTED),
    **dict.fromkeys(("versions", "outlooks", "updates"), _ISSUED),
}


def widen(connection: Connection, series_id: int, width: int, wanted: int) -> None:
    """Observations and flags name their site, and need nothing."""
    for name, layout in _LAYOUTS.items():
        table = tables.metadata.tables[name]
        stored = table.c.series_id == series_id, table.c.arrays.is_not(None)
        for key in connection.execute(select(*table.primary_key).where(*stored)).all():
            this = [column == value for column, value in zip(table.primary_key, key, strict=True)]
            arrays: Arrays = unpack(connection.scalars(select(table.c.arrays).where(*this)).one())
            for part in arrays.keys() & layout.keys():
                axis, blank = layout[part]
                wider = with_blank_sites(arrays[part].swapaxes(0, axis), width, wanted, blank)
                arrays[part] = wider.swapaxes(0, axis)
            connection.execute(update(table).where(*this), {"arrays": pack_small(arrays)})
