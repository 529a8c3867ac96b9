"""Real data and outside tools: a test skips without them, and fails without them in CI."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    path = SHARED / name
    if not path.exists():
        missing(f"needs ../shared/{name}")
    return path


def data(name):
    return shared(f"data/{name}")


def tool(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin")
    if not path:
        missing(f"needs the program {name}")
    return path


def command(name):
    """One of our own commands, as installed beside this interpreter."""
    return str(Path(sys.executable).with_name(name))
