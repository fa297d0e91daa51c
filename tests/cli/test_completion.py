"""Completion scripts for shells."""

import subprocess

import shtab


def test_completion(installed):
    script = installed.run("completion", "bash").stdout
    ask = 'COMP_WORDS=(pixyhw synth --board icest); COMP_CWORD=3; _shtab_pixyhw; echo "${COMPREPLY[@]}"'
    assert subprocess.run(["bash"], input=f"{script}\n{ask}", capture_output=True, text=True).stdout.split() == [
        "icestick"
    ]


def test_a_shell_that_shtab_lacks(cli, monkeypatch):
    monkeypatch.setattr(shtab, "SUPPORTED_SHELLS", ["bash"])
    assert "upgrade" in cli.run("completion", "fish", status=1).stderr
