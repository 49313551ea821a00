"""The inspector's loop: the questions about the lot, and then one unit after another."""

from copy import deepcopy
from decimal import Decimal
from functools import partial

from benchctl.errors import InputError
from benchctl.inspection.interactive.automatic import AutomaticTest
from benchctl.inspection.interactive.prompts import (
    Quit,
    Terminal,
    Topic,
    ask,
    ask_for,
    ask_why_withdrawn,
)
from benchctl.inspection.interactive.testing import BenchDialogue
from benchctl.inspection.interactive.unit_dialogue import KEYS, UnitDialogue
from benchctl.inspection.interactive.unit_in_hand import UnitInHand
from benchctl.inspection.lots.actions import Signature
from benchctl.inspection.lots.entries import (
    LABEL,
    LOT_WIDE,
    QUANTITY,
    LotEntry,
    describe_entry,
    lot_wide_conditions,
    make_entry,
)
from benchctl.inspection.lots.names import checked_name, checked_text, now
from benchctl.inspection.lots.status import Lot, LotStatus
from benchctl.inspection.lots.store import ReasonNeeded, Store
from benchctl.inspection.lots.units import StoredUnit, Unit, describe_defect

_SERIAL_KEYS = (
    "Type or scan a serial, or press Enter if the unit has none. To retest or correct a unit, "
    "type its serial again. Type l to repeat the questions about the lot, or q to quit."
)
_PATTERN_KEYS = "At each pattern: Enter if it is good, n if not, a to show it again, s to skip it."


