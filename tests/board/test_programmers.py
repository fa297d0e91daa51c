"""`--program`, with stand-ins for the programmers that note how they were called."""

import shlex
from pathlib import Path

import pytest

from pixyhw.core.errors import PixyError, UsageError
from pixyhw.hardware.build.programmer import check_destination, program
from pixyhw.targets.boards.board_file import board_files, load_board

EVERY_TOOL = ("dfu-util", "iceprog", "iCEburn", "icesprog", "tinyprog", "openFPGALoader", "mine", "sudo", "sh")


@pytest.fixture
def send(tmp_path, monkeypatch, capfd):
    """Programs a board, and gives the command that ran with the sentence about it."""
    monkeypatch.setenv("PATH", str(tmp_path))
    called, bitstream = tmp_path / "called", tmp_path.resolve() / "a.bit"

    def send(board, to=None, tools=EVERY_TOOL):
        for tool in tools:
            (tmp_path / tool).write_text(f'#!/bin/sh\necho {tool} "$@" > {shlex.quote(str(called))}\n')
            (tmp_path / tool).chmod(0o755)
        sentence = program(load_board(board) if isinstance(board, str) else board, bitstream, to)
        return called.read_text().strip().replace(str(bitstream), "FILE"), sentence

    send.called = called
    return send


def with_programmer(board, line):
    return load_board(board)._replace(name="my", programmer=shlex.split(line))


@pytest.mark.parametrize(
    ("board", "usual", "sram", "flash"),
    [
        ("ulx3s_85f", "sram", "openFPGALoader -b ulx3s FILE", "openFPGALoader -f -b ulx3s FILE"),
        ("tang_nano_9k", "sram", "openFPGALoader -b tangnano9k FILE", "openFPGALoader -f -b tangnano9k FILE"),
        (
            "colorlight_5a75b_r7_0",
            "sram",
            "openFPGALoader -b colorlight -c ft232 FILE",
            "openFPGALoader -f -b colorlight -c ft232 FILE",
        ),
        ("versa_ecp5", "sram", "openFPGALoader -c ft2232 FILE", "openFPGALoader -f -c ft2232 FILE"),
        ("tang_nano", "sram", "openFPGALoader -b tangnano FILE", None),
        ("ice40_hx8k_b_evn", "sram", "iceprog -S FILE", "iceprog FILE"),
        ("icebreaker", "flash", None, "iceprog FILE"),
        ("upduino_v1", "flash", None, "openFPGALoader -b ice40_generic FILE"),
        ("icesugar_pro", "flash", None, "icesprog FILE"),
        ("tinyfpga_bx", "flash", None, "tinyprog -p FILE"),
        ("fomu_pvt", "flash", None, "dfu-util -d 1209:5bf0 -a 0 -D FILE"),
        ("fomu_hacker", "flash", None, "dfu-util -d 1209:5bf0 -a 0 -D FILE"),
        ("orangecrab_r0_1", "flash", None, "dfu-util -d 1209:5af0 -a 0 -D FILE"),
        ("orangecrab_r0_2_85f", "flash", None, "dfu-util -d 1209:5af0 -a 0 -D FILE"),
        ("butterstick", "flash", None, "dfu-util -d 1209:5af1 -a 0 -D FILE -R"),
    ],
)
def test_each_memory_gets_its_command_or_a_refusal(send, board, usual, sram, flash):
    for to, command, said in (("sram", sram, "gone at power-off"), ("flash", flash, "kept at power-off")):
        if command is None:
            with pytest.raises(UsageError, match="reaches only the"):
                check_destination(load_board(board), to)
        else:
            ran, sentence = send(board, to)
            assert ran == command and said in sentence
    ran, sentence = send(board)
    assert (ran, sentence) == send(board, usual)
    assert ("`--to flash`" in sentence) == bool(usual == "sram" and flash)


@pytest.mark.parametrize("name", board_files())
def test_every_board_knows_what_it_writes(send, name):
    board = load_board(name)
    if name.startswith("blackice"):  # it copies to a serial port
        check_destination(board, "sram")
        with pytest.raises(UsageError, match="reaches only the SRAM"):
            check_destination(board, "flash")
    else:
        assert "at power-off" in send(board)[1]
    assert "dfu-util" not in board.programmer or "-d" in board.programmer


