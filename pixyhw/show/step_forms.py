"""The second and third forms of Trancón y Widemann and Lepper: one step as single assignments, and as a relation."""

from pixyhw.backend.ports import Names, terminals
from pixyhw.flatten.program import Program
from pixyhw.ir.types import BIT, Shape, shape_of
from pixyhw.lower.encodings import inputs_well_formed
from pixyhw.lower.lowering import Lowering
from pixyhw.passes.optimise import simplify
from pixyhw.schedule.netlist import Netlist
from pixyhw.schedule.plain import plain_netlist
from pixyhw.show.listings import expression

_LISTED_ADDRESS_BITS = 12  # standard SMT-LIB has no constant array, so a memory's first cells are listed


class _Step:
    """A program with its look-aheads scheduled away. The last output says whether the inputs are well formed."""

    def __init__(self, program: Program) -> None:
        lowering = Lowering(program)
        roots = [part for result in program.results for part in lowering[result]] + [inputs_well_formed(lowering)]
        shapes: list[Shape | None] = [part for port in program.outputs for part in (shape_of(port.type), None)]
        self.netlist: Netlist = plain_netlist(simplify(lowering.graph(roots)), [*shapes, BIT], early=1)
        self.ports = terminals(program.inputs, program.outputs, 1, stalls=False)
        self.cells = cells = self.netlist.cells
        free = Names([*[port.name for port in self.ports.inputs], *[f"{port.name}_out" for port in self.ports.outputs]])
        inputs = {port.position: port.name for port in self.ports.inputs}
        self.names = [
            inputs[cell.attr]
            if cell.op == "input"
            else str(cell.attr or 0)
            if not cell.args
            else free.claim(self.netlist.names.get(index) or cell.default_name)
            for index, cell in enumerate(cells)
        ]
        self.state = [index for index, cell in enumerate(cells) if cell.op in ("register", "memory")]
        self.remarks = [f"the outputs are those of {self.netlist.latency} steps before, since `next` must wait"] * bool(
            self.netlist.latency
        )


def ssa_form(program: Program) -> str:
    step = _Step(program)
    cells, names, outputs = step.cells, step.names, step.netlist.outputs
    held = {index: names[index] + "_cells" * (cells[index].op == "memory") for index in step.state}

    def state(index: int) -> str:
        cell = cells[index]
        if cell.op == "memory":
            return f"{held[index]}: {cell.attr.depth} of {cell.shape} = {'a table' if cell.attr.contents else 0}"
        return f"{held[index]}: {cell.shape} = {cell.attr.initial}"

    lines = [
        "-- γ(x, c) is a guard: x if c, else nil.  φ(a, b) is a join: whichever is present.",
        *[f"-- {r}" for r in step.remarks],
    ]
    lines += [
        "pre-state   " + ", ".join(map(state, step.state)),
        "inputs      " + ", ".join(f"{port.name}: {port.shape}" for port in step.ports.inputs),
        "outputs     " + ", ".join(f"{port.name}_out: {port.port.type}" for port in step.ports.outputs if port.port),
        "post-state  " + ", ".join(f"{name}'" for name in held.values()),
        "where",
    ]
    for index, (op, args, attr, shape, _) in enumerate(cells):
        name, given = names[index], [names[arg] for arg in args]
        if op == "mux":
            lines += [f"  {name}_then := γ({given[1]}, {given[0]})", f"  {name}_not := !{given[0]}"]
            lines += [
                f"  {name}_else := γ({given[2]}, {name}_not)",
                f"  {name}: {shape} := φ({name}_then, {name}_else)",
            ]
        elif op == "memory":
            lines.append(f"  {name}: {shape} := read({held[index]}, {given[0]})")
        elif args and op != "register":
            lines.append(f"  {name}: {shape} := {expression(op, attr, given)}")
    for port in step.ports.outputs[::2]:
        data, valid = names[outputs[port.position]], names[outputs[port.position + 1]]
        lines.append(f"  {port.name}_out := {data if valid == '1' else f'γ({data}, {valid})'}")
    for index in step.state:
        given = [names[arg] for arg in cells[index].args]
        update = given[0] if cells[index].op == "register" else f"write({', '.join([held[index], *given[2:]])})"
        lines.append(f"  {held[index]}' := {update}")
    return "\n".join(line.rstrip() for line in lines) + "\n"


def logic_form(program: Program) -> str:
    import z3

    from pixyhw.prove import smt

    step = _Step(program)
    names, outputs = step.names, step.netlist.outputs
    lines = ["; One step, as a relation between pre.*, in.*, out.* and post.*. `init` holds of the first pre-state."]
    lines += [
        "; A boolean is one bit. An output's data is 0 where its _valid bit is.",
        *[f"; {remark}" for remark in step.remarks],
    ]

    arrays = [term for term in smt.initial_state(step.netlist).values() if z3.is_array(term)]
    needs_quantifier = any(array.domain().size() > _LISTED_ADDRESS_BITS for array in arrays)
    lines.append(f"(set-logic {'ALL' if needs_quantifier else 'QF_ABV' if arrays else 'QF_BV'})")

    def declared(name: str, sort: object) -> smt.Term:
        term = z3.Const(name, sort)
        lines.append(f"(declare-const {name} {term.sort().sexpr()})")
        return term

    def starts(state: smt.Term, value: smt.Term) -> smt.Term:
        if not z3.is_array(state):
            return state == value
        bits, zero = state.domain().size(), smt.literal(0, state.range().size())
        if bits <= _LISTED_ADDRESS_BITS:
            return z3.And([state[address] == zero for address in range(1 << bits)])
        address = z3.BitVec("address", bits)
        return z3.ForAll([address], state[address] == zero)

    def defined(index: int, term: smt.Term) -> smt.Term:
        lines.append(f"(define-fun let.{names[index]} () {term.sort().sexpr()} {term.sexpr()})")
        return z3.Const(f"let.{names[index]}", term.sort())

    inputs = {port.position: declared(f"in.{port.name}", z3.BitVecSort(port.shape.width)) for port in step.ports.inputs}
    results = {
        port.position: declared(f"out.{port.name}", z3.BitVecSort(port.shape.width)) for port in step.ports.outputs
    }
    initial = smt.initial_state(step.netlist)
    pre, post = (
        {at: declared(f"{when}.{names[at]}", term.sort()) for at, term in initial.items()} for when in ("pre", "post")
    )
    terms, following = smt.cycle(step.netlist, pre, inputs, defined)
    relation = [terms[outputs[-1]] == 1] + [post[index] == term for index, term in following.items()]
    for index, result in results.items():
        shown = terms[outputs[index]]
        relation.append(
            result
            == (shown if index % 2 else z3.If(terms[outputs[index + 1]] == 1, shown, smt.literal(0, shown.size())))
        )
    for name, parts in (("init", [starts(pre[index], term) for index, term in initial.items()]), ("step", relation)):
        lines += [f"(define-fun {name} () Bool (and true true", *[f"  {part.sexpr()}" for part in parts], "))"]
    return "\n".join([*lines, "(assert step)"]) + "\n"
