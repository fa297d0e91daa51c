import json

import pytest

from pixyhw.core.errors import PixyError
from pixyhw.hardware.build.kept_files import LIST, keep


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != LIST}


def test_only_our_own_files_are_replaced_or_removed(tmp_path):
    (tmp_path / "notes.txt").write_bytes(b"mine")
    keep(tmp_path, {"net.json": b"1", "seed3.asc": b"1"})
    keep(tmp_path, {"net.json": b"2", "seed1.asc": b"2"})
    assert contents(tmp_path) == {"notes.txt": b"mine", "net.json": b"2", "seed1.asc": b"2"}
    with pytest.raises(PixyError, match=r"notes\.txt was not made by pixyhw"):
        keep(tmp_path, {"net.json": b"3", "notes.txt": b"3"})
    assert contents(tmp_path) == {"notes.txt": b"mine", "net.json": b"2", "seed1.asc": b"2"}


def test_a_list_cannot_name_files_elsewhere(tmp_path):
    (tmp_path / "thesis").write_bytes(b"mine")
    keep(tmp_path / "kept", {})
    listed = json.loads((tmp_path / "kept" / LIST).read_text())
    (tmp_path / "kept" / LIST).write_text(json.dumps(listed | {"files": ["../thesis"]}))
    keep(tmp_path / "kept", {"net.json": b"1"})
    assert (tmp_path / "thesis").exists()
