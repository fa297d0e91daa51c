import pytest

from tests.support.random_programs import compile_text
from tests.support.running import simulate


def process(count, statement):
    ifs = "".join(f"if x % {k % 5 + 2} == {k % 2} {{ {statement.format(k=k % 7 + 1)} }}\n" for k in range(count))
    return f"main(x: u8) = y where {{ process {{ var a: u8 = 0\nloop {{\n{ifs}emit y = a; pause }} }} }}"


@pytest.mark.parametrize("statement", ["a := a + {k}", "if a > {k} {{ a := x }}"])
def test_four_times_the_ifs_make_at_most_six_times_the_nodes(statement):
    few, many = [len(compile_text(process(count, statement)).program.nodes) for count in (16, 64)]
    assert many <= 6 * few


def test_each_assignment_reads_the_last_before_it():
    inputs, a, expected = range(0, 256, 7), 0, []
    for x in inputs:
        for k in range(30):
            a = (3 * a + k % 7 + 1) % 256 if x % (k % 5 + 2) == k % 2 else a
        expected.append(a)
    assert simulate(compile_text(process(30, "a := 3 * a + {k}")), [[x] for x in inputs]) == [[a] for a in expected]
