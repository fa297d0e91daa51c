import math

import pytest

from pixyhw.circuit.solvers import localisation, z3_engine
from pixyhw.running.prove import claims
from pixyhw.running.prove.verify import settle
from tests.support.random_programs import compile_text


def program(length, claim):
    return compile_text(f"""import std.timing
main(x: u8?, ready: bool) = out where {{
    d = merge(delay({length}, x), 0)
    out: u8 = 0 fby (if ready then d else out)
    even: u8 = 0 fby (0 fby (0 fby (if d > 9 then 2 else 6) xor d * 8))
    stored = ram(4, d[0:2], d or 1, 0)
    assert {claim}
}}""").program


def question(length, claim):
    return claims.assertions(program(length, claim))[0].pose(0).netlist


@pytest.mark.parametrize("claim", ["ready || next out == out", "even % 8 != 4 && even % 8 != 3", "stored != 2"])
def test_the_solver_sees_no_more_for_a_longer_delay_line(claim, monkeypatch):
    asked, check = [], z3_engine.check
    monkeypatch.setattr(z3_engine, "check", lambda cone, *limits: asked.append(len(cone.cells)) or check(cone, *limits))
    sizes = []
    for length in (150, 600):
        answer = localisation.check(question(length, claim), math.inf)
        assert answer.verdict == "proven"
        sizes.append(asked[:])
        asked.clear()
    assert sizes[0] == sizes[1] and 0 < max(sizes[0]) < 60


@pytest.mark.parametrize("claim", ["out != 7", "even != 10", "stored != 5", "d == 0"])
def test_what_fails_only_beyond_the_cone_is_not_proven(claim):
    netlist = question(150, claim)
    assert len(list(localisation.cones(netlist))) > 3
    assert localisation.check(netlist, math.inf).verdict == "undecided"


def test_verify_uses_the_cone():
    checked = program(2560, "ready || next out == out")
    (result,) = settle(checked, claims.assertions(checked), 1e9, print)
    assert result.verdict == "proven" and "cone of influence" in result.method
