"""`pixyhw monitor`."""

import os
import pty
import signal
import subprocess
import termios
from types import SimpleNamespace

import pytest

from pixyhw.cli import monitor
from pixyhw.core.errors import PixyError
from tests.support.command import COMMAND, environment


def test_the_monitor_on_a_pseudo_terminal(tmp_path):
    board, port = pty.openpty()
    (tmp_path / "pixyhw.toml").write_text('format = 1\nsource = "a.px"\nbaud = 9600')
    (tmp_path / "first.bin").write_bytes(bytes(range(256)))
    words, pipes = (
        [COMMAND, "monitor", os.ttyname(port), "--send", "first.bin"],
        dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
    )
    with (
        subprocess.Popen(words, cwd=tmp_path, env=environment(), **pipes) as run,
        open(board, "r+b", buffering=0) as line,
    ):
        assert b"9600 baud" in run.stderr.readline() and termios.tcgetattr(port)[5] == termios.B9600
        run.stdin.write(b"go\n")
        run.stdin.close()
        heard = b""
        while len(heard) < 259:
            heard += line.read(259)
        assert heard == bytes(range(256)) + b"go\r"
        line.write(b"\xffok\r\n")
        assert run.stdout.read(5) == b"\xffok\r\n"
        run.send_signal(signal.SIGINT)
        assert run.wait() == 0


def test_the_monitor_takes_the_second_port_of_one_board(monkeypatch):
    def port(device, serial):
        return SimpleNamespace(device=device, vid=1, pid=2, serial_number=serial, location=None, description="board")

    ports = [port("ttyUSB1", "a"), port("ttyUSB0", "a"), SimpleNamespace(device="ttyS0", vid=None)]
    monkeypatch.setattr(monitor.list_ports, "comports", lambda: ports)
    assert monitor._only_port() == "ttyUSB1"
    ports.append(port("ttyUSB2", "b"))
    with pytest.raises(PixyError, match="several serial ports"):
        monitor._only_port()
