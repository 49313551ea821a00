"""The questions about the unit in hand: its patterns, its flaws and its measurements."""

from collections.abc import Iterable
from decimal import Decimal
from functools import partial

from benchctl.bench.operator import Answer, Pattern
from benchctl.bench.station import Glass
from benchctl.errors import InputError
from benchctl.inspection.criteria.flaws import (
    AREA,
    COUNT,
    GLASS,
    SIZES,
    MissingDetail,
    Observation,
    judge_flaws,
)
from benchctl.inspection.criteria.numbers import parse_amount, parse_count, parse_size_mm
from benchctl.inspection.criteria.rule_wording import describe_rule
from benchctl.inspection.interactive.prompts import Terminal, ask, ask_for, ask_which
from benchctl.inspection.lots.entries import result_word
from benchctl.inspection.lots.terms import LotTerms
from benchctl.inspection.lots.units import Unit, check_reading, describe_defect, judge_unit

KEYS = "Type a defect's name or number, or: ? list, m measure, u undo, q quit."
_SHORTEST_SEARCH = 3


def _parse_in_view(answer: str) -> bool:
    word = {"a": "pass", "b": "ng"}.get(answer.casefold()) or result_word(answer)
    if word is None:
        raise InputError(f"{answer!r} is no answer to that.", "Type y or n.")
    return word == "pass"


