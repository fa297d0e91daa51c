"""How much of a chip its logic takes."""

from typing import NamedTuple


class LogicCell(NamedTuple):
    """What mapping a netlist has to know of a chip's cells. By default each has a LUT, carry and flip-flop."""

    holds_the_flip_flop: bool = True  # or else LUTs and flip-flops are counted apart, and the larger count is the size
    sums_share_luts: bool = True  # with the gate after them
    subtracts: bool = False  # with no inverter before it
    powers_up_low: bool = True
    resets_need_enable: bool = True
    # The cells that synthesis takes for each one of the quick mapping, fitted by bench/estimates.py.
    gates: float = 0.93
    chains: float = 1.06


# Of a chip whose flip-flops have inputs of their own, and whose carry chains take whole LUTs.
SEPARATE_FLIP_FLOPS = LogicCell(False, False, subtracts=True, powers_up_low=False, resets_need_enable=False)


class AreaModel(NamedTuple):
    """Logic cells, for each bit unless said. What follows from the size of a LUT is left to the estimator."""

    flip_flop: float = 1
    packed: float = 0.95  # the share of a flip-flop that is free when it sits in the cell of the LUT that feeds it
    adder: float = 1
    inverter: float = 0.5  # before a subtraction, on average, since the LUT before it often takes it in
    tapped_inverter: float = 0.9  # of a value that is also read as it is, which rules that out
    less: float = 2
    mux: float = 1
    tree: float = 2.1  # in a tree of LUTs that takes two inputs for each bit, times a LUT's inputs less one
    product: float = 1.5  # for each pair of bits of the two operands, and of a division's
    constant_product: float = 0.5
    distributed_ram: float = 1.5  # the least for each bit of its word
    control_signal: float = 2  # for all of one signal that steers a shared unit
    # What a whole hard block has to save, to be worth using.
    block_ram: float = 24
    first_dsp: float = 30
    further_dsp: float = 100
    cell: LogicCell = LogicCell()


class BreakEven(NamedTuple):
    """The least that is better off in block RAM than in logic."""

    ram_bits: int = 33
    table_bits: int = 2048
    table_depth: int = 256
    delay_line_bits: int = 256  # it needs a counter as well
    delay_line_depth: int = 16
    bank_bits: int = 40  # of a `spread`'s state, which would need multiplexers otherwise
