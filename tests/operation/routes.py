"""Every route, the roles that may call it, and a call to it that succeeds."""

import socket

PUBLIC = None
ADMIN = {"admin"}
WRITERS = ADMIN | {"scheduler"}
READERS = WRITERS | {"reader"}
ALL = READERS | {"expert"}

ONE, EXPERT = "/v1/series/{series}", "/v1/series/{series}/experts/{expert}"
ROUTES = {
    "GET /healthz": PUBLIC,
    "GET /readyz": PUBLIC,
    "GET /openapi.json": PUBLIC,
    "HEAD /openapi.json": PUBLIC,
    "GET /": PUBLIC,
    "GET /docs": PUBLIC,
    "GET /static/{stamp}/{name}": PUBLIC,
    "GET /dashboard": READERS,
    "POST /dashboard/{series}/rounds/{date}/effect": WRITERS,
    "POST /dashboard/{series}/rounds/{date}/act": WRITERS,
    "POST /dashboard/{series}/acknowledgements": WRITERS,
    "GET /dashboard/{series}/summary": READERS,
    "GET /dashboard/{series}/rounds/{date}": READERS,
    "GET /dashboard/{series}/timeline": READERS,
    "GET /dashboard/{series}/history": READERS,
    "GET /dashboard/{series}/oracles": READERS,
    "GET /dashboard/{series}/scores": READERS,
    "GET /dashboard/{series}/log": READERS,
    "GET /metrics": READERS,
    "GET /v1/key": ALL,
    "GET /v1/rules": ALL,
    "GET /v1/series": ALL,
    "GET /v1/status": READERS,
    "POST /v1/webhooks": ADMIN,
    "GET /v1/webhooks": ADMIN,
    "POST /v1/webhooks/{id}/rotate": ADMIN,
    "DELETE /v1/webhooks/{id}": ADMIN,
    "POST /v1/batch/forecasts": WRITERS,
    "POST /v1/batch/observations": WRITERS,
    f"PUT {ONE}": ADMIN,
    f"PATCH {ONE}": ADMIN,
    f"POST {ONE}/copy": ADMIN,
    f"GET {ONE}": ALL,
    f"POST {ONE}/forecasts": WRITERS,
    f"GET {ONE}/forecasts/{{date}}": READERS,
    f"GET {ONE}/forecasts/{{date}}/outlook": READERS,
    f"GET {ONE}/forecasts/{{date}}/versions": READERS,
    f"POST {ONE}/forecasts/{{date}}/intraday": WRITERS,
    f"GET {ONE}/forecasts/{{date}}/intraday": READERS,
    f"PUT {ONE}/forecasts/{{date}}/override": WRITERS,
    f"GET {ONE}/forecasts/{{date}}/overrides": READERS,
    f"DELETE {ONE}/forecasts/{{date}}/overrides/{{id}}": WRITERS,
    f"DELETE {ONE}/forecasts/{{date}}/override": WRITERS,
    f"GET {ONE}/experts": READERS,
    f"PUT {EXPERT}/forecasts/{{date}}": WRITERS | {"expert"},
    f"GET {EXPERT}/forecasts/{{date}}": ALL,
    f"POST {EXPERT}/runs": WRITERS | {"expert"},
    f"GET {EXPERT}/runs": ALL,
    f"POST {ONE}/covariates/{{covariate}}/runs": WRITERS,
    f"GET {ONE}/covariates/{{covariate}}/runs": READERS,
    f"DELETE {ONE}/runs/{{id}}": ADMIN,
    f"POST {EXPERT}/deactivate": WRITERS,
    f"POST {EXPERT}/activate": WRITERS,
    f"POST {ONE}/observations": WRITERS,
    f"GET {ONE}/observations": ALL,
    f"POST {ONE}/history": ADMIN,
    f"DELETE {ONE}/observations": ADMIN,
    f"POST {ONE}/exclusions": WRITERS,
    f"GET {ONE}/exclusions": READERS,
    f"DELETE {ONE}/exclusions/{{id}}": WRITERS,
    f"GET {ONE}/weights": READERS,
    f"GET {ONE}/weights/history": READERS,
    f"GET {ONE}/scores": READERS,
    f"GET {ONE}/status": READERS,
    f"GET {ONE}/writes": READERS,
    f"PATCH {EXPERT}": ADMIN,
    f"DELETE {EXPERT}": ADMIN,
    f"DELETE {ONE}/forecasts/{{date}}": ADMIN,
    f"DELETE {ONE}": ADMIN,
}
GUARDED = [route for route, roles in ROUTES.items() if roles]

DATE, NOON, FLAT = "2019-04-22", "2019-04-22T12:00:00+02:00", [100] * 48
_DEAF = socket.socket()  # keeps a port to ourselves, and takes no connection
_DEAF.bind(("127.0.0.1", 0))
NOWHERE = f"http://127.0.0.1:{_DEAF.getsockname()[1]}/"
BODIES = {
    "POST /v1/webhooks": {"url": NOWHERE},
    f"PUT {ONE}": {"timezone": "Europe/Paris", "rule": "uniform", "description": "changed"},
    f"PATCH {ONE}": {"description": "changed again"},
    f"POST {ONE}/copy": {"name": "unborn"},
    f"PUT {ONE}/forecasts/{{date}}/override": {"start": NOON, "values": [103]},
    f"POST {ONE}/exclusions": {"from": NOON, "until": "2019-04-22T13:00:00+02:00"},
    f"PATCH {EXPERT}": {"retired": False},
    f"POST {ONE}/forecasts": {"date": DATE, "experts": {"gam": [101] * 48}},
    f"PUT {EXPERT}/forecasts/{{date}}": {"values": [102] * 48},
    f"POST {EXPERT}/runs": {"start": NOON, "values": FLAT},
    f"POST {ONE}/covariates/{{covariate}}/runs": {"start": NOON, "values": [15]},
    f"POST {EXPERT}/deactivate": {"from": NOON},
    f"POST {EXPERT}/activate": {"from": NOON},
    f"POST {ONE}/observations": {"start": "2019-04-21T12:00:00+02:00", "values": [99]},
    f"POST {ONE}/history": {"start": "2019-04-20T12:00:00+02:00", "observed": FLAT},
    "POST /v1/batch/forecasts": {"series": {"ours": {"date": DATE}}},
    "POST /v1/batch/observations": {"series": {}},
}
ACT = {"kind": "switch_on", "expert": "gam", "start": NOON, "reason": "Mended"}
QUERIES = {f"DELETE {ONE}/observations": {"from": "2019-04-20", "until": "2019-04-20"}}


def call(client, route, headers, series="ours", expert="gam"):
    method, path = route.split()
    names = dict.fromkeys(("stamp", "name", "covariate"), "any")
    path = path.format(series=series, expert=expert, date=DATE, id=1, **names)
    body = ACT if route.startswith("POST /dashboard") else BODIES.get(route)
    if method == "POST" and route.endswith("/acknowledgements"):
        status = client.get(f"/v1/series/{series}/status", headers=headers)
        concern = status.json()["health"]["concerns"][0]["id"] if status.is_success else "unread"
        body = {"concern": concern, "reason": "Known"}
    return client.request(method, path, json=body, params=QUERIES.get(route), headers=headers)
