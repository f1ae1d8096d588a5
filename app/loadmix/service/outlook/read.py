"""A round with the days after it."""

from datetime import date

from loadmix.schemas.forecasts import Outlook
from loadmix.service.forecasts.answers import later_day_answer
from loadmix.service.forecasts.read import get_forecast
from loadmix.service.outlook.predict import predict_later_days
from loadmix.service.series.stored import Series


def get_outlook(
    series: Series, on: date | None, version: int | None = None, record: bool = False
) -> Outlook:
    """As it was issued; replayed if the round was imported, or went out without those days."""
    first = get_forecast(series, on, version, record=record)
    issued = series.store.outlooks.of_version(first.date, first.version)
    days = issued or predict_later_days(series, first.date)
    later = [later_day_answer(series, first, each, replayed=not issued) for each in days]
    return Outlook(series=series.name, date=first.date, days=[first, *later])
