"""Each program of bench/programs does the job that its first line claims."""

import binascii
import itertools
import random
import re

import pixyhw
from pixyhw.devices import UartTerminal
from tests.support.command import ROOT


def compiled(name, **options):
    (path,) = (ROOT / "bench/programs").rglob(f"{name}.px")
    return pixyhw.compile_file(path, **options)


def run(name, inputs, steps=None):
    """An input that is a list is nil, or false, after its end."""
    design = compiled(name)
    steps = steps or max(len(values) for values in inputs.values() if isinstance(values, list))
    rest = {
        port.name: None if port.type.endswith("?") else False if port.type == "bool" else 0 for port in design.inputs
    }
    padded = {
        port: values + [rest[port]] * (steps - len(values)) if isinstance(values, list) else values
        for port, values in inputs.items()
    }
    trace = design.simulate(padded, steps=steps, engine="reference")
    return {port: trace[port].tolist() for port in trace}


def present(values):
    return [value for value in values if value is not None]


def test_the_slip_decoder_unescapes_and_drops_a_bad_frame():
    line = [1, 0xDB, 0xDC, None, 0xDB, 0xDD, 0xC0, 7, 0xDB, 9, 0xC0, 5, 0xC0]
    out = run("slip_decoder", {"byte": line, "pop": True}, 20)
    assert (present(out["oldest"]), out["frames"][-1], out["dropped"][-1]) == ([1, 0xC0, 0xDB, 5], 2, 1)


def test_the_hdlc_framer_stuffs_the_data_and_its_check():
    check = int(f"{binascii.crc_hqx(bytes([0x7F]), 0xFFFF):016b}"[::-1], 2) ^ 0xFFFF  # 0x7F is 0xFE reflected
    bits = f"{check << 8 | 0xFE:024b}"[::-1].replace("11111", "111110")
    out = run("hdlc_framer", {"data": [0xFE] * 9, "last": True, "tick": True}, 60)
    assert "".join(str(int(bit)) for bit in out["line"]).startswith(f"101111110{bits}01111110")


def test_the_udp_filter_passes_only_sound_packets_for_its_port():
    def packet(port, damage=0):
        header = [0x45, 0, 0, 31, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 200, 250, 0, 0, 1]
        header[10:12] = (-int.from_bytes(bytes(header)) % 0xFFFF ^ damage).to_bytes(2)
        return [*header, 0, 9, 0, port, 0, 11, 0, 0, *b"abc", 0]

    line = packet(54) + packet(53, damage=1) + packet(53)
    out = run("udp_filter", {"byte": line, "first": ([True] + [False] * 31) * 3, "port": 53})
    assert (bytes(present(out["payload"])), out["sender"][-1]) == (b"abc", 0x0A0000C8)


def test_the_midi_parser_follows_running_status():
    line = [0x92, 60, 99, 64, 0xF8, 99, 60, 0, 0x93, 70, 1, 0xE2, 1, 2, 0xB2, 7, 33]
    out = run("midi_parser", {"byte": line, "channel": 2}, 20)
    assert [values[-1] for values in out.values()] == [60, False, 64, True, 0, False, 0, False, 257, 33]


def test_the_credit_arbiter_shares_by_length():
    lengths = {f"lengths_{k}": length for k, length in enumerate((12, 0, 48, 192))}
    grants = present(run("credit_arbiter", lengths | {"ready": True}, 1500)["grant"])
    assert grants[:21] == ([0] * 8 + [2] * 2) * 2 + [3]


def test_the_packet_switch_routes_each_word_once():
    inputs = {"a": [0x001, 0x102, 0x303, 0x204], "b": [0x005, 0x006], "c": [0x007, 0x208]}
    out = run("packet_switch", inputs | {f"ready_{k}": True for k in range(3)}, 12)
    assert [sorted(present(values)) for values in list(out.values())[:3]] == [[1, 5, 6, 7], [2], [4, 8]]


def test_the_priority_queue_sorts():
    keys = [50, 3, 255, 17, 3, 99, 0, 64]
    out = run("priority_queue", {"key": keys, "tag": list(range(8)), "pop": [False] * 8 + [True] * 9})
    assert list(zip(out["least"], out["its_tag"]))[8:] == [*sorted(zip(keys, range(8))), (None, None)]


def test_the_reorder_buffer_puts_answers_in_order():
    inputs = {"ask": [True] * 4, "answer": [None] * 4 + [22, 0, 99, 33, 11], "answered": [0] * 4 + [2, 0, 9, 3, 1]}
    assert present(run("reorder_buffer", inputs | {"ready": True}, 16)["result"]) == [0, 11, 22, 33]


