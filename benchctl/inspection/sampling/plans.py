"""MIL-STD-105E single sampling: the plan for a lot, what it decides and what it risks."""

import csv
from functools import cache
from math import comb
from typing import Literal

import msgspec

from benchctl.errors import InputError
from benchctl.specs.loading import shipped_text

InspectionSeverity = Literal["normal", "tightened", "reduced"]
DefectClass = Literal["major", "minor"]
Decision = Literal["accept", "reject", "open"]

CLASSES: tuple[DefectClass, ...] = ("major", "minor")


class SamplingPlan(msgspec.Struct, kw_only=True, frozen=True):
    """The plan for one class of defect."""

    aql: float
    n: int
    """Never more than the lot holds."""
    ac: int
    re: int
    severity: InspectionSeverity
    table_n: int

    def decide(self, inspected: int, defective: int) -> Decision:
        """Reduced plans leave a gap between Ac and Re, and a count in it accepts."""
        if defective >= self.re:
            return "reject"
        return "accept" if inspected >= self.n else "open"

    def chance_of_accepting(self, percent_defective: float) -> float:
        """For lots from a process with this rate of defective units (binomial)."""
        rate = percent_defective / 100
        counts = range(min(self.re, self.n + 1))
        return sum(comb(self.n, k) * rate**k * (1 - rate) ** (self.n - k) for k in counts)


@cache
def _table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(shipped_text("sampling", f"{name}.csv").splitlines()))


def find_level(wanted: str) -> str:
    levels = {row["level"].replace("-", ""): row["level"] for row in _table("letters")}
    level = levels.get(wanted.strip().upper().replace("-", ""))
    if level is None:
        raise InputError(
            f"Unknown inspection level {wanted!r}.", f"Choose from {', '.join(levels.values())}."
        )
    return level


def code_letter(quantity: int, level: str) -> str:
    for row in _table("letters"):
        largest = int(row["lot_max"] or quantity)
        if row["level"] == level and int(row["lot_min"]) <= quantity <= largest:
            return row["code_letter"]
    raise InputError(
        f"MIL-STD-105E has no plan for a lot of {quantity}.",
        "Give a quantity of 2 or more; `benchctl run` tests a single module.",
    )


def find_plan(quantity: int, level: str, aql: float, severity: InspectionSeverity) -> SamplingPlan:
    letter = code_letter(quantity, level)
    rows = [r for r in _table("single") if (r["severity"], r["code_letter"]) == (severity, letter)]
    for row in rows:
        if float(row["aql"]) == aql:
            n, ac, re = int(row["n"]), int(row["ac"]), int(row["re"])
            return SamplingPlan(
                aql=aql, n=min(n, quantity), ac=ac, re=re, severity=severity, table_n=n
            )
    raise InputError(
        f"MIL-STD-105E has no AQL of {aql:g}.",
        f"Choose from {', '.join(row['aql'] for row in rows)}.",
    )


def limit_number(units: int, aql: float) -> int | None:
    """Table VIII: the most defectives that allow reduced inspection. None if units are too few."""
    limits = [
        int(row["limit"])
        for row in _table("limit-numbers")
        if float(row["aql"]) == aql and int(row["units_min"]) <= units
    ]
    return max(limits, default=None)
