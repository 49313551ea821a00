"""The inspector's loop: one unit after another, each committed as it is finished."""

from copy import deepcopy
from decimal import Decimal
from functools import partial

from benchctl.errors import BenchError, InputError
from benchctl.inspection.interactive.automatic import AutomaticTest
from benchctl.inspection.interactive.prompts import Quit, Terminal, ask, ask_for
from benchctl.inspection.interactive.unit_dialogue import KEYS, UnitDialogue
from benchctl.inspection.lots.actions import Signature
from benchctl.inspection.lots.entries import (
    LABEL,
    LOT_WIDE,
    QUANTITY,
    describe_entry,
    lot_wide_conditions,
    make_entry,
    result_word,
)
from benchctl.inspection.lots.names import checked_name, now
from benchctl.inspection.lots.status import Lot, LotStatus
from benchctl.inspection.lots.store import Store, StoredMeanwhile
from benchctl.inspection.lots.units import StoredUnit, Unit, describe_defect, judge_unit

_ALIKE_TO_SUSPECT_THE_BENCH = 2
_SERIAL_KEYS = (
    "Type or scan a serial; Enter numbers the unit. A stored serial is retested or corrected. "
    "l asks the lot-wide questions again, q quits."
)
_PATTERN_KEYS = "At each pattern: Enter if it is good, n if not, a to show it again, s to skip it."


