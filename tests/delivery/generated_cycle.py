"""A scheduler written against a generated client. It runs in the generator's environment."""

import json
import sys
from datetime import date, timedelta
from io import BytesIO

from generated import AuthenticatedClient, models
from generated.api.experts import deactivate, put_submission
from generated.api.forecasts import get_forecast, issue_forecast
from generated.api.observations import post_observations
from generated.api.series import put_series
from generated.types import File

client = AuthenticatedClient(*sys.argv[1:], httpx_args={"trust_env": False})
answers = {}


def call(name, route, *path, **arguments):
    answer = route.sync(*path, client=client, **arguments)
    answers[name] = answer.to_dict()
    return answer


def noon(name, day):
    experts = models.ForecastRequestExperts.from_dict({"gam": [100.0] * 48})
    call(name, put_submission, "load", "vendor", day, body=models.SubmissionRequest([120.0] * 48))
    return call(name, issue_forecast, "load", body=models.ForecastRequest(day, experts=experts))


call("series", put_series, "load", body=models.SeriesRequest("Europe/Paris", rule="mlpol"))
first = noon("first", date(2024, 1, 10))
observed = models.ObservationRequest(values=[101.0] * 48, start=first.start)
call("observed", post_observations, "load", body=observed)
second = noon("second", date(2024, 1, 11))
night = models.ActivityRequest(second.start + timedelta(hours=10))
call("deactivated", deactivate, "load", "gam", body=night)
call("latest", get_forecast, "load", "latest")

rows = [f"{(second.start + timedelta(minutes=30 * slot)).isoformat()},102" for slot in range(48)]
meter = "\n".join(["time,observed", *rows]).encode()
call("file", post_observations, "load", body=File(BytesIO(meter)))
form = models.PostObservationsFilesBody(File(BytesIO(meter), "meter.csv"))
call("form", post_observations, "load", body=form)
call("refused", get_forecast, "load", "2030-01-01")
print(json.dumps(answers))
