"""The automatic test as the inspector meets it: what is said, and what is kept if it breaks off."""

from copy import deepcopy

from benchctl.errors import BenchError
from benchctl.inspection.interactive.automatic import AutomaticTest
from benchctl.inspection.interactive.prompts import Terminal, Topic, ask, ask_yes_or_no
from benchctl.inspection.interactive.unit_dialogue import UnitDialogue
from benchctl.inspection.interactive.unit_in_hand import UnitInHand
from benchctl.inspection.lots.retests import STOPS_THE_BENCH, after_retest
from benchctl.inspection.lots.terms import LotTerms
from benchctl.inspection.lots.units import (
    BenchFailure,
    BenchResult,
    StoredUnit,
    Unit,
    describe_defect,
    judge_unit,
)
from benchctl.record import DOTS_CHECK

_ALIKE_TO_SUSPECT_THE_BENCH = 2


def _untestable(test: AutomaticTest, operator: str, error: BenchError) -> BenchResult:
    text = f"it stops a bench on which {operator} saw a good module work: {error.cause.rstrip('.')}"
    failure = BenchFailure(role="no_display", signature=STOPS_THE_BENCH, text=text)
    return BenchResult(plan=test.plan.name, failures=[failure])


class BenchDialogue:
    """Tests one unit after another, and watches for signs that the bench is at fault."""

    def __init__(self, terminal: Terminal, terms: LotTerms) -> None:
        self._terminal = terminal
        self._terms = terms
        self._last_signature = ""
        self._failed_alike: set[int] = set()
        self.has_failed = False
        """Whether the last test ended in a bench error."""

    def test(
        self, test: AutomaticTest, hand: UnitInHand, questions: UnitDialogue, position: int
    ) -> None:
        """Again after each bench error, until there is a result or the inspector quits."""

        def take(result: BenchResult) -> None:
            hand.unit.bench = after_retest(self._terms, hand.unit.bench, result)
            if self._defects(result):
                hand.keep()

        while True:
            before, stored_before = deepcopy(hand.unit), hand.stored
            self._terminal.say("Testing...", "quiet")
            take(test.not_finished())
            try:
                identity = hand.unit.serial or f"#{position}"
                result, hand.unit.seen_lit = test.run(self._terms, identity, questions, take)
                break
            except BenchError as error:
                self.has_failed = True
                self._terminal.say(f"Bench error, which counts against no unit: {error}", "warning")
                hand.unit.bench = before.bench
                if hand.stored is not stored_before:
                    self._withdraw_bench_error(hand, before, error)
                is_to_blame = self._is_unit_to_blame()
                self.has_failed = False
                if is_to_blame:
                    result = _untestable(test, hand.unit.operator, error)
                    break
        take(result)
        if hand.stored:
            hand.keep()
        self._terminal.discard_typed()
        self._tell(result, hand.unit.bench or result)

    def _is_unit_to_blame(self) -> bool:
        """A shorted module stops the bench, and must not just be swapped for a better one."""
        prompt = "Enter to test it again, d if this unit causes the error, q to quit:"
        if ask(self._terminal, prompt, Topic.TROUBLE).casefold() != "d":
            return False
        prompt = "Does a good module work on this bench now? y marks this unit as dead. y/n:"
        return ask_yes_or_no(self._terminal, prompt, Topic.TROUBLE, False)

    def _withdraw_bench_error(self, hand: UnitInHand, before: Unit, error: BenchError) -> None:
        """A failing bench may have caused the test's failures, and what the glass showed."""
        why = f"bench error during the test: {error.cause}"
        hand.keep(why)
        unit = hand.unit
        if (unit.observations, unit.measurements) == (before.observations, before.measurements):
            return
        prompt = "Did the bench cause what you entered during this test? y withdraws it. y/n:"
        if ask_yes_or_no(self._terminal, prompt, Topic.TROUBLE, False):
            unit.observations, unit.measurements = before.observations, before.measurements
            hand.keep(why)

    def _defects(self, result: BenchResult) -> list[str]:
        alone = Unit(serial="", operator="", inspected_at="", bench=result)
        return [
            f"{defect.defect_class}  {describe_defect(self._terms, defect)}"
            for defect in judge_unit(self._terms, alone)
        ]

    def _tell(self, result: BenchResult, with_earlier: BenchResult) -> None:
        found = self._defects(result)
        for text in found:
            self._terminal.say(f"  NG, {text}", "bad")
        if result.unsettled:
            self._terminal.say(f"  Not settled: {result.unsettled}.", "warning")
        elif not found:
            quantities = self._terms.quantities
            readings = [quantities[key].amount(value) for key, value in result.readings.items()]
            self._terminal.say(f"  {', '.join(['Automatic test passed', *readings])}.", "good")
        for text in self._defects(with_earlier):
            if text not in found:
                self._terminal.say(
                    f"  This was not measured again, so it still counts: {text}", "bad"
                )

    def watch(self, stored: StoredUnit) -> None:
        """Say so when units fail alike, which a bad socket would cause too."""
        bench = stored.unit.bench
        if bench is None:
            return
        quantities = self._terms.quantities
        signatures = [f.signature for f in bench.failures if not f.from_earlier_test]
        signatures += [k for k, value in bench.readings.items() if not quantities[k].admits(value)]
        signature = signatures[0] if signatures else ""
        if signature != self._last_signature:
            self._last_signature, self._failed_alike = signature, set()
        self._failed_alike.add(stored.position)
        if signature and len(self._failed_alike) >= _ALIKE_TO_SUSPECT_THE_BENCH:
            self._terminal.say(
                f"{len(self._failed_alike)} units in a row failed in the same way ({signature}), "
                "so the bench may be the cause. Quit and run `benchctl doctor` with a good module. "
                "Then retest them before you close the lot.",
                "warning",
            )
        elif signature:
            cause, cure = "A bad contact", "plug it in again"
            if all(f.check == DOTS_CHECK for f in bench.failures) and bench.failures:
                cause, cure = "Dust on the glass", "wipe it"
            self._terminal.say(
                f"  {cause} can look the same. To retest, {cure} and type {stored.unit.serial}.",
                "quiet",
            )
