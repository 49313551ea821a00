"""Measured quantities, held against the module's limits."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import msgspec

from benchctl.errors import InputError
from benchctl.inspection.criteria.numbers import exact, parse_amount, shown
from benchctl.inspection.criteria.schema import MeasuredRole
from benchctl.specs.loading import Document, Table, choose, parse, shipped_text
from benchctl.specs.module import Module, Range

SUPPLY_CURRENT_KEY = "supply_current_ma"
OWN_LIMIT = "the buyer's own limit"

_FILE = "measurements.toml"
_NIL_SHARE = Fraction(1, 100)


class Quantity(Table, kw_only=True):
    title: str
    unit: str
    sheet: str
    role: MeasuredRole | None = None
    """None for a condition of the test, which the bench sets and the module cannot fail."""
    first_unit: bool = False
    limit: Range | None = None

    @property
    def low(self) -> float | None:
        return self.limit.min if self.limit else None

    @property
    def high(self) -> float | None:
        return self.limit.max if self.limit else None

    @property
    def is_judged(self) -> bool:
        return self.low is not None or self.high is not None

    def admits(self, value: Decimal) -> bool:
        too_low = self.low is not None and Fraction(value) < exact(self.low)
        return not (too_low or (self.high is not None and Fraction(value) > exact(self.high)))

    def is_nil(self, value: Decimal) -> bool:
        """A maximum alone would pass what an open lead, or amperes taken for mA, give."""
        if self.limit is None or self.low is not None or self.high is None:
            return False
        return Fraction(value) < _NIL_SHARE * exact(min(self.high, self.limit.typ or self.high))

    def amount(self, value: Decimal | float) -> str:
        return f"{shown(value)} {self.unit}".rstrip()

    def limit_text(self) -> str:
        if self.low is not None and self.high is not None:
            return f"limit {shown(self.low)} to {self.amount(self.high)}"
        if self.low is not None:
            return f"min {self.amount(self.low)}"
        if self.high is not None:
            return f"max {self.amount(self.high)}"
        typical = self.limit.typ if self.limit else None
        return "no limit" if typical is None else f"no limit, typically {self.amount(typical)}"

    def describe(self, value: Decimal) -> str:
        return f"{self.title} {self.amount(value)}, {self.limit_text()}"


class _Catalogue(Document, kw_only=True):
    quantities: dict[str, Quantity]
    reliability: dict[str, str]


def _catalogue() -> _Catalogue:
    return parse(shipped_text(_FILE), _FILE, _Catalogue)


def reliability_lines() -> dict[str, str]:
    """The line of the feedback sheet that a reliability test answers, by the test's id."""
    return _catalogue().reliability


def quantities_of(module: Module) -> dict[str, Quantity]:
    limits = module.limits.by_key()
    return {
        key: msgspec.structs.replace(quantity, limit=limits.get(key))
        for key, quantity in _catalogue().quantities.items()
    }


def with_limits(module: Module, overrides: Iterable[str]) -> Module:
    """The module with the user's own limits, each written `KEY=MIN..MAX`."""
    limits = module.limits
    for override in overrides:
        name, _, span = override.partition("=")
        low_text, dots, high_text = span.partition("..")
        if not dots or not (low_text or high_text) or "..." in span:
            raise InputError(
                f"{override!r} is not a limit.",
                "Write it like supply_current_ma=0.8..1.5, or leave one end out: ..1.5.",
            )
        key = choose(name, list(_catalogue().quantities), "quantity")
        old = getattr(limits, key) or Range(source="")
        low = float(parse_amount(low_text)) if low_text else old.min
        high = float(parse_amount(high_text)) if high_text else old.max
        if low is not None and high is not None and low > high:
            raise InputError(f"{override!r} puts the minimum above the maximum.", "Correct it.")
        limit = msgspec.structs.replace(old, source=OWN_LIMIT, min=low, max=high)
        limits = msgspec.structs.replace(limits, **{key: limit})
    return msgspec.structs.replace(module, limits=limits)
