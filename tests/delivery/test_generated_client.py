"""openapi-python-client makes a client from the OpenAPI document, which runs the daily cycle."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.operation.processes import Service
from tests.support.programs import output_of

# Its requirements conflict with ours, so it has an environment of its own.
GENERATOR = Path(sys.prefix) / "generator/bin"
KEY = "a-long-bootstrap-secret"


@pytest.mark.skipif(not GENERATOR.exists(), reason="no generator: `make .venv/.generator`")
def test_a_generated_client_runs_the_daily_cycle(sqlite_url, tmp_path):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    script = shutil.copy(Path(__file__).with_name("generated_cycle.py"), tmp_path)
    with Service(tmp_path, sqlite_url, LOADMIX_BOOTSTRAP_KEY=KEY) as service:
        (tmp_path / "api.json").write_bytes(service.client.get("/openapi.json").content)
        words = "generate --path api.json --config config.json --meta none --output-path generated"
        report = output_of(GENERATOR / "openapi-python-client", *words.split(), cwd=tmp_path)
        printed = output_of(GENERATOR / "python", script, str(service.client.base_url), KEY)

    # It skips the named types of file, and sends any of them as application/octet-stream.
    complaints = re.findall(r"^(?:WARNING|ERROR).*\n+(.*)", report, re.MULTILINE)
    assert [each for each in complaints if not each.startswith("Unsupported content type")] == []
    answers = json.loads(printed)
    assert answers.pop("refused")["status"] == 404
    assert [answer for answer in answers.values() if "code" in answer] == []
    assert answers["first"]["values"] == [110] * 48
    assert answers["second"]["values"] == pytest.approx([101] * 48, abs=2)
    assert answers["latest"]["values"] == answers["second"]["values"][:20] + [120] * 28
    assert [answers[name]["new"] for name in ("observed", "file", "form")] == [48, 48, 0]
