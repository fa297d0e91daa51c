"""The cache of tools that have been compiled for this machine."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from pixyhw.core.external.work_folder import work_folder
from pixyhw.targets.families.ice40.tools import ICEPACK

pytestmark = pytest.mark.toolchain


def test_first_runs_at_once_and_a_damaged_cache(tmp_path, monkeypatch):
    """The smallest tool stands for all three, since they share the launcher."""
    monkeypatch.setenv("PIXYHW_CACHE_DIR", str(tmp_path))

    def pack(_):
        with work_folder() as work:
            work.write("empty.asc", ".device 1k\n.io_tile 1 0\n" + ("0" * 18 + "\n") * 16)
            work.run(ICEPACK, ["empty.asc", "empty.bin"])
            return (work.path / "empty.bin").read_bytes()

    with ThreadPoolExecutor(3) as pool:
        (result,) = set(pool.map(pack, range(3)))
    (compiled,) = tmp_path.glob("*.cwasm")
    size = compiled.stat().st_size
    compiled.write_bytes(compiled.read_bytes()[: size // 2])
    assert (pack(0), compiled.stat().st_size) == (result, size)