class Dialogue:
    """One sitting of `lot inspect`. With no `test`, it is a visual inspection only."""

    def __init__(
        self,
        terminal: Terminal,
        store: Store,
        lot: Lot,
        operator: str,
        test: AutomaticTest | None,
        measure: tuple[str, ...] = (),
    ) -> None:
        self._terminal = terminal
        self._store = store
        self._lot = lot
        self._terms = lot.terms
        self._operator = operator
        self._measure = measure
        self._simulated = test is not None and test.simulated
        self._glass_mm: dict[str, Decimal] = {}
        self._to_offer = [s.position for s in store.unfinished(lot) if s.unit.in_progress]
        self._dimensions_in_doubt = any(map(self._has_wrong_dimension, store.units(lot)))
        self.test = test
        self.bench = BenchDialogue(terminal, lot.terms)
        self.in_hand: UnitInHand | None = None

    def run(self) -> None:
        """Returns when the inspector quits, or the input ends between two units."""
        self._store.check_open(self._lot, self._simulated)
        pattern_keys = _PATTERN_KEYS if self.test else ""
        for hint in filter(None, [self._terms.criteria.viewing, _SERIAL_KEYS, pattern_keys, KEYS]):
            self._terminal.say(hint, "quiet")
        try:
            asked = self._store.status(self._lot).entries
            self._ask_lot_wide([topic for topic in LOT_WIDE if topic not in asked])
            while True:
                self.next_unit()
        except Quit:
            return
        except EOFError:
            if self.in_hand and not self.bench.has_failed:
                raise

    def _ask_lot_wide(self, topics: list[str]) -> None:
        if topics:
            self._terminal.say()
            self._terminal.say("Questions about the whole lot (Enter skips a question)", "heading")
        conditions = lot_wide_conditions(self._terms)
        hints = {LABEL: "y, or what it reads", QUANTITY: "y, or your count"}
        for topic in topics:
            prompt = f"{topic.title()} {conditions[topic]}? {hints.get(topic, 'y/n')}:"
            entry_of = partial(make_entry, self._terms, topic, operator=self._operator)
            entry = ask_for(self._terminal, prompt, entry_of)
            if entry is None and topic in self._store.status(self._lot).entries:
                continue
            self._record(entry or entry_of(""))
            if entry and entry.result == "ng":
                self._terminal.say(f"  {describe_entry(entry)}", "bad")
                self._terminal.say("  If that was a mistake, type l in place of a serial.", "quiet")

    def _record(self, entry: LotEntry) -> None:
        simulated = self._simulated if entry.result else None
        try:
            self._store.record(self._lot, entry, simulated=simulated)
        except ReasonNeeded as error:
            if why := ask_why_withdrawn(self._terminal, error):
                signature = Signature(self._operator, why)
                self._store.record(self._lot, entry, simulated=simulated, withdrawal=signature)

    def next_unit(self) -> None:
        self._store.check_open(self._lot, self._simulated)
        status = self._store.status(self._lot)
        # Another station may have amended the plans.
        self._lot, self._terms = status.lot, status.lot.terms
        self._show_progress(status)
        is_full = status.units >= self._terms.sample_size
        offered = self._offer_broken_off()
        prompt = "Serial:"
        if is_full and not offered:
            prompt = "Serial to retest or correct (Enter: finish):"
        parse = partial(checked_name, noun="a serial")
        serial = ask_for(self._terminal, prompt, parse, Topic.SERIAL) or ""
        if serial.casefold() in ("?", "y", "n", "m", "u"):
            self._terminal.say(_SERIAL_KEYS, "quiet")
        elif serial.casefold() == "l":
            self._ask_lot_wide(list(LOT_WIDE))
        elif stored := self._store.find_unit(self._lot, serial) if serial else offered:
            self._revisit(stored)
        elif not is_full:
            unit = Unit(serial=serial, operator=self._operator, inspected_at=now())
            self._inspect(self._take(unit), status.units + 1, with_test=True, is_new=True)
        elif serial:
            self._terminal.say(f"The sample is full, and {serial} is not in it.", "warning")
        else:
            raise Quit

    def _offer_broken_off(self) -> StoredUnit | None:
        """Each unit that an earlier sitting left in the middle is offered once."""
        while self._to_offer:
            stored = self._store.unit_at(self._lot, self._to_offer.pop(0))
            unit = stored.unit
            if unit.in_progress:
                self._terminal.say(
                    f"{unit.operator} left unit {unit.serial} unfinished on "
                    f"{unit.inspected_at[:10]}. Put it on the bench and press Enter to finish it, "
                    "or type another serial.",
                    "warning",
                )
                return stored
        return None

    def _show_progress(self, status: LotStatus) -> None:
        size = self._terms.sample_size
        place = f"Unit {status.units + 1} of {size}" if status.units < size else f"All {size} units"
        counts = ", ".join(
            f"{status.defective[name]} {name} (Re {plan.re})"
            for name, plan in self._terms.plans.items()
        )
        self._terminal.say()
        self._terminal.say(f"{place}. Defective so far: {counts}", "heading")
        if status.decision == "reject":
            self._terminal.say(
                f"{status.why()} More units cannot change that. Type q to quit.", "bad"
            )
        elif status.decision == "accept":
            self._terminal.say(status.why(), "good")
        elif status.is_held or (status.awaits_electrical_test and status.units >= size):
            self._terminal.say(status.why(), "warning")
        elif status.holds:
            holds = "; ".join(status.holds)
            self._terminal.say(f"This will hold up acceptance: {holds}.", "warning")
        if status.decision == "open" and status.unfinished:
            serials = ", ".join(stored.unit.serial for stored in self._store.unfinished(self._lot))
            self._terminal.say(
                f"These units are not finished. Enter them again: {serials}", "warning"
            )

    def _take(self, unit: Unit) -> UnitInHand:
        return UnitInHand(self._terminal, self._store, self._lot, unit, simulated=self._simulated)

    def _take_again(self, stored: StoredUnit, action: str = "", why: str = "") -> UnitInHand:
        unit = deepcopy(stored.unit)
        unit.operator, unit.inspected_at, unit.unfinished = self._operator, now(), ""
        hand = self._take(unit)
        hand.takes_over(stored, action, why)
        return hand

    def _revisit(self, stored: StoredUnit) -> None:
        if stored.unit.in_progress:
            self._terminal.say(f"Finishing unit {stored.unit.serial}.")
            bench = stored.unit.bench
            needs_test = bench is None or bool(bench.unsettled)
            hand = self._take_again(stored)
            self._inspect(hand, stored.position, with_test=needs_test, is_new=True)
            return
        self._terminal.say("That unit is stored already:", "warning")
        self._show_result(stored)
        choices = {"r": "retest"} if self.test else {}
        choices |= {"c": "correct", "s": "change its serial"}
        menu = ", ".join(f"{key} {action}" for key, action in choices.items())
        choice = ask(self._terminal, f"{menu} (Enter: leave it):").casefold()
        if choice == "s":
            self._change_serial(stored)
        elif choice in choices:
            why = (
                ask_for(
                    self._terminal, "What is the reason?", partial(checked_text, noun="a reason")
                )
                or ""
            )
            hand = self._take_again(stored, "retested" if choice == "r" else "corrected", why)
            self._inspect(hand, stored.position, with_test=choice == "r", is_new=False)

    def _change_serial(self, stored: StoredUnit) -> None:
        def change(answer: str) -> None:
            if self._store.find_unit(self._lot, answer):
                raise InputError(f"{answer} is a stored unit's serial.", "Give another.")
            unit = deepcopy(stored.unit)
            unit.serial = checked_name(answer, "a serial")
            reason = f"serial changed to {unit.serial} by {self._operator}"
            self._store.save(
                self._lot, unit, simulated=self._simulated, replacing=stored, reason=reason
            )

        ask_for(self._terminal, "New serial:", change)

    def _inspect(self, hand: UnitInHand, position: int, *, with_test: bool, is_new: bool) -> None:
        """`is_new`: its first inspection, begun now or taken up again."""
        self.in_hand = hand
        questions = UnitDialogue(hand, self._glass_mm)
        questions.show_entries()
        if with_test and self.test:
            self.bench.test(self.test, hand, questions, position)
        if is_new:
            questions.measuring.measure(self._to_measure(hand.unit, position))
        questions.finish()
        if stored := hand.finish():
            if self.test is None and is_new:
                self._store.choose_visual_only(self._lot, self._operator)
            self._show_result(stored)
            self._dimensions_in_doubt |= self._has_wrong_dimension(stored)
            if with_test:
                self.bench.watch(stored)
        self.in_hand = None

    def _to_measure(self, unit: Unit, position: int) -> list[str]:
        """The first unit's size stands for the lot's, unless a unit proves otherwise."""
        sizes = position == 1 or self._dimensions_in_doubt
        return [
            key
            for key, quantity in self._terms.quantities.items()
            if key in self._measure or (sizes and quantity.first_unit and quantity.limit)
            if key not in dict(unit.values())
        ]

    def _has_wrong_dimension(self, stored: StoredUnit) -> bool:
        """Or one that was doubted."""
        quantities = self._terms.quantities
        return any(d.item == self._terms.criteria.roles.dimension for d in stored.defects) or any(
            quantities[key].role == "dimension" and quantities[key].doubt(value)
            for key, value in stored.unit.values()
        )

    def _show_result(self, stored: StoredUnit) -> None:
        unit = stored.unit
        tone = {"pass": "good", "open": "warning"}.get(stored.result, "bad")
        self._terminal.say(f"{unit.serial}: {stored.describe_result().upper()}", tone)
        for defect in stored.defects:
            n = self._terms.plans[defect.defect_class].n
            late = "" if stored.position <= n else f" (only the first {n} units count for this)"
            self._terminal.say(f"  {describe_defect(self._terms, defect)}{late}")
        if unit.open_because:
            self._terminal.say(f"  It does not count towards acceptance: {unit.open_because}.")
