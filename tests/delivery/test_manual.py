"""The README's calls and the client page's job, run as they are printed."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.databases import empty_database
from tests.support.service import Series, Server, environment

ROOT = Path(__file__).parents[2]


def code_block(page, language, holding):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return next(block for block in blocks if holding in block)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with empty_database("sqlite", folder) as url, Server(url, folder / "log") as server:
        yield server


@pytest.mark.skipif(not shutil.which("curl"), reason="no curl")
def test_the_readmes_day_runs_as_pasted(server):
    script = code_block("README.md", "sh", "curl").replace("http://127.0.0.1:8000", server.address)
    env = environment(no_proxy="127.0.0.1")
    text = subprocess.run(["sh", "-ec", script], env=env, capture_output=True, text=True).stdout
    created, forecast, change, observed, weights = json.loads(f"[{text.replace('}{', '},{')}]")
    assert created["rule"] == "auto"
    assert (forecast["values"], forecast["warnings"]) == (pytest.approx([63_000] * 48), [])
    assert change["forecasts"][0]["values"][19:21] == pytest.approx([63_000, 61_500])
    assert observed["new"] == 48
    assert weights["weights"]["vendor"] < 1 / 3 < weights["weights"]["gam"]


@pytest.mark.skipif(not shutil.which("curl"), reason="no curl")
def test_the_example_of_runs_gives_what_its_page_says(server):
    script = code_block("docs/runs.md", "sh", "curl")
    script = script.replace("http://127.0.0.1:8000", server.address)
    env = environment(no_proxy="127.0.0.1")
    text = subprocess.run(["sh", "-ec", script], env=env, capture_output=True, text=True).stdout
    days = json.loads(f"[{text.replace('}{', '},{')}]")[-1]["days"]
    assert [day["values"] for day in days] == [[52, 63, 64, 57], [53, 62, 63, 56]]
    assert days[1]["warnings"][0]["code"] == "older_run_used"


def test_the_scheduled_job_issues_even_without_the_meter_or_a_vendor(server, tmp_path):
    job = code_block("docs/client.md", "python", "noon_job").replace('"france"', '"job"')
    Series(server.client, "job").configure()

    def run(day, **broken):
        (tmp_path / day).mkdir()
        for name, text in broken.items():
            (tmp_path / day / f"{name}.json").write_text(text)
        for name, level in (("gam", 100), ("vendor", 200)):
            (tmp_path / day / f"{name}.json").write_text(json.dumps([level] * 48))
        env = environment(LOADMIX_URL=server.address, no_proxy="127.0.0.1")
        command = [sys.executable, "-c", job, tmp_path, day]
        result = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
        return json.loads((tmp_path / f"forecast-{day}.json").read_text()), result.stderr

    first, complaints = run("2024-01-10")
    assert first["values"] == [150] * 48 and "observations not posted" in complaints
    (tmp_path / "meter.json").write_text(json.dumps({"start": first["start"], "values": [90] * 48}))
    second, complaints = run("2024-01-11")
    assert (second["values"], complaints) == ([100] * 48, "")
    third, complaints = run("2024-01-12", short=json.dumps([1] * 47), cut="[1, 2,")
    assert third["values"] == [100] * 48
    assert "cut.json left out" in complaints and "expert_rejected: Expert 'short'" in complaints


def test_every_link_in_the_manual_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, page.parent / (to or page.name), anchor)
        for page in pages
        for to, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text())
    ]

    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}

    broken = [
        (page.name, to.name, anchor)
        for page, to, anchor in links
        if not to.exists() or (anchor and anchor not in anchors(to))
    ]
    assert links and broken == []


def test_the_runbook_has_every_alert_and_every_warning_of_the_service_and_no_other():
    first_cells = re.findall(r"^\| (.*?) \|", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    listed = set(re.findall(r"`(\w+)`", " ".join(first_cells)))
    alerts = set(re.findall(r"- alert: (\w+)", (ROOT / "docs/operations.md").read_text()))
    folders = ("domain", "rules", "engine", "service", "worker")
    files = (file for name in folders for file in (ROOT / "app/loadmix" / name).rglob("*.py"))
    source = "".join(file.read_text() for file in files)
    assert alerts | set(re.findall(r'(?:Note|warn)\(\s*"(\w+)"', source)) <= listed
    assert [code for code in listed - alerts if f'"{code}' not in source] == []
