"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

# Apostrophes before the sign are guarded too, so that taking one off always restores the text.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats are unrounded, NaN and None are empty, and text is never taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([_cell(name) for name in header])
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def unguard(text: str) -> str:
    """Text as it was before `write_csv` put an apostrophe in front of it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value))
    if value is None:
        return ""
    if isinstance(value, int | np.integer):
        return str(value)
    text = value.isoformat() if isinstance(value, date) else str(value)
    return "'" + text if _FORMULA.match(text) else text
