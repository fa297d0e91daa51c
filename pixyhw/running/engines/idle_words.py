"""Finds the 64-bit words of wide cells that need no code: those that are always 0, and those that nothing reads."""

from typing import NamedTuple, TypeAlias

from pixyhw.core.ir.netlist import Array, Netlist, Register, Resize, Shift
from pixyhw.core.ir.operators import Add, And, Invert, Mux, Neg, Or, Sub, Xor
from pixyhw.running.traces.columns import word_count

Word: TypeAlias = tuple[int, int]  # a cell, and a place among its words


class IdleWords(NamedTuple):
    zero: set[Word]
    unread: set[Word]


def find_idle_words(netlist: Netlist) -> IdleWords:
    cells = netlist.cells
    wide = {index for index, cell in enumerate(cells) if word_count(cell.shape) > 1}
    if not wide:
        return IdleWords(set(), set())
    words = [word for index in sorted(wide) for word in _words_of(netlist, index)]
    zero: set[Word] = set()
    for word in words:
        if _is_zero(netlist, word, zero):
            zero.add(word)
    memories = [index for index in wide if isinstance(cells[index].op, Array)]
    narrow_readers = [index for index, cell in enumerate(cells) if index not in wide and wide.intersection(cell.args)]
    waiting = [word for index in [*netlist.outputs, *memories, *narrow_readers] for word in _words_of(netlist, index)]
    read: set[Word] = set()
    while waiting:
        if (word := waiting.pop()) not in read and word not in zero:
            read.add(word)
            waiting += [source for source in _sources(netlist, word) if source[0] in wide]
    return IdleWords(zero, set(words) - read)


def _words_of(netlist: Netlist, index: int) -> list[Word]:
    return [(index, at) for at in range(word_count(netlist.cells[index].shape))]


def _extended(netlist: Netlist, index: int, at: int) -> list[Word]:
    """The stored word that word `at` of a cell comes from. There is none if it is 0 for lying outside the cell."""
    shape = netlist.cells[index].shape
    last = word_count(shape) - 1
    return [(index, min(at, last))] if at >= 0 and (at <= last or shape.signed) else []


def _sources(netlist: Netlist, word: Word) -> list[Word]:
    """The words that one is computed from."""
    index, at = word
    match op := netlist.cells[index].op:
        case And() | Or() | Xor() | Invert() | Resize():
            places = [(arg, at) for arg in op.args]
        case Mux():
            places = [(op.select, 0), (op.a, at), (op.b, at)]
        case Register():
            places = [(op.enable, 0), (op.source, at)]
        case Shift():
            low, bit = divmod(64 * at - op.left, 64)
            places = [(op.a, low), (op.a, low + 1)] if bit else [(op.a, low)]
        case Add() | Sub() | Neg():  # the carry comes of the word below
            places = [(index, at - 1), *[(arg, at) for arg in op.args]]
        case _:
            return [source for arg in op.args for source in _words_of(netlist, arg)]
    return [source for place in places for source in _extended(netlist, *place)]


def _is_zero(netlist: Netlist, word: Word, zero: set[Word]) -> bool:
    def is_known(index: int, at: int) -> bool:
        if (value := netlist.constant(index)) is not None:
            return at < 0 or (value >> 64 * at) % 2**64 == 0
        return zero.issuperset(_extended(netlist, index, at))

    index, at = word
    match op := netlist.cells[index].op:
        case And():
            return is_known(op.a, at) or is_known(op.b, at)
        case Or() | Xor() | Mux():
            return is_known(op.a, at) and is_known(op.b, at)
        case Resize() | Shift():
            return zero.issuperset(_sources(netlist, word))
    return False
