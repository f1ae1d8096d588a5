"""A small series that takes runs: four slots a day, issued at noon for the next calendar day."""

import os
from datetime import date, timedelta

import numpy as np

from loadmix.domain.calendar import Calendar, utc_stamp
from tests.support.service import Series, nulls, ok

DEPTH = int(os.environ.get("LOADMIX_TEST_DEPTH", "1"))  # multiplies the random examples
HOUR, STEP = 3600, 21_600
SETTINGS = {"resolution": "PT6H", "lead_time": "PT12H", "observation_delay": "PT1H"}
CALENDAR = Calendar.parse("Europe/Paris", **SETTINGS)
FIRST = date(2024, 1, 10)


def round_of(rank):
    return CALENDAR.round(FIRST + timedelta(rank))


class Desk(Series):
    """Rounds are named by their rank from `FIRST`, and times by hours from their issue time."""

    def __init__(self, client, clock, name="load", **settings):
        super().__init__(client, name)
        self.clock = clock
        self.configure(**SETTINGS | settings)

    def at(self, rank, hours=0):
        self.clock.now = round_of(rank).issue_at + hours * HOUR
        return self

    def send(self, expert, rank, values, issued=None, kind="experts", **body):
        """A run that starts with a round."""
        values = values if isinstance(values, dict) else nulls(np.array(values, float))
        body |= {"start": utc_stamp(round_of(rank).start), "values": values}
        body |= {} if issued is None else {"issued": utc_stamp(issued)}
        return ok(self.post(f"/{kind}/{expert}/runs", body))

    def noon(self, rank, **body):
        return ok(self.post("/forecasts", {"date": str(round_of(rank).date)} | body))

    def meter(self, rank, values):
        return ok(self.post("/observations", {"date": str(round_of(rank).date), "values": values}))

    def forecast(self, rank, path="", **query):
        return self.read(f"/forecasts/{round_of(rank).date}{path}", **query)
