"""Runs the installed command as a user would: in another folder, with nothing of ours on PATH."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
COMMAND = Path(sys.executable).with_name("pixyhw")


def environment(**more):
    plain = {name: value for name, value in os.environ.items() if name not in ("FORCE_COLOR", "NO_COLOR", "COLUMNS")}
    return plain | {"PATH": "/nonexistent"} | {name: str(value) for name, value in more.items()}


class Folder:
    def __init__(self, path):
        self.path = path

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def read(self, name):
        return (self.path / name).read_text(encoding="utf-8")

    def run(self, *words, status=0, env=None, **options):
        done = subprocess.run(
            [COMMAND, *map(str, words)],
            cwd=self.path,
            env=environment(**env or {}),
            capture_output=True,
            encoding="utf-8",
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def start(self, *words, env=None):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(
            [COMMAND, *map(str, words)], cwd=self.path, env=environment(**env or {}), text=True, **pipes
        )


class InProcess(Folder):
    """The same, without starting a process, for tests that run the command many times."""

    def __init__(self, path, capsys):
        super().__init__(path)
        self.capsys = capsys

    def run(self, *words, status=0):
        from pixyhw.cli.main import main

        try:
            code = main([str(word) for word in words])
        except SystemExit as ended:
            code = ended.code
        out, err = self.capsys.readouterr()
        assert status is None or code == status, out + err
        return subprocess.CompletedProcess(words, code, out, err)
