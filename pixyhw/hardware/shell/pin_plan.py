"""What a binding asks of each pin of the package."""

from pixyhw.core.errors import Code
from pixyhw.hardware.shell.binding import Binding
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.pins import Attribute, Direction, PinPlan, port_name

CLOCK_PORT = "clock_pin"


def plan_pins(board: Board, binding: Binding) -> PinPlan:
    """A pin that is reached through a cell of the chip's own has no port."""
    ports = {pin: port_name(pin) for pin in binding.pins if pin != board.chip.flash_clock_pin(board.package)}
    read, driven = ({wire.pin.number for wire in wires} for wires in (binding.inputs, binding.outputs))
    directions = {
        pin: Direction.OUTPUT if pin not in read else Direction.BOTH if pin in driven else Direction.INPUT
        for pin in ports
    }
    pins, clocks = binding.used, {}
    if board.clock_pin:
        ports[board.clock_pin], directions[board.clock_pin] = CLOCK_PORT, Direction.INPUT
        clocks[CLOCK_PORT] = board.clock_hz
        pins += [binding.clock_input] if binding.clock_input else []
    pulled_up, pulled_down = {pin.number for pin in pins if pin.pullup}, {pin.number for pin in pins if pin.pulldown}
    if both := sorted(pulled_up & pulled_down):
        raise Code.BAD_PIN.error(
            f"one port pulls pin {both[0]} up, and another down", notes=["give both the same pull"]
        )
    attributes: dict[str, list[Attribute]] = {}
    for pin in pins:
        earlier = attributes.setdefault(pin.number, [])
        # Of a two-way pin's two ports, neither undoes what the other insists on.
        insisted = {one.name: one for one in earlier if one.insists}
        for one in {one.name: one for one in pin.attributes}.values():
            if one.insists and insisted.get(one.name, one).value != one.value:
                raise Code.BAD_PIN.error(
                    f"{insisted[one.name].origin} and {one.origin} differ in the {one.name} of one pin"
                )
        attributes[pin.number] = sorted([*earlier, *pin.attributes], key=lambda one: bool(earlier) and one.insists)
    pairs = {pin.number: pin.negative for pin in pins if pin.negative}
    return PinPlan(ports, pulled_up, clocks, pulled_down, attributes, directions, pairs)
