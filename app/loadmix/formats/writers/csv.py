"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from loadmix.formats.spelling.formulas import guard


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats are unrounded, NaN and None are empty, and text is never taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([_cell(name) for name in header])
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value))
    if value is None:
        return ""
    if isinstance(value, int | np.integer):
        return str(value)
    return guard(value.isoformat() if isinstance(value, date) else str(value))
