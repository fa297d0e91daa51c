"""GTKWave opens our waveforms and their layouts."""

import subprocess

from tests.support.running import needs


@needs("gtkwave", "xvfb-run")
def test_gtkwave_shows_every_stream_of_the_layout(cli):
    text = """type T = Aus | Größer(u2)
    main() = (größe, odd, t) where { größe: s4 = 0 fby größe - 1; odd = größe[0]; t = Größer(größe) }"""
    cli.run("sim", cli.write("a.px", text), "--vcd", "a.vcd")
    script = """foreach name [gtkwave::getDisplayedSignals] {
        puts "shown $name [gtkwave::getTraceValueAtMarkerFromName $name]"
    }"""
    cli.write("show.tcl", f"gtkwave::setMarker 3\n{script}\ngtkwave::/File/Quit\n")
    words = ["xvfb-run", "-a", "gtkwave", "-S", "show.tcl", "a.vcd", "a.gtkw"]
    printed = subprocess.run(words, capture_output=True, text=True, timeout=120).stdout
    assert [line.split()[1:] for line in printed.splitlines() if line.startswith("shown")] == [
        ["main.grou00dfe[3:0]", "-3"],
        ["main.odd", "1"],
        ["main.t", "Grou00dfer(1)"],
    ]
