"""A PostgreSQL cluster of the test's own, which it may stop. It listens on a socket file only."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest

PASSWORD = "a-database-password"


def program(name):
    """Debian keeps the server's programs off the PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")) or [shutil.which(name)]
    return found[-1] or pytest.skip("PostgreSQL's server programs are not installed")


class Cluster:
    def __init__(self, folder):
        self.folder, self.data = folder, folder / "data"
        self.user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
        if self.user:
            shutil.chown(folder, self.user)
        self.run("initdb", self.data, "--no-sync", "--auth=trust", "--username=loadmix")

    def url(self, name="postgres"):
        return f"postgresql://loadmix:{PASSWORD}@/{name}?host={self.folder}&port=5555"

    def start(self, *settings):
        options = f"-k {self.folder} -p 5555 -c listen_addresses= " + " ".join(settings)
        self.run("pg_ctl", "start", "-D", self.data, "-o", options, "-l", self.folder / "log")

    def execute(self, *statements):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def crash(self):
        """Ends with no checkpoint and no goodbye; the next start recovers from the log."""
        if (self.data / "postmaster.pid").exists():
            self.run("pg_ctl", "stop", "-D", self.data, "--mode=immediate")

    def run(self, name, *arguments):
        done = subprocess.run(
            [program(name), *arguments], user=self.user, cwd=self.folder, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()


@contextmanager
def own_cluster():
    # Not under pytest's folder, which another user cannot enter.
    with TemporaryDirectory(prefix="loadmix-pg-") as folder:
        cluster = Cluster(Path(folder))
        try:
            yield cluster
        finally:
            cluster.crash()
