"""Shrinks the program of a random test that fails, whichever generator drew it.

The test is run again while its random choices are recorded, and then with edited choices. An edit is kept if the
program is shorter and the test fails at the same line. Every candidate comes from the generator itself, so it is well
formed, and any model that is drawn with it still matches.

A choice is addressed by the chain of calls that led to it. An edit to one subexpression therefore leaves the others,
and the program's inputs, as they were.
"""

import os
import random
import sys
import traceback
from collections import Counter
from contextvars import ContextVar
from functools import cached_property
from typing import NamedTuple
from unittest.mock import patch

from pixyhw.circuit.compilation import Compilation

_SECONDS = 90  # of CPU time, so that a loaded machine gets as far
_DEEPEST = 50  # calls
_FRACTIONS = (0.0, 0.5, 0.999)  # on either side of whatever `random()` is compared with
_OTHER_FRACTIONS = ()  # no choice has this address, so it can hold what `random()` gives where none is recorded
_trial = ContextVar("trial", default=None)


class Call(NamedTuple):
    """One step of an address: the caller's line, the function called, and how often that line had called it before."""

    line: int
    function: int  # the `id` of its code, which is slow to hash
    repeat: int


class Abandoned(BaseException):
    """This candidate cannot be smaller. No handler in a test or in the compiler should catch it."""


class Trial(random.Random):
    """One run of a test. It takes its choices from `given`, or else from `source`, and records them."""

    def __init__(self, given, source=None, to_beat=None):
        super().__init__(0)
        self.given, self.source, self.to_beat = given, source, to_beat
        self.choices, self.programs, self.error = {}, {}, None
        self.shaping = []  # the addresses of the choices that were made before the last program was complete
        self._addresses, self._repeats = {}, Counter()  # by frame

    def run(self, test):
        compile_source = Compilation.__init__

        def noting(compilation, source, *rest, **named):
            self.note(source.text, "Pixy")
            compile_source(compilation, source, *rest, **named)

        self._addresses[sys._getframe()] = ()
        token = _trial.set(self)
        try:
            with patch.object(Compilation, "__init__", noting):
                test(self)
        except Abandoned:
            pass
        except Exception as error:
            self.error = error
        finally:
            _trial.reset(token)
            self._addresses, self._repeats = {}, Counter()
        return self

    @property
    def size(self):
        return sum(map(len, self.programs))

    def note(self, text, language):
        if text not in self.programs:
            self.programs[text], self.shaping = language, list(self.choices)
        if self.to_beat and self.size >= self.to_beat.size:
            raise Abandoned

    def random(self):
        return self._choose(lambda: self.source.random(), self.given.get(_OTHER_FRACTIONS, 0.5))

    def getrandbits(self, bits):
        return self._choose(lambda: self.source.getrandbits(bits), 0) % (1 << bits)

    def _randbelow(self, bound):
        """What `choice`, `randint`, `sample` and their like are built on."""
        return self._choose(lambda: self.source.randrange(bound), 0) % bound

    def _choose(self, draw, default):
        address = self._next_call(sys._getframe(1), function=0)
        if self.to_beat and self._runs_away(address):
            raise Abandoned
        self.choices[address] = draw() if self.source else self.given.get(address, default)
        return self.choices[address]

    def _runs_away(self, address):
        """A generator that draws until it is satisfied, in a loop or by recursion, may never be."""
        return len(self.choices) > 2 * len(self.to_beat.choices) + 100 or len(address) > _DEEPEST

    def _address_of(self, frame):
        if frame not in self._addresses:
            self._addresses[frame] = self._next_call(frame.f_back, id(frame.f_code))
        return self._addresses[frame]

    def _next_call(self, caller, function):
        while caller not in self._addresses and caller.f_code.co_filename in (__file__, random.__file__):
            caller = caller.f_back
        site = caller, caller.f_lineno, function
        self._repeats[site] += 1
        return (*self._address_of(caller), Call(caller.f_lineno, function, self._repeats[site] - 1))

    @cached_property
    def calls(self):
        """The address of every call and choice that shaped the program. Those with most choices in them are first."""
        within = Counter(address[:depth] for address in self.shaping for depth in range(1, len(address) + 1))
        return [call for call, _ in within.most_common()]


def at_most(count, rng):
    """For a generator's fixed counts. It is `count` and draws nothing, but shrinking may lower it."""
    return min(count, rng._choose(lambda: count, 0)) if isinstance(rng, Trial) else count


def note_program(text, language):
    """For a generator of anything but Pixy, whose programs are seen as they are compiled."""
    if trial := _trial.get():
        trial.note(text, language)


def _is_under(address, call):
    return address[: len(call)] == call


def _without(choices, call):
    return {address: value for address, value in choices.items() if not _is_under(address, call)}


def _moved(choices, old, new):
    """With the choices of the call `old` made by the call `new`, in place of its own."""
    moved = {new + address[len(old) :]: value for address, value in choices.items() if _is_under(address, old)}
    return _without(choices, new) | moved


def _edits(trial, call):
    choices, (*caller, last) = trial.choices, call
    if call in choices:
        value = choices[call]
        for other in _FRACTIONS if isinstance(value, float) else sorted({0, 1, 2, value // 2, max(0, value - 1)}):
            if other != value:
                yield choices | {call: other}
        return

    # One turn less of a loop: the later turns move up, and the count that was drawn just before the first goes down.
    turns = sorted(one for one in trial.calls if one[-1][:2] == last[:2] and list(one[:-1]) == caller)
    if len(turns) > 1:
        shifted = _without(choices, call)
        for earlier, later in zip(turns[last.repeat :], turns[last.repeat + 1 :]):
            shifted = _moved(shifted, later, earlier)
        first = next(at for at, address in enumerate(trial.shaping) if _is_under(address, turns[0]))
        if first and isinstance(count := choices[trial.shaping[first - 1]], int) and count:
            yield shifted | {trial.shaping[first - 1]: count - 1}
        yield shifted

    # The plainest choices throughout. Most generators stop at a leaf on a low fraction.
    yield _without(choices, call) | {_OTHER_FRACTIONS: 0.0}
    yield _without(choices, call)

    # A part in place of the whole, as an operand in place of its operator.
    for inner in trial.calls:
        if inner != call and _is_under(inner, call) and inner[-1].function == last.function:
            yield _moved(choices, inner, call)


def _place(error):
    last = traceback.extract_tb(error.__traceback__)[-1]
    return type(error), last.filename, last.lineno


def _cpu_seconds():
    used = os.times()
    return used.user + used.children_user


def _shrunk(test, best):
    deadline, place, size_before = _cpu_seconds() + _SECONDS, _place(best.error), None
    while best.size != size_before:
        size_before, done = best.size, set()
        while call := next((one for one in best.calls if one not in done), None):
            for choices in _edits(best, call):
                if _cpu_seconds() > deadline:
                    return best
                trial = Trial(choices, to_beat=best).run(test)
                if trial.error and trial.programs and _place(trial.error) == place:
                    best = trial
                    break
            else:
                done.add(call)
    return best


def smallest_failure(test, seed):
    """The error of `test(rng)` on the smallest program found, which a note shows. None if it has none to shrink."""
    first = Trial({}, source=random.Random(seed)).run(test)
    if not (first.error and first.programs):
        return None
    best = _shrunk(test, first)
    last_of_each = {language: text for text, language in best.programs.items()}
    heading = f"Shrunk from {first.size} characters to {best.size}. This still fails:"
    best.error.add_note("\n\n".join([heading, *last_of_each.values()]))
    return best.error
