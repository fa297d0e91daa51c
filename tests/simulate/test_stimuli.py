"""Files as people save them give the same result as clean ones."""

import struct
import wave

import numpy as np
import pytest

PROGRAM = "-- Größe in µs\ntype M = Idle | At(u4, bool)\nmain(größe: s16, go: bool, m: M?) =\n    (größe + 1, !go, m)\n"
CLEAN = 'größe,go,m\n2,true,Idle\n-300,false,\n16,true,"At(3, false)"\n'
RESULT = 'step,out0,out1,m_out\n0,3,false,Idle\n1,-299,true,nil\n2,17,false,"At(3, false)"\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def simulate(cli, source, stimulus):
    return cli.run(
        "sim",
        cli.write("mes données/é t.px", source),
        "--input",
        cli.write("mes données/in é.csv", stimulus),
        "--format",
        "csv",
    ).stdout


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(cli, encoding, ending):
    source = PROGRAM.replace("    ", "\t").replace(" + ", "\xa0+\xa0")
    assert simulate(cli, *[text.replace("\n", ending).encode(encoding) for text in (source, CLEAN)]) == RESULT


@pytest.mark.parametrize(
    "stimulus",
    [
        "größe;go;m\n2,0;TRUE;idle\n-300;FALSE;NIL\n0x10;1;At(3, 0)\n",
        "M\tGo\tGRÖßE\nIdle\t1\t2.0\n\t0\t−300\nAt(3,false)\t1\t0b10000\n",
        (
            "Run of größe, Monday\n\nstep, größe , go,m,notes\n0, +2,true,Idle,hello\n"
            ',,,,\n\n1,\xa0-300,false\n2,1.6e1,true,"At(3, false)",\n\n'
        ),
        "sep=,\ngröße,go,m,\n# a remark\n2,true,Idle,\n-300,false,,\n16,true,At(3, false),",
    ],
)
def test_layouts_and_spellings(installed, stimulus):
    assert simulate(installed, PROGRAM.encode("utf-16"), stimulus) == RESULT


def test_a_trace_of_this_release_is_a_stimulus_and_an_expectation(cli):
    cli.write("out.csv", RESULT)
    cli.write("again.px", "type M = Idle | At(u4, bool)\nmain(out0: s16, m_out: M?) = (out0 - 1, ?m_out)")
    assert cli.run("sim", "again.px", "--input", "out.csv", "--format", "csv").stdout.endswith(
        "0,2,true\n1,-300,false\n2,16,true\n"
    )
    assert (
        "3 rows"
        in cli.run(
            "sim", cli.write("a.px", PROGRAM), "--input", cli.write("in.csv", CLEAN), "--expect", "out.csv"
        ).stdout
    )


def test_a_row_of_empty_cells_is_nil_if_every_input_is_optional(cli):
    assert simulate(cli, "main(a: u8?, b: u8?) = merge(a, b)", "a,b\n1,\n,\n,2\n") == "step,out\n0,1\n1,nil\n2,2\n"


def test_past_the_last_row(cli):
    words = [
        cli.write("a.px", "main(a: u80, b: u8?, c: u8) = (a, b, c)"),
        "--input",
        cli.write("in.csv", f"a,b\n{2**79},2\n"),
    ]
    assert cli.run("sim", *words, "--set", "c=7", "--steps", 2, "--format", "csv").stdout.endswith(
        f"0,{2**79},2,7\n1,{2**79},nil,7\n"
    )


def test_standard_input(installed):
    assert (
        installed.run("sim", installed.write("a.px", PROGRAM), "--input", "-", "--format", "csv", input=CLEAN).stdout
        == RESULT
    )


def write_wav(path, data, channels=1, size=2):
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, size, 8000, 0, "NONE", ""))
        file.writeframes(data)


def read_wav(path):
    with wave.open(str(path)) as file:
        return file.getframerate(), np.frombuffer(file.readframes(1 << 30), "<i2").reshape(
            -1, file.getnchannels()
        ).T.tolist()


def test_sound_goes_in_and_out(installed):
    samples = np.random.default_rng(1).integers(-32768, 32768, (50_000, 2)).astype("<i2")
    write_wav(installed.path / "in.wav", samples.tobytes(), channels=2)
    done = installed.run(
        "sim", installed.write("a.px", "main(l: s16, r: u8) = (r, l)"), "--input", "in.wav", "--wav", "out.wav"
    )
    assert "scaled to fit `r: u8`" in done.stderr
    assert read_wav(installed.path / "out.wav") == (8000, [(samples[:, 1] & -256).tolist(), samples[:, 0].tolist()])


def test_a_sparse_output_makes_fewer_samples(cli):
    cli.run(
        "sim",
        cli.write("a.px", "main(): s16 = if n % 3 == 0 then n else nil where { n = 0 fby n + 1 }"),
        "--steps",
        100,
        "--wav",
        "o.wav",
    )
    assert read_wav(cli.path / "o.wav") == (48000, [list(range(0, 100, 3))])


def test_8_and_24_bit_sound(cli):
    cli.write("a.px", "main(x: s24) = x")
    write_wav(cli.path / "small.wav", bytes([0, 128, 255]), size=1)
    assert cli.run("sim", "a.px", "--input", "small.wav", "--format", "csv").stdout.endswith("0,-128\n1,0\n2,127\n")
    layout = struct.pack("<HHIIHHHHI", 0xFFFE, 1, 8000, 24000, 3, 24, 22, 24, 4) + bytes.fromhex(
        "0100000000001000800000aa00389b71"
    )
    body = b"WAVEfmt " + struct.pack("<I", 40) + layout + b"data" + struct.pack("<I", 6) + bytes.fromhex("000080ffff7f")
    cli.write("wide.wav", b"RIFF" + struct.pack("<I", len(body)) + body)
    assert cli.run("sim", "a.px", "--input", "wide.wav", "--format", "csv").stdout.endswith("0,-8388608\n1,8388607\n")
