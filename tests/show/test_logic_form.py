"""The logic form is standard SMT-LIB."""

import pytest

from tests.support.command import EXAMPLES


@pytest.mark.parametrize("name", ["fibonacci", "uart_echo", "primes"])
def test_a_strict_solver_takes_the_logic_form(cli, name):
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("strict-parsing", "true")
    parser = cvc5.InputParser(solver)
    text = cli.run("show", EXAMPLES / f"{name}.px", "--form", "logic").stdout + "(assert init)"
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, name)
    while not (command := parser.nextCommand()).isNull():
        assert "error" not in command.invoke(solver, parser.getSymbolManager())
    assert solver.checkSat().isSat()
