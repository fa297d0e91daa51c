"""The folder of `synth --keep`. It lists the files that pixyhw put there, and only those are ever replaced."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from pixyhw.core.errors import Code
from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.core.files import writing
from pixyhw.hardware.build.outputs import MARK

LIST = "kept.json"


def working_files(work: WorkFolder, seed: int | None) -> dict[str, bytes]:
    """Of the placements, only that of this seed, if one was chosen."""

    def is_wanted(path: Path) -> bool:
        placement = re.match(r"seed(\d+)\.", path.name)
        return path.is_file() and (seed is None or placement is None or int(placement[1]) == seed)

    return {path.name: path.read_bytes() for path in sorted(work.path.iterdir()) if is_wanted(path)}


def _ours(folder: Path) -> set[str]:
    try:
        listed = json.loads((folder / LIST).read_bytes())
        if listed["about"] == MARK:
            return {LIST, *[name for name in listed["files"] if Path(name).name == name]}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        pass
    return set()


def check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise Code.OVERWRITE.error(f"{folder} is a file, not a folder", notes=["give `--keep` another path"])


def keep(folder: Path, files: Mapping[str, bytes]) -> None:
    ours = _ours(folder)
    for name in (*files, LIST):
        if name not in ours and ((folder / name).exists() or (folder / name).is_symlink()):
            notes = ["move it away, or give `--keep` another folder"]
            raise Code.OVERWRITE.error(f"{folder / name} was not made by pixyhw", notes=notes)

    def write(name: str, data: bytes) -> None:
        with writing(folder / name, "wb") as file:
            file.write(data)

    def write_list(names: set[str]) -> None:
        write(LIST, json.dumps({"about": MARK, "files": sorted(names - {LIST})}, indent=2).encode() + b"\n")

    write_list({*ours, *files})  # so that what an interruption leaves is still known to be ours
    for name, data in files.items():
        write(name, data)
    for name in ours - {LIST, *files}:
        if (folder / name).is_file():
            (folder / name).unlink()
    write_list(set(files))
