"""Ties the names in a process to their declarations, and checks where its statements stand."""

from typing import assert_never

from pixyhw.core.errors import Code
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.syntax import tree


def check_process(scopes: Scopes, process: tree.Process) -> None:
    _ProcessNames(scopes, process).resolve_all()


class _ProcessNames:
    def __init__(self, scopes: Scopes, process: tree.Process) -> None:
        self._scopes, self._process = scopes, process

    def resolve_all(self) -> None:
        scopes, process = self._scopes, self._process
        for variable in process.variables:
            scopes.check_type(variable.type)
            scopes.check_expr(variable.initial)
        scopes.open(process.procedures)
        for procedure in process.procedures:
            scopes.open_parameters(procedure.parameters)
            self._block(procedure.body, in_loop=False)
            scopes.close(procedure.parameters)
        self._block(process.body, in_loop=False)
        scopes.close(process.procedures)
        self._refuse_recursion()

    def _block(self, block: list[tree.Statement], in_loop: bool) -> None:
        for statement in block:
            self._scopes.descend(statement.span)
            self._statement(statement, in_loop)
            self._scopes.ascend()

    def _statement(self, statement: tree.Statement, in_loop: bool) -> None:
        scopes = self._scopes
        match statement:
            case tree.Assign():
                self._check_target(statement.target)
                self._exprs(statement.value)
            case tree.Emit():
                self._exprs(statement.value)
            case tree.Pause():
                self._exprs(statement.steps)
            case tree.Await():
                self._exprs(statement.condition)
            case tree.Branch():
                self._exprs(statement.condition)
                self._block([*statement.then, *statement.otherwise], in_loop)
            case tree.Match():
                self._exprs(statement.subject)
                for arm in statement.arms:
                    scopes.open(bound := scopes.check_pattern(arm.pattern, refutable=True))
                    self._exprs(arm.guard)
                    self._block(arm.body, in_loop)
                    scopes.close(bound)
            case tree.Loop():
                self._exprs(statement.condition)
                self._block(statement.body, in_loop=True)
            case tree.For():
                self._exprs(statement.over)
                scopes.open(bound := scopes.check_pattern(statement.pattern, refutable=False))
                self._block(statement.body, in_loop=True)
                scopes.close(bound)
            case tree.Break():
                if not in_loop:
                    advice = "it leaves a `loop`, `while` or `for` around it, and never a procedure"
                    raise Code.MISPLACED.at(statement.span, "this `break` is not in a loop", "", advice)
            case tree.Invoke():
                self._check_callee(statement)
                self._exprs(*statement.arguments)
            case _:
                assert_never(statement)

    def _exprs(self, *exprs: tree.Expr | None) -> None:
        for expr in filter(None, exprs):
            self._scopes.statement_expr(expr)

    def _check_target(self, target: tree.Name) -> None:
        found = self._scopes.resolve(target, target.name, "variable")
        if found in self._process.variables:
            return
        advice = f"declare a variable at the top of the process, as in `var {target.name}_now: u8 = 0`"
        if isinstance(found, tree.Variable):
            advice = "only its own process may set it: emit a stream for that process to read"
        elif found in self._process.emitted:
            advice = f"write `emit {target.name} = …`"
        labels = [(target.span, ""), *([] if isinstance(found, str) else [(found.span, "defined here")])]
        raise Code.MISPLACED.error(f"`{target.name}` is not a variable of this process", labels, [advice])

    def _check_callee(self, call: tree.Invoke) -> None:
        found = self._scopes.resolve(call.callee, call.callee.name, "procedure")
        if not isinstance(found, tree.Procedure):
            advice = "only a `proc` is called as a statement; use a value with `:=` or `emit`"
            raise Code.MISMATCH.at(call.callee.span, f"`{call.callee.name}` is not a procedure", "", advice)
        self._scopes.match_arguments(call, found)

    def _refuse_recursion(self) -> None:
        procedures = self._process.procedures
        number: dict[object, int] = {procedure: at for at, procedure in enumerate(procedures)}
        calls = [
            {
                number[self._scopes.meaning[one.callee]]: one
                for one in tree.all_statements(procedure.body)
                if isinstance(one, tree.Invoke)
            }
            for procedure in procedures
        ]

        def callees(at: int) -> list[int]:
            return list(calls[at])

        for component in components(range(len(procedures)), callees):
            if is_cycle(component, callees):
                first = min(component)
                call = next(call for callee, call in calls[first].items() if callee in component)
                message = f"the procedure `{procedures[first].name}` calls itself"
                raise Code.LOOP.at(call.span, message, "through this call", "hardware has no stack: use a loop")
