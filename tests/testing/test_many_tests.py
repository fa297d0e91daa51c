"""A file is read once, however many tests it has."""

from collections import Counter

from pixyhw.cli.main import main
from pixyhw.frontend.flatten import modules
from pixyhw.frontend.flatten.blocks import Blocks
from pixyhw.frontend.flatten.scopes import Scopes


def test_the_work_for_each_test_does_not_grow_with_the_file(tmp_path, monkeypatch, capsys):
    work = Counter()

    def count(owner, name, amount):
        original = getattr(owner, name)

        def counted(*given):
            work[name] += amount(*given)
            return original(*given)

        monkeypatch.setattr(owner, name, counted)

    count(modules, "parse", lambda source: len(source.text))
    count(Scopes, "check_expr", lambda scopes, expr: 1)
    count(Blocks, "open", lambda blocks, block, context: len(block))

    def work_for(number):
        tests = [f"test t{at}(x: u8) for 5 {{ assert f(x) == x + 2 }}" for at in range(number)]
        path = tmp_path / f"tests{number}.px"
        path.write_text("\n".join(["const K = 1", "f(x) = x + K", *tests]))
        work.clear()
        assert main(["test", str(path), "-D", "K=2"]) == 0
        assert f"{number} passed" in capsys.readouterr().out
        return dict(work)

    few, many = work_for(3), work_for(12)
    assert len(few) == 3
    assert all(many[name] <= 4 * few[name] for name in few)
