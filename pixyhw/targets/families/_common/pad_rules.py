"""Settles each pad's attributes: whatever is asked for is built, or else refused or warned of by name."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import ClassVar

from pixyhw.core.errors import Code, Diagnostic, suggestion
from pixyhw.targets.families._common.nextpnr import no_such_pin
from pixyhw.targets.interface.board import USUAL_VOLTS, Board
from pixyhw.targets.interface.pins import STANDARD, Attribute, Direction, PinPlan

Settings = dict[str, str]


class Unbuildable(Exception):
    """`is_vital` if the pin would not work at all without the attribute, so that a warning will not do."""

    def __init__(self, cause: str, *advice: str, is_vital: bool = False) -> None:
        self.cause, self.advice, self.is_vital = cause, advice, is_vital


def check_choice(value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise Unbuildable("the choices there are " + ", ".join(choices) if choices else "that pad has no such setting")


class PadRules(ABC):
    """Making one settles the plan. `settings` then has each pin's attributes, in the tools' words."""

    NAMES: ClassVar[Collection[str]]  # that the vendor's files can have
    ALIASES: ClassVar[Mapping[str, str]]

    def __init__(self, board: Board, plan: PinPlan) -> None:
        self.board, self.plan, self.warnings = board, plan, list[Diagnostic]()
        self.settings = {pin: self._settle(pin) for pin in plan.ports}

    @abstractmethod
    def usual(self, pin: str) -> Settings:
        """What a pin has if nothing is asked of it."""

    @abstractmethod
    def apply(self, pin: str, name: str, value: str, settings: Settings) -> None:
        """Changes the settings, unless the pad is so already. Raises `Unbuildable`. The standard comes first."""

    def implied(self, pin: str) -> list[Attribute]:
        """What the plan needs of a pin, unless it is asked for otherwise."""
        return []

    def direction(self, pin: str) -> Direction:
        return self.plan.directions.get(pin, Direction.BOTH)

    def pull(self, pin: str) -> str:
        return "UP" if pin in self.plan.pulled_up else "DOWN" if pin in self.plan.pulled_down else "NONE"

    def _settle(self, pin: str) -> Settings:
        settings = self.usual(pin)
        given = [*self.implied(pin), *self.plan.attributes.get(pin, ())]
        asked = {self.ALIASES.get(one.name, one.name): one for one in given}
        for name in sorted(asked, key=lambda name: name != self.ALIASES[STANDARD]):
            try:
                if name not in self.NAMES:
                    raise Unbuildable(
                        f"the {self.board.chip.name} has no such setting", *suggestion(asked[name].name, self.NAMES)
                    )
                self.apply(pin, name, asked[name].value.upper(), settings)
            except Unbuildable as why:
                self._report(pin, asked[name], why)
        return settings

    def _report(self, pin: str, attribute: Attribute, why: Unbuildable) -> None:
        message = f"{attribute.origin}: `{attribute.name}={attribute.value}` cannot be built on pin {pin}: {why.cause}"
        if attribute.insists or why.is_vital:
            raise Code.BAD_PIN.error(message, notes=why.advice)
        self.warnings.append(Code.BAD_PIN.warning(message, (), ["the pin is built without it", *why.advice]))


class BankedPadRules(PadRules):
    """For a chip whose pads are told the voltage of their bank."""

    STANDARDS: ClassVar[Mapping[float, str]]

    def __init__(self, board: Board, plan: PinPlan, banks: Mapping[str, int]) -> None:
        if missing := [pin for pin in plan.ports if pin not in banks]:
            raise no_such_pin(board, missing[0])
        self.banks = banks
        super().__init__(board, plan)

    def volts(self, pin: str) -> float:
        return self.board.bank_volts.get(self.banks[pin], USUAL_VOLTS)

    def usual_standard(self, pin: str) -> str:
        return self.board.standards.get(pin) or self.STANDARDS[self.volts(pin)]

    def check_volts(self, pin: str, needed: str, is_vital: bool = False) -> None:
        if needed != str(self.volts(pin)):
            raise Unbuildable(
                f"it needs {needed} V, and {self.board.name} has bank {self.banks[pin]} at {self.volts(pin)} V",
                "the bank's supply sets a pin's level; if yours differs, give `bank_volts` in a board file",
                is_vital=is_vital,
            )
