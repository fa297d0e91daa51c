import subprocess
import sys

import pytest

import pixyhw


def test_the_compiler_is_loaded_only_once_the_collector_has_been_slowed():
    script = "import sys, pixyhw.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "pixyhw.cli.main" in loaded and not {"lark", "pixyhw.design", "pixyhw.circuit.compiler"} & set(loaded)


def test_the_public_names_are_there_all_the_same():
    assert all(getattr(pixyhw, name) and name in dir(pixyhw) for name in pixyhw.__all__)
    with pytest.raises(AttributeError, match="no attribute 'Compilation'"):
        _ = pixyhw.Compilation
