"""The rest of a round, issued again from the observations in hand."""

from datetime import date
from typing import NamedTuple

from loadmix.domain.forecast import Forecast


class Update(NamedTuple):
    date: date
    number: int  # from 1 in each round
    version: int  # the day-ahead version that it corrects, and whose weights it has
    issued_at: float
    issued_by: str
    forecast: Forecast  # the round's last rows, from the slot after the last observed one
