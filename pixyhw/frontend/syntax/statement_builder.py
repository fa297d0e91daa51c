"""Makes the tree nodes of a process."""

from typing import NamedTuple

from pixyhw.core.errors import Code, Span
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parts import Parts, PartsReader, items_and_names, nodes_in


class _Block(NamedTuple):
    span: Span
    items: Parts

    def statements(self) -> list[tree.Statement]:
        for item in self.items:
            if isinstance(item, tree.Variable | tree.Procedure):
                advice = "move it up, to just inside `process {`"
                raise Code.SYNTAX.at(item.span, f"`{item.name}` must be declared at the top of its process", "", advice)
        return self.items


class StatementBuilder(PartsReader):
    def block(self, parts: Parts) -> _Block:
        return _Block(self._whole(parts), nodes_in(parts))

    def process(self, parts: Parts) -> tree.Process:
        items = parts[1].items
        variables = [item for item in items if isinstance(item, tree.Variable)]
        procedures = [item for item in items if isinstance(item, tree.Procedure)]
        body = [item for item in items if not isinstance(item, tree.Variable | tree.Procedure)]
        emitted: dict[str, tree.Emit] = {}
        for statement in tree.all_statements([inner for one in procedures for inner in one.body] + body):
            if isinstance(statement, tree.Emit):
                emitted.setdefault(statement.name, statement)
        span = self._span(parts[0])
        return tree.Process(span, variables=variables, procedures=procedures, emitted=[*emitted.values()], body=body)

    def variable(self, parts: Parts) -> tree.Variable:
        _, name, type_, *initial = parts
        if type_ is None or not initial:
            advice = f"write, for example, `var {name}: u8 = 0`"
            raise Code.SYNTAX.at(self._span(name), "a variable needs a type and a first value", "", advice)
        return tree.Variable(self._span(name), name=str(name), type=type_, initial=initial[-1])

    def procedure(self, parts: Parts) -> tree.Procedure:
        _, name, _, parameters, _, body = parts
        return tree.Procedure(self._span(name), name=str(name), parameters=parameters, body=body.statements())

    def assign(self, parts: Parts) -> tree.Assign:
        return tree.Assign(self._whole(parts), target=self.name(parts), value=parts[2])

    def emit(self, parts: Parts) -> tree.Emit:
        return tree.Emit(self._span(parts[1]), name=str(parts[1]), value=parts[3])

    def pause(self, parts: Parts) -> tree.Pause:
        return tree.Pause(self._whole(parts), steps=parts[2] if len(parts) > 1 else None)

    def await_(self, parts: Parts) -> tree.Await:
        return tree.Await(self._whole(parts), condition=parts[1])

    def branch(self, parts: Parts) -> tree.Branch:
        mark, condition, then, *more = parts
        otherwise = more[-1].statements() if more and isinstance(more[-1], _Block) else more[-1:]
        return tree.Branch(self._span(mark), condition=condition, then=then.statements(), otherwise=otherwise)

    def match(self, parts: Parts) -> tree.Match:
        subject, *arms = nodes_in(parts)
        return tree.Match(self._span(parts[0]), subject=subject, arms=arms)

    def match_arm(self, parts: Parts) -> tree.MatchArm:
        guard = parts[2] if len(parts) == 5 else None
        return tree.MatchArm(self._span(parts[0], guard), pattern=parts[0], guard=guard, body=parts[-1].statements())

    def while_(self, parts: Parts) -> tree.Loop:
        return tree.Loop(self._span(parts[0]), condition=parts[1], body=parts[2].statements())

    def loop(self, parts: Parts) -> tree.Loop:
        return tree.Loop(self._span(parts[0]), condition=None, body=parts[1].statements())

    def break_(self, parts: Parts) -> tree.Break:
        return tree.Break(self._whole(parts))

    def for_(self, parts: Parts) -> tree.For:
        return tree.For(self._span(parts[0]), pattern=parts[1], over=parts[3], body=parts[4].statements())

    def invoke(self, parts: Parts) -> tree.Invoke:
        arguments, names = items_and_names(parts)
        return tree.Invoke(self._whole(parts), callee=self.name(parts), arguments=arguments, names=names)
