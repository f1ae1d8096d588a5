"""Compiled code on disk: never stale, used where it can only be read, and never required."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.programs import installed, output_of
from tests.support.service import Series, Server, environment, ok

ROOT = Path(__file__).parents[2]
NOBODY = 65534
MODULES = {
    "__init__": "",
    "far": "from loadmix.compiler import inlined\n@inlined\ndef number(): return 1",
    "near": "from loadmix.compiler import compiled\nfrom loadmix.far import (\n    number,\n)\n"
    "@compiled\ndef twice(): return 2 * number()",
    "loop": "from loadmix.compiler import compiled\nfrom loadmix import near\n"
    "@compiled\ndef run(): return 10 * near.twice()",
}
PROBE = "from loadmix.loop import run; print(run(), 'read' if run.stats.cache_hits else 'compiled')"


def variables(site, **more):
    """Every place where Numba would keep code lies under `site`."""
    found = environment(PYTHONPATH=str(site), HOME=str(site), XDG_CACHE_HOME=str(site))
    found.pop("NUMBA_CACHE_DIR", None)
    return found | more


@pytest.fixture
def site(tmp_path):
    """A package of three tiny loops, each calling the one before, around the real compiler."""
    (package := tmp_path / "site/loadmix").mkdir(parents=True)
    shutil.copy(ROOT / "app/loadmix/compiler.py", package)
    for name, text in MODULES.items():
        (package / f"{name}.py").write_text(text)
    return package.parent


@pytest.fixture
def read_only():
    """Hands a folder to another user. Gives the words that start a program that cannot write it."""
    folders = []

    def hand_over(folder):
        folders.append(folder)
        output_of("chmod", "-R", "a+rX,a-w", folder)
        if os.geteuid() != 0:
            return []
        output_of("chown", "-R", str(NOBODY), folder)
        return [
            installed("setpriv"),
            "--bounding-set=-all",
            "--inh-caps=-all",
        ]  # root, unprivileged

    yield hand_over
    for folder in folders:
        output_of("chmod", "-R", "u+w", folder)


def probe(site, *before, **more):
    return output_of(*before, sys.executable, "-Bc", PROBE, env=variables(site, **more)).strip()


def test_a_change_in_an_imported_file_alone_takes_effect(site):
    assert [probe(site), probe(site)] == ["20 compiled", "20 read"]
    (site / "loadmix/far.py").write_text(MODULES["far"].replace("return 1", "return 3"))
    assert probe(site) == "60 compiled"


def test_a_prebuilt_cache_is_used_read_only_and_whatever_the_files_dates(site, read_only):
    cache = {"NUMBA_CACHE_DIR": str(site / "cache")}
    assert probe(site, **cache) == "20 compiled"
    for file in site.rglob("*.*"):
        os.utime(file, (0, 0))  # an image's layers do not keep them exactly
    assert probe(site, *read_only(site), **cache) == "20 read"


def test_a_damaged_cache_only_costs_time(site):
    probe(site)
    for file in site.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])  # as when a disk fills up
    assert [probe(site), probe(site)] == ["20 compiled", "20 read"]


def test_with_nowhere_to_keep_code_the_service_says_that_it_compiles_and_issues(
    sqlite_url, tmp_path, read_only
):
    site, no_code = tmp_path / "installed", shutil.ignore_patterns("*.nb?")
    shutil.copytree(ROOT / "app/loadmix", site / "loadmix", ignore=no_code)
    shutil.copytree(ROOT / "migrations", site / "loadmix/_migrations")
    server = Server(sqlite_url, tmp_path / "log")
    server.command[:0] = read_only(site)
    server.environment = variables(site, LOADMIX_DATABASE_URL=sqlite_url)
    with server:
        body = {"date": "2024-01-10", "experts": {"a": [100] * 48, "b": [120] * 48}}
        series = Series(server.client).configure(rule="uniform")
        assert ok(series.post("/forecasts", body))["values"] == [110] * 48
    lines = [json.loads(line) for line in server.log.read_text().splitlines() if line[0] == "{"]
    (said,) = [line["detail"] for line in lines if line["event"] == "compiling"]
    assert "seconds" in said and {line["level"] for line in lines} == {"info"}
    assert list(site.rglob("*.nb?")) == []
