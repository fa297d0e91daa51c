"""Fixtures that give each test an empty cache, so that none sees what another run, or a patched compiler, left.

Only the compiled tools and the parser's tables come from the user's own cache, and go back to it.
"""

import os
import shutil
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from pixyhw.core.external.work_folder import YOSYS, is_prepared, work_folder
from pixyhw.core.files import cache_folder
from pixyhw.targets.families.ice40.tools import NEXTPNR

_USERS_CACHE = cache_folder()


def _lasting_files(folder):
    return [*folder.glob("*.cwasm"), *folder.glob("*.lark")]


@contextmanager
def _as_the_cache(folder, keeps_compilations):
    for path in _lasting_files(_USERS_CACHE):
        with suppress(FileExistsError):
            (folder / path.name).symlink_to(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PIXYHW_CACHE_DIR", str(folder))
        patch.setenv("PIXYHW_NO_CACHE", "0" if keeps_compilations else "1")
        yield
    for path in _lasting_files(folder):
        if not (_USERS_CACHE / path.name).exists():
            _USERS_CACHE.mkdir(parents=True, exist_ok=True)
            os.replace(shutil.copy(path, _USERS_CACHE / f"{path.name}.{os.getpid()}"), _USERS_CACHE / path.name)


@pytest.fixture(scope="session", autouse=True)
def cache_of_the_run(tmp_path_factory, worker_id):
    """For the fixtures of whole modules, and for tests with the mark `shared_cache`. The workers share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "cache"
    folder.mkdir(exist_ok=True)
    with _as_the_cache(folder, keeps_compilations=True):
        yield


@pytest.fixture(autouse=True)
def cache_of_the_test(request):
    """Compilations are not kept even in its own, as a test may compile one program before and after a patch."""
    if request.node.get_closest_marker("shared_cache"):
        yield
        return
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as own,
        _as_the_cache(Path(own), keeps_compilations=False),
    ):
        yield


def pytest_collection_finish(session):
    """A tool's first run on a machine prints a notice and takes up to a minute, which no test should see."""
    if session.config.option.collectonly or not any(item.get_closest_marker("toolchain") for item in session.items):
        return
    is_first = os.environ.get("PYTEST_XDIST_WORKER") == "gw0"
    with work_folder() as work:
        for tool in [YOSYS, NEXTPNR] if is_first else [NEXTPNR, YOSYS]:  # so that two workers take one each
            if not is_prepared(tool):
                work.run(tool, ["--version"])
