import pytest

from pixyhw.core.external.work_folder import YOSYS, is_prepared, work_folder
from pixyhw.targets.families.ice40.tools import NEXTPNR
from tests.support.command import Folder, InProcess


@pytest.fixture(scope="session", autouse=True)
def prepared_tools(worker_id):
    """A tool's first run on a machine prints a notice and takes up to a minute, which no test should see."""
    tools = [YOSYS, NEXTPNR] if worker_id == "gw0" else [NEXTPNR, YOSYS]  # so that two workers take one each
    with work_folder() as work:
        for tool in tools:
            if not is_prepared(tool):
                work.run(tool, ["--version"])


@pytest.fixture
def installed(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("FORCE_COLOR", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)
    return InProcess(tmp_path, capsys)
