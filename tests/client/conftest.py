import httpx
import pytest

import loadmix
from loadmix import client as module
from tests.support.service import in_process


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(module, "time", type("Time", (), {"sleep": waits.append}))
    return waits


@pytest.fixture
def connect(sqlite_url):
    """A client whose first calls meet the given faults, after the server has applied them."""
    with in_process(sqlite_url) as server:

        def connect(*faults, **options):
            faults = list(faults)

            def relay(request):
                answer = server.request(
                    request.method,
                    str(request.url),
                    content=request.read(),
                    headers=request.headers,
                )
                fault = faults.pop(0) if faults else None
                if isinstance(fault, Exception):
                    raise fault
                return fault or httpx.Response(answer.status_code, content=answer.content)

            return loadmix.Client(transport=httpx.MockTransport(relay), **options)

        connect().put_series("load", "Europe/Paris", rule="mlpol")
        yield connect