@pytest.mark.parametrize(
    ("board", "to", "command", "said"),
    [
        ("ice40_hx8k_b_evn", None, "-b ice40_generic", "flash"),
        ("ice40_hx8k_b_evn", "sram", "-m -b ice40_generic", "SRAM"),
        ("fomu_pvt", "flash", "-b fomu", "flash"),
        ("orangecrab_r0_2", None, "-b orangeCrab", "flash"),
    ],
)
def test_openfpgaloader_stands_in_for_a_missing_programmer(send, board, to, command, said):
    ran, sentence = send(board, to, tools=["openFPGALoader"])
    assert ran == f"openFPGALoader {command} FILE" and f"wrote the {said} of" in sentence


@pytest.mark.parametrize(
    ("board", "line", "to", "command"),
    [
        ("icebreaker", "iceprog -vS {bitstream}", "flash", "iceprog -v FILE"),
        ("icebreaker", "iceprog -vS {bitstream}", "sram", "iceprog -vS FILE"),
        ("ulx3s", "openFPGALoader -c ft232 --write-flash {bitstream}", "sram", "openFPGALoader -c ft232 FILE"),
        ("ulx3s", "openFPGALoader -m -c ft232 {bitstream}", "flash", "openFPGALoader -f -c ft232 FILE"),
        ("orangecrab_r0_2", "openFPGALoader -c ft232 {bitstream}", "sram", "openFPGALoader -c ft232 FILE"),
    ],
)
def test_a_users_command_is_turned_to_the_other_memory(send, board, line, to, command):
    assert send(with_programmer(board, line), to)[0] == command


def test_an_unknown_programmer_runs_but_takes_no_destination(send):
    board = with_programmer("ulx3s", "mine {bitstream}")
    with pytest.raises(UsageError, match="does not know how to tell mine"):
        send(board, "flash")
    assert not send.called.exists()
    assert send(board) == ("mine FILE", "mine programmed my; whether it wrote the SRAM or the flash is not known")


@pytest.mark.parametrize(
    ("platform", "line", "device"),
    [
        ("fomu_pvt.FomuPVTPlatform", "dfu-util -D", "1209:5bf0"),
        ("fomu_hacker.FomuHackerPlatform", "dfu-util -D", "1209:5bf0"),
        ("orangecrab_r0_2.OrangeCrabR0_2_85FPlatform", "dfu-util -a 0 -D", "1209:5af0"),
        ("orangecrab_r0_1.OrangeCrabR0_1Platform", "sudo dfu-util -D", "1209:5af0"),
        ("butterstick.ButterStickPlatform", "dfu-util --alt 0 --download", "1209:5af1"),
    ],
)
def test_a_copy_of_an_older_board_file_gets_its_device(send, tmp_path, platform, line, device):
    (tmp_path / "my.toml").write_text(f'platform = "{platform}"\nprogrammer = {[*line.split(), "{bitstream}"]}')
    assert send(str(tmp_path / "my.toml"))[0] == line.replace("dfu-util", f"dfu-util -d {device}") + " FILE"


@pytest.mark.parametrize(
    "line",
    [
        "dfu-util -D {bitstream}",
        "dfu-util -a 0 --download {bitstream} --detach",
        "dfu-util -d '*:*' -D {bitstream}",
        "sudo -n dfu-util -D {bitstream}",
        "sh -c 'dfu-util -D {bitstream}'",
    ],
)
def test_dfu_util_is_never_left_to_choose_a_device(send, line):
    with pytest.raises(PixyError, match="gives dfu-util no device"):
        send(with_programmer(str(Path(__file__).with_name("format_1.toml")), line))
    assert not send.called.exists()


@pytest.mark.parametrize(
    "device", ["-d 1d50:6146", "-d,1d50:6146", "--device=0x1209:0x5bf0", "-S 12ab", "--path 1-2.3", "-Rd :6146"]
)
def test_a_device_that_the_user_names_is_kept(send, device):
    assert send(with_programmer("fomu_pvt", f"dfu-util {device} -D {{bitstream}}"))[0] == f"dfu-util {device} -D FILE"
