"""Other people's programs that tests run. `.ci/run` installs them all."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def installed(name):
    """Looks in this Python's environment too, which need not be on the PATH."""
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    return shutil.which(name, path=path) or pytest.skip(f"no {name}: .ci/run installs it")


def output_of(*command, **options):
    """All that a command printed. It must succeed."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
