import shutil

import pytest

from support.needs import shared


@pytest.fixture(autouse=True)
def among_the_released_files(tmp_path, monkeypatch):
    """Each test works in its own copy of what release 0.1.0 stored: a simulated storm across midnight."""
    for path in (stored := shared("released/f6a9503")).rglob("*.*"):
        (copy := tmp_path / path.relative_to(stored)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    monkeypatch.chdir(tmp_path)