class Dialogue:
    """With no test, the operator has chosen a visual inspection only."""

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
        self._alike: tuple[str, set[int]] = ("", set())
        self._dimensions_in_doubt = any(map(self._has_wrong_dimension, store.units(lot)))
        self.test = test
        self.in_hand = False
        self.bench_failed = False
        """Whether the last automatic test ended in a bench error."""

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
            if self.in_hand and not self.bench_failed:
                raise

    def _ask_lot_wide(self, topics: list[str]) -> None:
        if topics:
            self._terminal.say()
            self._terminal.say("Once for the lot (Enter skips a question)", "heading")
        conditions = lot_wide_conditions(self._terms)
        hints = {LABEL: "y, or what it reads", QUANTITY: "y, or your count"}
        for topic in topics:
            prompt = f"{topic.title()} {conditions[topic]}? {hints.get(topic, 'y/n')}:"
            entry_of = partial(make_entry, self._terms, topic, operator=self._operator)
            entry = ask_for(self._terminal, prompt, entry_of)
            if entry is None and topic in self._store.status(self._lot).entries:
                continue
            simulated = self._simulated if entry else None
            self._store.record(self._lot, entry or entry_of(""), simulated=simulated)
            if entry and entry.result == "ng":
                self._terminal.say(f"  {describe_entry(entry)}", "bad")
                self._terminal.say("  If that was a slip, type l in place of a serial.", "quiet")

    def next_unit(self) -> None:
        self._store.check_open(self._lot, self._simulated)
        status = self._store.status(self._lot)
        self._show_progress(status)
        is_full = status.units >= self._terms.sample_size
        prompt = "Serial to retest or correct (Enter: finish):" if is_full else "Serial:"
        serial = ask_for(self._terminal, prompt, partial(checked_name, noun="a serial")) or ""
        if serial.casefold() in ("?", "y", "n", "m", "u"):
            self._terminal.say(_SERIAL_KEYS, "quiet")
        elif serial.casefold() == "l":
            self._ask_lot_wide(list(LOT_WIDE))
        elif serial and (stored := self._store.find_unit(self._lot, serial)):
            self._revisit(stored)
        elif not is_full:
            unit = Unit(serial=serial, operator=self._operator, inspected_at=now())
            self._inspect(unit, status.units + 1)
        elif serial:
            self._terminal.say(f"The sample is full, and {serial} is not in it.", "warning")
        else:
            raise Quit

    def _show_progress(self, status: LotStatus) -> None:
        size = self._terms.sample_size
        place = f"Unit {status.units + 1} of {size}" if status.units < size else f"All {size} units"
        counts = "   ".join(
            f"{name} {status.defective[name]} in {status.inspected[name]}/{plan.n} "
            f"(Ac {plan.ac}, Re {plan.re})"
            for name, plan in self._terms.plans.items()
        )
        self._terminal.say()
        self._terminal.say(f"{place}   {counts}", "heading")
        if status.decision == "reject":
            self._terminal.say(f"{status.why()} More units cannot change that; q quits.", "bad")
        elif status.decision == "accept":
            self._terminal.say(status.why(), "good")
        elif status.awaits_electrical_test and status.units >= size:
            self._terminal.say(status.why(), "warning")
        if status.decision == "open" and status.unfinished:
            serials = ", ".join(stored.unit.serial for stored in self._store.unfinished(self._lot))
            self._terminal.say(f"Not finished, and to be entered again: {serials}", "warning")

    def _revisit(self, stored: StoredUnit) -> None:
        self._terminal.say("That unit is stored already:", "warning")
        self._show_result(stored)
        choices = {"r": "retest"} if self.test else {}
        choices |= {"c": "correct", "s": "change its serial"}
        menu = ", ".join(f"{key} {action}" for key, action in choices.items())
        choice = ask(self._terminal, f"{menu} (Enter: leave it):").casefold()
        unit = deepcopy(stored.unit)
        if choice == "s":
            if serial := ask_for(self._terminal, "New serial:", self._unused_serial):
                unit.serial = serial
                self._save(unit, stored, f"serial changed to {serial} by {self._operator}")
        elif choice in choices:
            why = ask(self._terminal, "Why?")
            unit.operator, unit.inspected_at, unit.unfinished = self._operator, now(), ""
            action = "retested" if choice == "r" else "corrected"
            reason = f"{action} by {self._operator}" + (f", {why}" if why else "")
            self._inspect(unit, stored.position, stored, reason, with_test=choice == "r")

    def _inspect(
        self,
        unit: Unit,
        position: int,
        replacing: StoredUnit | None = None,
        reason: str = "",
        with_test: bool = True,
    ) -> None:
        self.in_hand = True
        questions = UnitDialogue(self._terminal, self._terms, unit, self._glass_mm)
        if replacing:
            questions.show_entries()
            if unit.observations or unit.measurements or unit.label:
                self._terminal.say("These entries stand unless you remove them with u.", "quiet")
        if with_test and self.test:
            self._test(self.test, unit, position, questions)
        if replacing is None:
            questions.measure(self._to_measure(unit, position))
        questions.finish()
        if stored := self._save(unit, replacing, reason):
            self._show_result(stored)
            self._dimensions_in_doubt |= self._has_wrong_dimension(stored)
            if with_test:
                self._watch_the_bench(stored)
        self.in_hand = False

    def _unused_serial(self, answer: str) -> str:
        if self._store.find_unit(self._lot, answer):
            raise InputError(f"{answer} is a stored unit's serial.", "Give another.")
        return checked_name(answer, "a serial")

    def _test(
        self, test: AutomaticTest, unit: Unit, position: int, questions: UnitDialogue
    ) -> None:
        before = deepcopy(unit)
        while True:
            self._terminal.say("Testing...", "quiet")
            try:
                identity = unit.serial or f"#{position}"
                unit.bench, unit.seen_lit = test.run(self._terms, identity, questions)
                break
            except BenchError as error:
                self.bench_failed = True
                self._terminal.say(f"Bench error, which counts against no unit: {error}", "warning")
                if unit != before:
                    # What the glass showed while the bench was failing is not the unit's doing.
                    unit.observations = deepcopy(before.observations)
                    unit.measurements, unit.label = dict(before.measurements), before.label
                    self._terminal.say("What you entered during this test is dropped.", "warning")
                ask(self._terminal, "Enter to test this unit again, q to quit:")
                self.bench_failed = False
        automatic = Unit(serial="", operator="", inspected_at="", bench=unit.bench)
        found = judge_unit(self._terms, automatic)
        for defect in found:
            text = describe_defect(self._terms, defect)
            self._terminal.say(f"  NG, {defect.defect_class}  {text}", "bad")
        if unit.bench.unsettled:
            self._terminal.say(f"  Not settled: {unit.bench.unsettled}.", "warning")
        elif not found:
            quantities = self._terms.quantities
            readings = [quantities[k].amount(value) for k, value in unit.bench.readings.items()]
            self._terminal.say(f"  {', '.join(['Automatic test passed', *readings])}.", "good")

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
        return any(d.item == self._terms.criteria.roles.dimension for d in stored.defects)

    def _save(self, unit: Unit, replacing: StoredUnit | None, reason: str) -> StoredUnit | None:
        while True:
            try:
                with self._store.transaction(write=True):
                    stored = self._store.save(
                        self._lot,
                        unit,
                        simulated=self._simulated,
                        replacing=replacing,
                        reason=reason,
                        withdrawal=Signature(self._operator, reason) if reason else None,
                    )
                    if self.test is None and replacing is None:
                        self._store.choose_visual_only(self._lot, self._operator)
                return stored
            except StoredMeanwhile as error:
                self._terminal.say(error.cause, "warning")
                return self._save_over_other(unit, replacing)
            except InputError as error:
                self._terminal.say(f"Not saved: {error}", "bad")
            if result_word(ask(self._terminal, "Try again? y/n:")) == "ng":
                return None

    def _save_over_other(self, unit: Unit, replacing: StoredUnit | None) -> StoredUnit | None:
        """Two stations had one serial in hand. Neither result is lost without a word."""
        other = self._store.find_unit(self._lot, unit.serial)
        if other and (replacing is None or replacing.position == other.position):
            self._show_result(other)
            prompt, answer = f"Let your result replace that of {other.unit.operator}? y/n:", None
            while answer is None:
                answer = result_word(ask(self._terminal, prompt))
            if answer == "pass":
                unit.bench = unit.bench or other.unit.bench
                return self._save(unit, other, f"inspected again by {self._operator}")
        self._terminal.say("Your result was not saved.", "bad")
        return None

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

    def _watch_the_bench(self, stored: StoredUnit) -> None:
        bench = stored.unit.bench
        if bench is None:
            return
        signatures = [failure.signature for failure in bench.failures] + [
            key
            for key, value in bench.readings.items()
            if not self._terms.quantities[key].admits(value)
        ]
        signature = signatures[0] if signatures else ""
        earlier = self._alike[1] if signature == self._alike[0] else set()
        self._alike = signature, earlier | {stored.position}
        if signature and len(self._alike[1]) >= _ALIKE_TO_SUSPECT_THE_BENCH:
            self._terminal.say(
                f"{len(self._alike[1])} units in a row failed alike ({signature}), so the fault "
                "may be the bench's. Quit and run `benchctl doctor` with a module known to be "
                "good, then retest them before you close the lot.",
                "warning",
            )
        elif signature:
            self._terminal.say(
                f"  A bad contact can look the same. To retest, reseat it and enter "
                f"{stored.unit.serial} again.",
                "quiet",
            )
