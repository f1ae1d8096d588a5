"""Small files for the reader's tests, and short ways to read them."""

import io
from datetime import UTC, datetime, timedelta

import pytest

from loadmix.domain.calendar import Calendar
from loadmix.errors import LoadmixError
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel


def read(content, zone="Europe/Paris", step=None, unit=None, need="any", sites=(), **options):
    """`step` is the series' resolution in minutes; its rounds start at midnight."""
    data = content.encode() if isinstance(content, str) else content
    calendar = Calendar(zone, step * 60, issue_time=0) if step else None
    settings = {"timezone": zone, "calendar": calendar, "unit": unit, "need": need, "sites": sites}
    return read_panel(data, ReadOptions(**options), **settings)


def refusal(content, **settings):
    with pytest.raises(LoadmixError) as caught:
        read(content, **settings)
    return caught.value


def utc(reading, shape="%H:%M"):
    return [datetime.fromtimestamp(at, UTC).strftime(shape) for at in reading.panel.times.tolist()]


def listing(values):
    return [None if value != value else value for value in values.tolist()]


def observed(reading):
    return listing(reading.panel.observed)


def experts(reading):
    panel = reading.panel
    return dict(zip(panel.experts, map(listing, panel.forecasts.T), strict=True))


def warned(reading):
    return {note.code: note.detail for note in reading.notes}


def timed(header, rows, minutes=30, first="2024-01-15T00:00Z", separator=","):
    """A file with a time before each row."""
    start = datetime.fromisoformat(first)
    times = ((start + timedelta(minutes=minutes * rank)).isoformat() for rank in range(len(rows)))
    lines = [f"{time}{separator}{row}" for time, row in zip(times, rows, strict=True)]
    return "\n".join([f"time{separator}{header}", *lines, ""])


def counted(header, times, separator=","):
    """A file whose observations count its rows from 1."""
    lines = [f"{time}{separator}{rank}" for rank, time in enumerate(times, 1)]
    return "\n".join([f"{header}{separator}observed", *lines, ""])


def workbook(**sheets):
    from openpyxl import Workbook

    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
