"""Which bit patterns stand for a value of a declared type."""

from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.flat_nodes import PortInput
from pixyhw.core.ir.operators import Equal, Or, Shr
from pixyhw.core.ir.types import DataType, Shape, TupleOf, Type, width_of


def well_formed(build: Builder, packed: int, type_: Type) -> int:
    """A bit: the tag names a constructor, the fields are well formed, and the spare bits are zero."""
    if isinstance(type_, TupleOf):
        tests, position = [], 0
        for item in type_.items:
            tests.append(well_formed(build, build.bits(packed, position, width_of(item)), item))
            position += width_of(item)
        return build.all(*tests)
    if not isinstance(type_, DataType):
        return build.true
    tag, rest = build.wrap(packed, Shape(type_.tag_width)), build.with_const(Shr, packed, type_.tag_width)
    options = []
    for made in type_.constructors:
        fields = TupleOf(made.fields)
        spare = build.with_const(Equal, build.with_const(Shr, rest, fields.width), 0)
        options.append(build.all(build.with_const(Equal, tag, made.tag), spare, well_formed(build, rest, fields)))
    return build.tree(Or, options)


def inputs_well_formed(lowering: Lowering) -> int:
    """A bit: every input that is present has a value of its type."""
    build, program, tests = lowering.build, lowering.program, []
    for index in program.order:
        if isinstance(program.nodes[index], PortInput):
            data, present = lowering[index]
            tests.append(build.make(Or(build.no(present), well_formed(build, data, program.types[index]))))
    return build.all(*tests)
