import pytest

from tests.support.command import Folder, InProcess

pytest_plugins = ["tests.support.caches", "tests.support.tiers"]


@pytest.fixture
def installed(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("FORCE_COLOR", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)
    return InProcess(tmp_path, capsys)