class UnitDialogue:
    """Fills in `unit`. It is also the operator whom the bench shows its patterns to."""

    def __init__(
        self, terminal: Terminal, terms: LotTerms, unit: Unit, glass_mm: dict[str, Decimal]
    ) -> None:
        self._terminal = terminal
        self._terms = terms
        self._criteria = terms.criteria
        self._unit = unit
        self._glass_mm = glass_mm
        self._patterns_begun = False
        self.name = unit.operator
        self.glass: Glass | None = None

    def confirm(self, pattern: Pattern) -> Answer:
        if not self._patterns_begun:
            self._patterns_begun = True
            self._terminal.say(f"Look for: {self._criteria.lit.look_for}.")
        if "picture" in pattern.question:
            self._terminal.picture(pattern.screen)
        if self.glass and (difference := self.glass(pattern.screen)):
            self._terminal.say(f"The simulated glass: {difference}.", "warning")
        before = len(self._defects())
        prompt, denied = f"{pattern.title}. {pattern.question}", False
        while True:
            answer = ask(self._terminal, prompt)
            word, found = result_word(answer), len(self._defects()) > before
            if answer.casefold() in ("s", "a"):
                return Answer("skip" if answer.casefold() == "s" else "again")
            if word == "pass" or not (answer or denied):
                return Answer("ng" if found else "pass")
            if word == "ng" or not answer:
                # Once it is called bad, a bare Enter no longer passes it.
                denied = not self._choose(list(self._criteria.lit.menu))
            else:
                denied = not self._enter(answer)
            prompt = (
                "Name the defect, or y if it is good after all:" if denied else "Anything else?"
            )

    def finish(self) -> None:
        """The look at the unit itself. It takes a y, so that a stray Enter passes nothing."""
        self._terminal.say(f"Look for: {self._criteria.unlit.look_for}.")
        while True:
            answer = ask(self._terminal, "Defect, or y when done:")
            if result_word(answer) == "pass":
                if self._settle_density():
                    return
            elif answer and result_word(answer) is None:
                self._enter(answer)
            else:
                self._terminal.say(KEYS, "quiet")

    def measure(self, keys: Iterable[str]) -> None:
        for key in keys:
            quantity = self._terms.quantities[key]
            prompt = f"{quantity.title} ({quantity.limit_text()}; Enter: skip):"
            value = ask_for(self._terminal, prompt, partial(self._parse_measurement, key))
            if value is not None:
                self._unit.measurements[key] = value
                if not quantity.admits(value):
                    self._terminal.say(f"  NG  {quantity.describe(value)}", "bad")

    def show_entries(self) -> None:
        self._terminal.table([(f"  {entry}",) for entry in self._entries()])

    def _parse_measurement(self, key: str, answer: str) -> Decimal:
        value = parse_amount(answer, self._terms.quantities[key].unit)
        check_reading(self._terms, key, value)
        return value

    def _defects(self) -> list[str]:
        found = judge_unit(self._terms, self._unit, final=False)
        return [f"{d.defect_class}  {describe_defect(self._terms, d)}" for d in found]

    def _enter(self, answer: str) -> bool:
        """Carry out a key or look up a defect. False if that named no defect."""
        key = answer.casefold()
        if key == "m":
            self._measure_one()
        elif key == "u":
            self._undo()
        elif key == "?":
            self._terminal.table(self._rows(self._criteria.names()))
            self._terminal.say(KEYS, "quiet")
        else:
            searchable = len(answer) >= _SHORTEST_SEARCH or answer[0].isdigit()
            names = self._criteria.search(answer) if searchable else []
            if names:
                return self._add(names[0]) if len(names) == 1 else self._choose(names)
            self._terminal.say(f"No defect is called {answer!r}. {KEYS}", "warning")
        return False

    def _rows(self, names: list[str]) -> list[tuple[str, ...]]:
        items = self._criteria.items
        return [(items[n].number, n, items[n].title) for n in names]

    def _choose(self, names: list[str]) -> bool:
        index = ask_which(self._terminal, self._rows(names), "Which?")
        return index is not None and self._add(names[index])

    def _add(self, name: str) -> bool:
        before, item = self._defects(), self._criteria.items[name]
        if item.is_measured:
            rule = " ".join(filter(None, [f"{item.title}.", describe_rule(item), item.hint]))
            self._terminal.say(rule, "quiet")
        is_label = name == self._criteria.roles.label
        label = is_label and ask(self._terminal, "Part number on its label (Enter: unreadable):")
        if label:
            self._unit.label = label
        elif not self._add_observation(Observation(item=name)):
            self._terminal.say("  Not entered.", "warning")
            return False
        added = self._defects()
        for text in before:
            if text in added:
                added.remove(text)
        for text in added:
            self._terminal.say(f"  NG, {text}", "bad")
        if not added:
            self._terminal.say("  Within the limits.", "good")
        return True

    def _add_observation(self, seen: Observation) -> bool:
        """Ask for each detail that the criterion turns out to need."""
        while True:
            try:
                judge_flaws(self._criteria, [seen], final=False)
                break
            except MissingDetail as missing:
                if not self._ask_detail(seen, missing.field):
                    return False
        items = self._criteria.items
        rule = items[items[seen.item].counts_as or seen.item]
        if rule.spots or rule.lines or (rule.sizes and rule.sizes.allowed):
            seen.count = ask_for(self._terminal, "  How many of this size? [1]", parse_count)
            # What was said of the density may no longer hold.
            self._unit.observations = [
                other
                for other in self._unit.observations
                if not items[other.item].density or judge_flaws(self._criteria, [other])
            ]
        self._unit.observations.append(seen)
        return True

    def _ask_detail(self, seen: Observation, field: str) -> bool:
        if field == AREA:
            prompt = "  Does it reach the viewing area (area A)? y/n:"
            seen.in_view = ask_for(self._terminal, prompt, _parse_in_view)
            return seen.in_view is not None
        if field == COUNT:
            density = self._criteria.items[seen.item].density
            assert density is not None
            prompt = f"  Most spots or lines within {density.within_mm:g} mm of one another:"
            seen.count = ask_for(self._terminal, prompt, parse_count)
            return seen.count is not None
        usual = self._glass_mm.get(field)
        prompt = f"  {field}, {SIZES[field]}, in mm{f' [{usual}]' if usual else ''}:"
        size_mm = ask_for(self._terminal, prompt, parse_size_mm) or usual
        if size_mm is not None:
            seen.sizes_mm[field] = size_mm
            if field in GLASS:
                self._glass_mm[field] = size_mm
        return size_mm is not None

    def _settle_density(self) -> bool:
        try:
            judge_flaws(self._criteria, self._unit.observations)
        except MissingDetail as missing:
            return self._add(missing.observation.item)
        return True

    def _measure_one(self) -> None:
        quantities = self._terms.quantities
        keys = [key for key, quantity in quantities.items() if quantity.limit]
        rows = [(quantities[key].title, quantities[key].limit_text()) for key in keys]
        index = ask_which(self._terminal, rows, "Measure which?")
        self.measure([] if index is None else [keys[index]])

    def _entries(self) -> list[str]:
        unit = self._unit
        return [
            *(seen.describe() for seen in unit.observations),
            *(self._terms.quantities[k].describe(value) for k, value in unit.measurements.items()),
            *([f"label {unit.label}"] if unit.label else []),
        ]

    def _undo(self) -> None:
        unit, entries = self._unit, self._entries()
        if not entries:
            self._terminal.say("Nothing has been entered for this unit.", "warning")
            return
        index = ask_which(self._terminal, [(entry,) for entry in entries], "Remove which?")
        if index is None:
            return
        if index < len(unit.observations):
            del unit.observations[index]
        elif index < len(unit.observations) + len(unit.measurements):
            del unit.measurements[list(unit.measurements)[index - len(unit.observations)]]
        else:
            unit.label = ""
        self._terminal.say(f"  Removed: {entries[index]}")
