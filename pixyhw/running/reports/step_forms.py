"""The second and third forms of Trancón y Widemann and Lepper: one step as single assignments, and as a relation."""

from pixyhw.circuit.backend.ports import Names, terminals
from pixyhw.circuit.lower.encodings import inputs_well_formed
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.schedule.place_registers import stream_outputs
from pixyhw.circuit.schedule.plain import AT_ONCE, plain_netlist
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cell, Register
from pixyhw.core.ir.node import paired, unpaired
from pixyhw.core.ir.operators import Mux
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.types import shape_of
from pixyhw.running.reports.notation import expression

_LISTED_ADDRESS_BITS = 12  # standard SMT-LIB has no constant array, so a memory's first cells are listed


class _Step:
    """A program with its look-aheads scheduled away. The last output says whether the inputs are well formed."""

    def __init__(self, program: Program) -> None:
        lowering = Lowering(program)
        roots = [*unpaired(lowering.results()), inputs_well_formed(lowering)]
        outputs = stream_outputs(shape_of(port.type) for port in program.outputs)
        self.netlist = netlist = plain_netlist(simplify(lowering.graph(roots)), [*outputs, AT_ONCE])
        self.ports = terminals(program.inputs, program.outputs, 1, stalls=False)
        free = Names([*[port.name for port in self.ports.inputs], *[f"{port.name}_out" for port in self.ports.outputs]])
        inputs = {port.slot: port.name for port in self.ports.inputs}

        def name(index: int, cell: Cell) -> str:
            if isinstance(cell.op, Input):
                return inputs[cell.op.slot]
            if not cell.args:  # a constant, or the reset line, which is low
                return str(netlist.constant(index) or 0)
            return free.claim(netlist.names.get(index) or cell.default_name)

        self.names = [name(index, cell) for index, cell in enumerate(netlist.cells)]
        self.state = {index: op for index, (op, _, _) in enumerate(netlist.cells) if isinstance(op, Register | Array)}
        waited = f"the outputs are those of {netlist.latency} steps before, since `next` must wait"
        self.remarks = [waited] if netlist.latency else []


def ssa_form(program: Program) -> str:
    step = _Step(program)
    cells, names = step.netlist.cells, step.names
    held = {
        index: f"{names[index]}_cells" if isinstance(op, Array) else names[index] for index, op in step.state.items()
    }

    def state(index: int) -> str:
        op, shape = step.state[index], cells[index].shape
        if isinstance(op, Array):
            first = "a table" if op.is_table else "its first contents" if op.storage.contents else 0
            return f"{held[index]}: {op.storage.depth} of {shape} = {first}"
        return f"{held[index]}: {shape} = {op.initial}"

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
    for index, (op, shape, _) in enumerate(cells):
        name, given = names[index], [names[arg] for arg in op.args]
        if isinstance(op, Mux):
            lines += [f"  {name}_then := γ({given[1]}, {given[0]})", f"  {name}_not := !{given[0]}"]
            lines += [
                f"  {name}_else := γ({given[2]}, {name}_not)",
                f"  {name}: {shape} := φ({name}_then, {name}_else)",
            ]
        elif isinstance(op, Array):
            lines.append(f"  {name}: {shape} := read({held[index]}, {given[0]})")
        elif given and not isinstance(op, Register):
            lines.append(f"  {name}: {shape} := {expression(op, given)}")
    for (port, _), stream in zip(paired(step.ports.outputs), step.netlist.output_streams):
        data, valid = names[stream.data], names[stream.present]
        lines.append(f"  {port.name}_out := {data if valid == '1' else f'γ({data}, {valid})'}")
    for index, op in step.state.items():
        if isinstance(op, Register):
            update = names[op.source]
        else:
            update = f"write({', '.join([held[index], *[names[part] for port in op.writes for part in port]])})"
        lines.append(f"  {held[index]}' := {update}")
    return "\n".join(line.rstrip() for line in lines) + "\n"


def logic_form(program: Program) -> str:
    import z3

    from pixyhw.circuit.solvers import smt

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

    inputs = {port.slot: declared(f"in.{port.name}", z3.BitVecSort(port.shape.width)) for port in step.ports.inputs}
    results = paired([declared(f"out.{port.name}", z3.BitVecSort(port.shape.width)) for port in step.ports.outputs])
    initial = smt.initial_state(step.netlist)
    pre, post = (
        {at: declared(f"{when}.{names[at]}", term.sort()) for at, term in initial.items()} for when in ("pre", "post")
    )
    terms, following = smt.cycle(step.netlist, pre, inputs, defined)
    relation = [terms[outputs[-1]] == 1] + [post[index] == term for index, term in following.items()]
    for result, (data, present) in zip(results, paired([terms[output] for output in outputs])):
        relation.append(result.data == z3.If(present == 1, data, smt.literal(0, data.size())))
        relation.append(result.present == present)
    for name, parts in (("init", [starts(pre[index], term) for index, term in initial.items()]), ("step", relation)):
        lines += [f"(define-fun {name} () Bool (and true true", *[f"  {part.sexpr()}" for part in parts], "))"]
    return "\n".join([*lines, "(assert step)"]) + "\n"
