from pixyhw.core.ir import ranges
from pixyhw.core.ir.conditions import Conditions
from tests.support.random_programs import compile_text


def process(count, subject):
    ifs = "".join(f"if {subject} < {9 * k + 3} {{ a := a + {k % 3} }}\n" for k in range(count))
    return f"main(x: u8) = y where {{ process {{ var a: u8 = 0\nloop {{\n{ifs}emit y = a; pause }} }} }}"


def ranges_and_work(text, monkeypatch, remembers):
    steps, assume = [], Conditions._assume
    with monkeypatch.context() as patch:
        patch.setattr(Conditions, "_assume", lambda *given: steps.append(1) or assume(*given))
        if not remembers:
            patch.setattr(ranges, "Conditions", lambda nodes, known, loop=(): Conditions(nodes, known))
        return compile_text(text).program.ranges, len(steps)


def test_a_condition_outside_a_loop_is_followed_once(monkeypatch):
    (found, work), (expected, all_work) = [ranges_and_work(process(5, "x"), monkeypatch, one) for one in (True, False)]
    assert found == expected and work < all_work


def test_a_condition_inside_a_loop_is_followed_in_every_round(monkeypatch):
    for text in (process(5, "a"), "n = 0 fby (if n < 100 then n + 1 else if n > 200 then 0 else n - 7)"):
        (found, _), (expected, _) = [ranges_and_work(text, monkeypatch, one) for one in (True, False)]
        assert found == expected