def test_the_dma_engine_follows_its_chain():
    memory = {8: 100, 9: 200, 10: 2, 11: 16, 16: 102, 17: 300, 18: 1, 19: 0, 100: 7, 101: 8, 102: 9}
    bench, chance = compiled("dma_engine").testbench(), random.Random(1)
    for cycle in range(120):
        bench["start"], bench["granted"] = 8 if cycle == 0 else None, (granted := chance.random() < 0.6)
        address, data = bench["address"], bench["write_data"]
        bench.step()
        if granted and data is not None:
            memory[address] = data
        elif granted and address is not None:
            bench["read_data"] = memory[address]
    assert ([memory[200], memory[201], memory[300]], bench["copied"], bench["busy"]) == ([7, 8, 9], 3, False)


def test_the_read_cache_fetches_only_what_it_lacks():
    bench, answers = compiled("read_cache").testbench(), []
    for address in (0x105, 0x106, 0x205, 0x104):
        bench["request"], bench["fetched"] = address, None
        for _ in range(12):
            fetch = bench["fetch"]
            answers.append(bench["answer"])
            bench.step()
            bench["request"], bench["fetched"] = None, None if fetch is None else 3 * fetch
    assert (present(answers), bench["misses"]) == ([3 * 0x105, 3 * 0x106, 3 * 0x205, 3 * 0x104], 3)


def test_the_console_prints_what_was_written():
    terminal = UartTerminal(115_200, rx="rx", tx="tx")
    bench = compiled("register_console", board="icebreaker").testbench(terminal)
    for line, replies in (("w3=1F2E\n", b"ok\n"), ("r3", b"ok\n1F2E\n")):
        terminal.send(line)
        bench.run_until(lambda replies=replies: len(terminal.received) == len(replies), limit=20_000)
        assert terminal.received == replies


def test_the_thermometer_sends_its_commands():
    design = compiled("one_wire_thermometer", defines={"MICROSECOND": 1})
    line = [not 540 < step < 560 and not 3180 < step < 3200 for step in range(7000)]  # there at both greetings
    trace = design.simulate({"line": line}, engine="jit")
    pulses = [len(list(steps)) for low, steps in itertools.groupby(trace["pulls_low"].tolist()) if low]
    slots = [[6 if byte >> k & 1 else 60 for k in range(8)] for byte in (0xCC, 0x44, 0xFF, 0xBE)]
    skip, convert, read, fetch = slots
    assert pulses[:58] == [480, *skip, *convert, *read, 480, *skip, *fetch, *read, *read]
    assert trace["temperature"][-1] == -1


def test_the_lift_keeps_its_direction():
    out = run("lift_controller", {"buttons": [0b101000] + [0] * 50 + [1], "blocked": False, "tick": True}, 400)
    stops = [floor for (floor, opened), _ in itertools.groupby(zip(out["floor"], out["door_open"])) if opened]
    assert stops == [3, 5, 0]


def test_the_stack_machine_calculates():
    out = run("stack_machine", {"code": [1, 1, 4, 10, 2, 9, 8, 8], "literal": [5, 12]}, 9)
    assert (out["top"][1:7], out["fault"][-2:]) == ([5, 12, 5, 7, 7, 14], [False, True])


def test_sobel_finds_an_upright_edge():
    (strength,) = run("sobel_edges", {"pixel": ([0] * 160 + [20] * 160) * 3}).values()
    assert {x: value for x, value in enumerate(strength[640:]) if value and x > 4} == {160: 80, 161: 80}


def test_the_stepper_speeds_up_and_stops_at_its_target():
    trace = compiled("stepper_ramp").simulate({"target": -40, "limit": 300}, steps=12_000, engine="jit")
    gaps = [len(gap) for gap in re.findall("0+(?=1)", "".join(str(int(pulse)) for pulse in trace["pulse"]))]
    assert (len(gaps), trace["position"][-1]) == (40, -40) and gaps[0] > gaps[20] < gaps[-1]


def test_the_adpcm_decoder_adapts_and_saturates():
    (samples,) = run("adpcm_decoder", {"code": [7] * 14 + [None] + [15] * 3}).values()
    assert (samples[:2], samples[13:15], samples[-1]) == ([7 + 3 + 1, 11 + 15 + 7 + 3 + 1], [32767, None], -32768)


def test_the_decimal_printer_prints():
    numbers = (0, 907, -8388608, 8388607)
    given = [value for number in numbers for value in [number] + [None] * 39]
    out = run("decimal_printer", {"number": given, "ready": True})
    assert bytes(present(out["character"])).decode() == "".join(f"{number}\n" for number in numbers)
