"""Schemathesis makes requests from the OpenAPI document, and checks the answers against it."""

from datetime import date

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from loadmix.api.app import create_app
from tests.operation.processes import DEPTH, Service
from tests.operation.routes import NOWHERE
from tests.support.databases import empty_database
from tests.support.panels import PARIS, make_panel
from tests.support.service import Series

EXAMPLES = 3 * DEPTH  # for each operation and mode
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
DAYS = [
    day._replace(experts=("gam", *day.experts[1:]))
    for day in make_panel(days=3, first=date(2019, 4, 20)).days(PARIS)
]
KNOWN = {"series": "france", "expert": "gam", "covariate": "wind", "date": "2019-04-22"}
LATER = {"from": "2019-05-01", "until": "2019-05-02"}
SCHEMA = schemathesis.openapi.from_dict(create_app().openapi())
OPERATIONS = {each.ok().label: each.ok() for each in SCHEMA.get_all_operations()}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """On PostgreSQL, which refuses text and numbers that SQLite would take."""
    folder = tmp_path_factory.mktemp("contract")
    with empty_database("postgresql", folder) as url, Service(folder, url) as service:
        yield service


@pytest.mark.parametrize("label", OPERATIONS)
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(service, label):
    operation, address = OPERATIONS[label], str(service.client.base_url)
    series = Series(service.client, KNOWN["series"])
    service.client.delete(series.path)
    series.configure().play(DAYS[:2])
    series.issue(DAYS[2])
    known = {name: value for name, value in KNOWN.items() if f"{{{name}}}" in label}

    if "/exclusions/" in label:
        period = {"from": "2019-04-21T00:00:00Z", "until": "2019-04-21T06:00:00Z"}
        known["id"] = series.post("/exclusions", period).json()["id"]
    if "/overrides/" in label:
        round_ = f"{series.path}/forecasts/{KNOWN['date']}"
        override = {"start": "2019-04-22T19:00:00+02:00", "values": [58_000]}
        service.client.put(f"{round_}/override", json=override).raise_for_status()
        known["id"] = service.client.get(f"{round_}/overrides").json()["overrides"][0]["id"]
    if "/runs/" in label:
        run = {"start": "2019-04-23T10:00:00Z", "values": [1]}
        known["id"] = series.post("/experts/gam/runs", run).json()["runs"][0]["id"]
    if "/v1/webhooks/{id}" in label:
        known = {"id": service.client.post("/v1/webhooks", json={"url": NOWHERE}).json()["id"]}

    def send(case):
        if label == "POST /v1/webhooks":  # the server would post to a URL that was made up
            case.body = (case.body if isinstance(case.body, dict) else {}) | {"url": NOWHERE}
        response = case.call(base_url=address, proxies={"http": None, "all": None})
        case.validate_response(response, checks=CHECKS)
        return response.status_code

    content = operation.definition.raw.get("requestBody", {}).get("content")
    example = {"query": LATER} if label == "DELETE /v1/series/{series}/observations" else {}
    if content:
        example = {"body": content["application/json"]["example"], "media_type": "application/json"}
    assert send(operation.Case(path_parameters=known, **example)) < 300

    modes = [GenerationMode.POSITIVE] + [GenerationMode.NEGATIVE] * bool(known or content)

    @settings(
        max_examples=EXAMPLES * len(modes),
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    @given(st.one_of([operation.as_strategy(generation_mode=m) for m in modes]), st.integers(0, 3))
    def fuzz(case, draw):
        if draw < 3:  # mostly on what exists, or every answer would be a 404
            case.path_parameters = known
        send(case)

    fuzz()
