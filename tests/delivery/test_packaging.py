"""What can be checked of the wheel and the container files without a container engine."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.programs import installed, output_of
from tests.support.service import Server, environment, run_command

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "").splitlines()


def instructions(name):
    return [line.removeprefix(name).strip() for line in DOCKERFILE if line.startswith(name + " ")]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """A wheel built from just the files that the Dockerfile copies, unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in {name for line in instructions("COPY") for name in line.split()[:-1]}:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with zipfile.ZipFile(next((folder / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_file_and_migrates_outside_the_checkout(unpacked, tmp_path):
    def files(root):
        return {p.relative_to(root) for p in root.rglob("*.*") if "__pycache__" not in p.parts}

    assert files(ROOT / "app/loadmix") <= files(unpacked / "loadmix")
    code = "import loadmix.cli.main as m; print(m.__file__); m.main()"
    command, env = [sys.executable, "-c", code, "migrate"], environment(PYTHONPATH=str(unpacked))
    result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert result.stdout.startswith(str(unpacked)), result.stderr
    assert f"{tmp_path / 'loadmix.db'} is up to date" in result.stdout


def test_the_image_starts_compiled_and_is_healthy_only_while_it_is_ready(sqlite_url, tmp_path):
    program, *words = instructions("RUN")[-1].split()
    assert program == "loadmix" and "auto: ready" in run_command(*words, cwd=tmp_path).stdout
    assert list(tmp_path.iterdir()) == []  # no database is left in the image
    _, flag, code = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    with Server(sqlite_url, tmp_path / "log") as server:
        command = [sys.executable, flag, code.replace("8000", str(server.port))]
        server.wait("/readyz")
        assert subprocess.run(command).returncode == 0
    assert subprocess.run(command, capture_output=True).returncode == 1
    assert '"event": "compiling"' not in server.log.read_text()


def test_compiling_is_refused_where_its_result_could_not_be_kept(tmp_path):
    (tmp_path / "file").touch()
    ended = run_command("compile", NUMBA_CACHE_DIR=str(tmp_path / "file/cache"))
    assert ended.returncode == 2 and "NUMBA_CACHE_DIR: cannot write" in ended.stderr


def test_hadolint_finds_nothing_in_the_dockerfile():
    output_of(installed("hadolint"), "--failure-threshold", "style", ROOT / "Dockerfile")


def test_compose_accepts_its_file_given_the_secrets_and_a_key_is_always_required(tmp_path):
    command = [installed("docker-compose"), "config"]  # which only reads, and needs no engine
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    options = {"cwd": tmp_path, "env": {"HOME": str(tmp_path), "PATH": os.environ["PATH"]}}
    assert b"openssl rand" in subprocess.run(command, capture_output=True, **options).stderr
    (tmp_path / ".env").write_text("POSTGRES_PASSWORD=one\nLOADMIX_BOOTSTRAP_KEY=two\n")
    services = yaml.safe_load(output_of(*command, **options))["services"]
    given = services["loadmix"]["environment"]
    assert given["PGPASSWORD"] == services["database"]["environment"]["POSTGRES_PASSWORD"] == "one"
    assert (given["LOADMIX_BOOTSTRAP_KEY"], given["LOADMIX_REQUIRE_KEY"]) == ("two", "true")
    assert "LOADMIX_REQUIRE_KEY=true" in instructions("ENV")[0].split()


def test_containers_run_without_root_or_a_default_secret():
    assert instructions("USER")[-1] not in ("0", "root")
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    settings = [pair for service in services.values() for pair in service["environment"].items()]
    secrets = [value for name, value in settings if name.endswith(("PASSWORD", "BOOTSTRAP_KEY"))]
    assert len(secrets) == 3 and all(value.startswith("${") and ":?" in value for value in secrets)


def test_the_lock_pins_every_dependency_and_holds_no_address():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    assert all(pin.url is None for pin in pins)
    versions = {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}
    extras = project["optional-dependencies"]
    assert "pip install -r requirements.lock" in instructions("RUN")  # so the image has the extras
    for wanted in map(Requirement, project["dependencies"] + extras["context"] + extras["parquet"]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier
