"""The unit that is being inspected. It is stored from its first entry, so that none is lost."""

from copy import deepcopy

from benchctl.errors import InputError
from benchctl.inspection.interactive.prompts import (
    Terminal,
    Topic,
    ask_why_withdrawn,
    ask_yes_or_no,
)
from benchctl.inspection.lots.actions import Signature
from benchctl.inspection.lots.retests import merged
from benchctl.inspection.lots.status import Lot
from benchctl.inspection.lots.store import ReasonNeeded, Store, StoredMeanwhile
from benchctl.inspection.lots.units import StoredUnit, Unit, describe_defect, judge_unit


class UnitInHand:
    """Change `unit`, and then call `keep`. Read `unit` anew then: it may be another object."""

    def __init__(
        self, terminal: Terminal, store: Store, lot: Lot, unit: Unit, *, simulated: bool
    ) -> None:
        self.terminal = terminal
        self.store = store
        self.lot = lot
        self.unit = unit
        self._simulated = simulated
        self._reason = ""
        self._why = ""
        self.stored: StoredUnit | None = None
        """The revision that the next save replaces."""

    def takes_over(self, stored: StoredUnit, action: str = "", why: str = "") -> None:
        """`action` is `retested` or `corrected`. `why` also serves for what is then withdrawn."""
        self.stored, self._why = stored, why
        if action:
            self._reason = f"{action} by {self.unit.operator}" + (f", {why}" if why else "")

    def defects(self) -> list[str]:
        terms = self.lot.terms
        found = judge_unit(terms, self.unit, final=False)
        return [f"{defect.defect_class}  {describe_defect(terms, defect)}" for defect in found]

    def keep(self, why: str = "") -> None:
        """Store it as it is, unfinished. `why` is the reason for any defect that it has lost."""
        self.unit.in_progress = True
        if self.stored is None or self.stored.unit != self.unit:
            self._save(why)

    def finish(self) -> StoredUnit | None:
        """None if it could not be stored."""
        self.unit.in_progress = False
        return self.stored if self._save() else None

    def _save(self, why: str = "") -> bool:
        why = why or self._why
        while True:
            try:
                self.stored = self.store.save(
                    self.lot,
                    self.unit,
                    simulated=self._simulated,
                    replacing=self.stored,
                    reason=self._reason,
                    withdrawal=Signature(self.unit.operator, why) if why else None,
                )
            except ReasonNeeded as error:
                why = self._ask_reason(error)
            except StoredMeanwhile as error:
                self.terminal.say(error.cause, "warning")
                self._join_other_result()
            except InputError as error:
                self.terminal.say(f"Not saved: {error}", "bad")
                if not ask_yes_or_no(self.terminal, "Try again? y/n:", Topic.TROUBLE, True):
                    return False
            else:
                self.unit.serial, self.unit.doubts = (
                    self.stored.unit.serial,
                    self.stored.unit.doubts,
                )
                return True

    def _ask_reason(self, error: ReasonNeeded) -> str:
        """Without one, the unit goes back to what is stored."""
        assert self.stored
        why = ask_why_withdrawn(self.terminal, error)
        if why is None:
            in_progress, self.unit = self.unit.in_progress, deepcopy(self.stored.unit)
            self.unit.in_progress = in_progress
        return why or ""

    def _join_other_result(self) -> None:
        if self.stored:
            other = self.store.unit_at(self.lot, self.stored.position)
        else:
            other = self.store.unit(self.lot, self.unit.serial)
        self.unit = merged(self.lot.terms, self.unit, other.unit)
        self.unit.serial = other.unit.serial
        self.takes_over(other, "inspected again")
        self.terminal.say(f"What {other.unit.operator} found is joined to your entries.", "warning")
