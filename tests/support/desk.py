"""A forecasting desk's files, and a quick way to run the commands that read them."""

import csv
import io
import json
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from loadmix.cli.main import app
from loadmix.errors import LoadmixError

PARIS_ZONE = ZoneInfo("Europe/Paris")
NEXT_DAY = ("--timezone", "Europe/Paris", "--issue-time", "10:00", "--lead-time", "PT14H")


def local(day, hour=0, minute=0):
    """A time in January 2024, in Paris."""
    return datetime(2024, 1, 1, tzinfo=PARIS_ZONE) + timedelta(day - 1, hours=hour, minutes=minute)


def table(header, first, values, minutes=60, shape=None, lead=""):
    """CSV with consecutive times. Each value is the rest of a row, and `lead` comes before."""
    times = (first + timedelta(minutes=minutes * rank) for rank in range(len(values)))
    stamps = (time.strftime(shape) if shape else time.isoformat() for time in times)
    rows = (f"{lead}{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))
    return f"{header}\n" * bool(header) + "".join(rows)


def save(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def write_desk(days=6):
    """In the current folder: a meter at 1000, and two runs a day of three days from `acme`.

    A run's values are 1000 + the day of its issue + its hour / 100, so each shows where it is from.
    """
    save("meter.csv", table("Timestamp,Load [MW]", local(2), [1000] * 24 * days))
    for day in range(1, days + 1):
        for hour in (6, 18):
            run = table("Timestamp,Forecast [MW]", local(day + 1), [1000 + day + hour / 100] * 72)
            save(f"acme/acme_{local(day, hour):%Y%m%d_%H%M}.csv", run)


DESK = ("observed=meter.csv", "acme=acme", "--issued-from-name", "%Y%m%d_%H%M")


def command(*arguments, **runner):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **runner)
    assert result.exit_code == 0, result.output
    return result


def refused(*arguments):
    with pytest.raises(LoadmixError) as caught:
        command(*arguments)
    return caught.value


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def converted(*arguments):
    return rows_of(command("convert", *arguments, "--timezone", "Europe/Paris").stdout)


def backtested(*arguments, rule="uniform"):
    """The JSON, with its warnings by code, and the rows of the output."""
    quick = ("--rule", rule, "--no-oracles", "--json", "--output", "out.csv")
    body = json.loads(command("backtest", *arguments, *quick).stdout)
    body["warnings"] = {each["code"]: each["detail"] for each in body["warnings"]}
    return body, rows_of(Path("out.csv").read_text())
