"""The package works once installed, with the checkout gone."""

import shutil
import subprocess
import sys

import pytest

from tests.support.command import EXAMPLES, ROOT, environment
from tests.support.running import needs

pytestmark = pytest.mark.toolchain


@needs("git")
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, way):
    """The dependencies come from this environment, so that the test needs no network."""
    source, python = tmp_path / "source", [sys.executable, "-m"]
    for name in ("pixyhw", "boards"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if way == "git":
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "test"],
        ):
            subprocess.run(["git", *words], cwd=source, check=True, capture_output=True)
        wanted = f"git+{source.as_uri()}"
    else:
        subprocess.run(
            [*python, "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=source, check=True, capture_output=True
        )
        (wanted,) = tmp_path.glob("*.whl")
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([*python, "pip", "install", *flags, wanted], check=True, capture_output=True)
    shutil.rmtree(source)
    shutil.copy(EXAMPLES / "fade.px", tmp_path)
    options = {
        "cwd": tmp_path,
        "env": environment(PYTHONPATH=tmp_path / "site"),
        "check": True,
        "capture_output": True,
        "text": True,
    }
    assert subprocess.run([sys.executable, "-c", "import pixyhw; print(pixyhw.__file__)"], **options).stdout.startswith(
        str(tmp_path)
    )
    subprocess.run([tmp_path / "site/bin/pixyhw", "synth", "fade.px", "--board", "icebreaker"], **options)
    assert (tmp_path / "build/fade/fade.bin").stat().st_size > 100_000
    if way == "wheel":
        for words in (["new", "made", "--board", "icestick"], ["test", "made"], ["fmt", "--check", "made"]):
            subprocess.run([tmp_path / "site/bin/pixyhw", *words], **options)
        assert "PixyLexer" in next(tmp_path.glob("site/*.dist-info/entry_points.txt")).read_text()
