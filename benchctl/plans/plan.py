"""The plan file: named steps, and the checks that a pass requires."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from benchctl.bench.drivers.interface import Connection
from benchctl.errors import InputError
from benchctl.plans.steps import functional, i2c
from benchctl.plans.steps.current import SupplyCurrent
from benchctl.plans.steps.execution import ExecutionTimes
from benchctl.plans.steps.margin import Shorten
from benchctl.plans.steps.memory import March
from benchctl.plans.steps.patterns import Show
from benchctl.plans.steps.soak import Soak
from benchctl.specs.loading import Document, Table, load_named
from decoders.checks.catalogue import CHECKS

AnyStep = (
    functional.Init
    | functional.BusyFlag
    | functional.AddressCounter
    | functional.DataLines
    | functional.Instructions
    | functional.FourBit
    | functional.AtLimits
    | March
    | ExecutionTimes
    | i2c.Ack
    | i2c.OtherAddresses
    | i2c.Reset
    | SupplyCurrent
    | Show
    | Shorten
    | Soak
)


class Terms(Table, kw_only=True):
    """For one way of connecting a module."""

    requires: Annotated[tuple[str, ...], Meta(min_length=1)]
    """Any check can fail a module, but these must pass."""
    capture_s: Annotated[float, Meta(ge=0, le=600)] = 5
    """The longest that the automatic steps may take. With 0, nothing is captured."""


class Plan(Document, kw_only=True):
    name: str
    description: str = ""
    on: Annotated[dict[Connection, Terms], Meta(min_length=1)]
    step: Annotated[tuple[AnyStep, ...], Meta(min_length=1)]

    def __post_init__(self) -> None:
        ids = [step.id for step in self.step]
        for id in ids:
            if ids.count(id) > 1:
                raise ValueError(f"two steps make the check {id}")
        for connection, terms in self.on.items():
            for id in terms.requires:
                if id not in ids and id not in CHECKS:
                    raise ValueError(f"on.{connection} requires {id}, which no step makes")

    def terms(self, connection: Connection) -> Terms:
        if connection not in self.on:
            raise InputError(
                f"The plan {self.name} does not cover this connection ({connection}).",
                f"It covers {', '.join(self.on)}. See `benchctl list plans`.",
            )
        return self.on[connection]

    def lasting(self, count: int | None, duration_s: float | None) -> "Plan":
        """With another length for its soak."""
        if not any(isinstance(step, Soak) for step in self.step):
            raise InputError(
                f"The plan {self.name} has no soak step, so --count and --duration do not apply.",
                "Leave them out, or run the plan soak.",
            )
        soak = Soak(count=count, duration_s=duration_s)
        return replace(self, step=tuple(soak if isinstance(s, Soak) else s for s in self.step))


def load_plan(wanted: str | Path) -> Plan:
    return load_named(wanted, "plans", "plan", Plan)
