"""Panels as the rows of a file, and back."""

import csv
import io

from loadmix.domain.calendar import utc_stamp
from loadmix.formats.writers.csv import write_csv


def panel_rows(days):
    """The header and rows of a clean wide table."""
    rows = [
        [utc_stamp(start), float(observed), *forecasts.tolist()]
        for day in days
        for start, observed, forecasts in zip(
            day.round.starts, day.observed, day.forecasts, strict=True
        )
    ]
    return ["time", "observed", *days[0].experts], rows


def read_rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def send(series, path, header, rows, method="POST", **query):
    return series.client.request(
        method,
        series.path + path,
        content=write_csv(header, rows),
        params=query,
        headers={"content-type": "text/csv"},
    )
