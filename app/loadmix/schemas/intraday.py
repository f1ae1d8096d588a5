"""Intraday updates, as they are answered."""

import datetime

from pydantic import Field

from loadmix.schemas.answer import Answer
from loadmix.schemas.forecasts import ForecastView, SitesForecastView

_NUMBER = "From 1 in each round. `version` is the day-ahead version that it corrects."


class UpdateView(ForecastView):
    """The rest of a round, from `start`: the slot after the last observed one."""

    update: int = Field(description=_NUMBER)


class SitesUpdateView(SitesForecastView):
    """The same for a series with sites."""

    update: int = Field(description=_NUMBER)


AnyUpdate = UpdateView | SitesUpdateView


class UpdateList(Answer):
    series: str
    date: datetime.date
    updates: list[AnyUpdate] = Field(description="Oldest first.")
