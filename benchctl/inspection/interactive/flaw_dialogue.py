"""The questions about one flaw: which item it is, and the sizes that its criterion needs."""

from decimal import Decimal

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
from benchctl.inspection.criteria.lookup import look_up
from benchctl.inspection.criteria.numbers import parse_count, parse_size_mm
from benchctl.inspection.criteria.rule_wording import describe_rule
from benchctl.inspection.criteria.schema import OTHER_ITEMS
from benchctl.inspection.interactive.prompts import Topic, ask, ask_for, ask_which, ask_yes_or_no
from benchctl.inspection.interactive.unit_in_hand import UnitInHand
from benchctl.inspection.lots.entries import result_word
from benchctl.inspection.lots.names import checked_text

OTHER = "other"
_OTHER_ROW = ("", OTHER, "A defect that the criteria do not list")


def _parse_in_view(answer: str) -> bool:
    word = {"a": "pass", "b": "ng"}.get(answer.casefold()) or result_word(answer)
    if word is None:
        raise InputError(f"{answer!r} is not an answer to this question.", "Type y or n.")
    return word == "pass"


def _parse_other_item(answer: str) -> str:
    for defect_class, name in OTHER_ITEMS.items():
        if answer.casefold() in (defect_class, defect_class[:3]):
            return name
    raise InputError(f"{answer!r} is not a class.", "Type major or minor.")


class FlawDialogue:
    """Adds flaws to the unit in hand. Each public method returns whether one was entered."""

    def __init__(self, hand: UnitInHand, glass_mm: dict[str, Decimal]) -> None:
        """`glass_mm` remembers the sizes of the glass from one unit to the next."""
        self._hand = hand
        self._terminal = hand.terminal
        self._criteria = hand.lot.terms.criteria
        self._glass_mm = glass_mm

    def list_items(self) -> None:
        self._terminal.table(self._rows(self._criteria.names()))

    def enter(self, text: str, *, lit: bool) -> bool:
        if text.casefold() == OTHER:
            return self._add_other()
        meaning = look_up(self._criteria, text, lit=lit)
        if meaning.is_certain:
            return self.add(meaning.names[0])
        if len(meaning.names) > 1:
            return self.choose(meaning.names)
        if not meaning.names:
            self._terminal.say(f"No defect is called {text!r}.", "warning")
        elif self._is_meant(meaning.names[0]):
            return self.add(meaning.names[0])
        self._terminal.say("Type ? for the list, or other for a defect that is not on it.", "quiet")
        return False

    def choose(self, names: list[str]) -> bool:
        rows = self._rows(names)
        index = ask_which(self._terminal, rows, "Which?")
        if index is None:
            return False
        return self._add_other() if rows[index] is _OTHER_ROW else self.add(rows[index][1])

    def add(self, name: str) -> bool:
        hand, item = self._hand, self._criteria.items[name]
        # Quitting among the sizes must not leave the unit unrecorded.
        hand.keep()
        before = hand.defects()
        if item.is_measured:
            heading = f"{item.number} {item.title}."
            rule = " ".join(filter(None, [heading, describe_rule(item), item.hint]))
            self._terminal.say(rule, "quiet")
        if not self._record(name):
            self._terminal.say("  Not entered.", "warning")
            return False
        hand.keep()
        added = hand.defects()
        for text in before:
            if text in added:
                added.remove(text)
        for text in added:
            self._terminal.say(f"  NG, {text}", "bad")
        if not added:
            self._terminal.say("  Within the limits.", "good")
        return True

    def settle_density(self) -> bool:
        """Ask how close the unit's spots lie, if that matters. False if it stays unknown."""
        try:
            judge_flaws(self._criteria, self._hand.unit.observations)
        except MissingDetail as missing:
            return self.add(missing.observation.item)
        return True

    def _rows(self, names: list[str]) -> list[tuple[str, ...]]:
        items = self._criteria.items
        listed = [name for name in names if name not in OTHER_ITEMS.values()]
        return [*((items[name].number, name, items[name].title) for name in listed), _OTHER_ROW]

    def _is_meant(self, name: str) -> bool:
        item = self._criteria.items[name]
        prompt = f"Do you mean {item.number} {item.title} ({item.defect_class})? y/n:"
        return ask_yes_or_no(self._terminal, prompt, Topic.DETAIL, False)

    def _add_other(self) -> bool:
        self._hand.keep()
        name = ask_for(self._terminal, "  Is it major or minor?", _parse_other_item)
        return name is not None and self.add(name)

    def _record(self, name: str) -> bool:
        seen = Observation(item=name)
        if name == self._criteria.roles.label:
            if label := ask(self._terminal, "Part number on its label (Enter: unreadable):"):
                self._hand.unit.label = label
                return True
        elif name in OTHER_ITEMS.values():
            note = ask_for(self._terminal, "  What is wrong?", lambda t: checked_text(t, "a note"))
            if note is None:
                return False
            seen.note = note
        return self._add_observation(seen)

    def _add_observation(self, seen: Observation) -> bool:
        """Ask for each detail that the criterion turns out to need."""
        while True:
            try:
                judge_flaws(self._criteria, [seen], final=False)
                break
            except MissingDetail as missing:
                if not self._ask_detail(seen, missing.field):
                    return False
        items, unit = self._criteria.items, self._hand.unit
        rule = items[items[seen.item].counts_as or seen.item]
        is_counted = rule.spots or rule.lines or (rule.sizes and rule.sizes.allowed)
        if is_counted:
            # What was said of the density may no longer hold.
            unit.observations = [
                other
                for other in unit.observations
                if not items[other.item].density or judge_flaws(self._criteria, [other])
            ]
        unit.observations.append(seen)
        if is_counted:
            self._hand.keep()
            seen.count = ask_for(self._terminal, "  How many of this size? [1]", parse_count)
        return True

    def _ask_detail(self, seen: Observation, field: str) -> bool:
        if field == AREA:
            prompt = "  Does it reach the viewing area (area A)? y/n:"
            seen.in_view = ask_for(self._terminal, prompt, _parse_in_view)
            return seen.in_view is not None
        if field == COUNT:
            density = self._criteria.items[seen.item].density
            assert density is not None
            within = f"within {density.within_mm:g} mm of one another"
            prompt = f"  How many spots or lines, at most, lie {within}?"
            seen.count = ask_for(self._terminal, prompt, parse_count)
            return seen.count is not None
        usual = self._glass_mm.get(field)
        default = f" [{usual}]" if usual else ""
        prompt = f"  {field}, {SIZES[field]}, in mm{default}:"
        size_mm = ask_for(self._terminal, prompt, parse_size_mm) or usual
        if size_mm is not None:
            seen.sizes_mm[field] = size_mm
            if field in GLASS:
                self._glass_mm[field] = size_mm
        return size_mm is not None
