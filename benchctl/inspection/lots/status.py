"""Where a lot stands against its plans."""

from dataclasses import dataclass
from typing import Any

from benchctl.inspection.lots.entries import ELECTRICAL_TEST, LOT_WIDE, LotEntry, describe_entry
from benchctl.inspection.lots.terms import LotTerms
from benchctl.inspection.sampling.plans import CLASSES, Decision, DefectClass
from benchctl.inspection.sampling.switching import PastLot
from benchctl.record import LotClass, LotInfo
from decoders.core.formatting import counted


@dataclass(frozen=True, kw_only=True)
class Lot:
    id: int
    name: str
    terms: LotTerms
    opened_at: str
    simulated: bool | None
    """None until something has been inspected."""
    closed_at: str | None
    closed_by: str | None


@dataclass(frozen=True, kw_only=True)
class LotStatus:
    lot: Lot
    inspected: dict[DefectClass, int]
    """The finished ones among each class's first n units. An unfinished one can still reject."""
    defective: dict[DefectClass, int]
    units: int
    unfinished: int
    unpowered: int
    """Units of the sample with neither an automatic test nor a look at the working display."""
    entries: dict[str, LotEntry]

    @property
    def visual_only_by(self) -> str | None:
        """Who chose to let units count that were never powered."""
        waiver = self.entries.get(ELECTRICAL_TEST)
        return waiver.operator if waiver else None

    @property
    def awaits_electrical_test(self) -> bool:
        return self.unpowered > 0 and self.visual_only_by is None

    def lot_wide_defects(self, defect_class: DefectClass) -> list[LotEntry]:
        entries = self.entries.values()
        return [e for e in entries if e.defect and e.defect.defect_class == defect_class]

    def decision_for(self, defect_class: DefectClass) -> Decision:
        if self.lot_wide_defects(defect_class):
            return "reject"
        plan = self.lot.terms.plans[defect_class]
        decision = plan.decide(self.inspected[defect_class], self.defective[defect_class])
        return "open" if decision == "accept" and self.awaits_electrical_test else decision

    @property
    def decision(self) -> Decision:
        decisions = {self.decision_for(name) for name in CLASSES}
        return "reject" if "reject" in decisions else "open" if "open" in decisions else "accept"

    def why(self) -> str:
        """The reason for the decision, as a sentence."""
        if self.decision == "reject":
            return f"Rejected: {'; '.join(self._rejections())}."
        if self.decision == "open":
            missing = self.lot.terms.sample_size - self.units
            needs = [f"{counted(missing, 'more unit')} to inspect"] if missing > 0 else []
            if self.unfinished:
                needs.append(f"{counted(self.unfinished, 'unit')} to finish")
            if self.awaits_electrical_test:
                needs.append(f"{counted(self.unpowered, 'unit')} to test electrically")
            return f"Not decided yet: {' and '.join(needs)}."
        gaps = [
            f" The {name} count lies between Ac and Re, so the next lot gets normal inspection."
            for name, plan in self.lot.terms.plans.items()
            if self.defective[name] > plan.ac
        ]
        return "Accepted: the sample is complete and no count reached Re." + "".join(gaps)

    def _rejections(self) -> list[str]:
        reasons = []
        for name, plan in self.lot.terms.plans.items():
            if self.defective[name] >= plan.re:
                units = counted(self.defective[name], "unit")
                reasons.append(f"{units} with a {name} defect, and Re is {plan.re}")
            reasons += [
                f"{describe_entry(entry)}, a {name} defect of the whole lot"
                for entry in self.lot_wide_defects(name)
            ]
        return reasons

    def scope(self) -> str:
        """What the decision does not rest on, as a sentence."""
        if not self.unpowered:
            return ""
        sampled = min(self.units, self.lot.terms.sample_size)
        share = f"{self.unpowered:,} of {counted(sampled, 'unit')}"
        chosen = f", as chosen by {self.visual_only_by}" if self.visual_only_by else ""
        return f"Visual inspection only, with no electrical test, for {share}{chosen}."

    def caveats(self) -> list[str]:
        """What a reader of the decision should also know, as sentences."""
        entries = self.entries
        unchecked = [t for t in LOT_WIDE if t not in entries or entries[t].result is None]
        uncounted = [
            describe_entry(e) for e in entries.values() if e.result == "ng" and not e.defect
        ]
        extra = self.units - self.lot.terms.sample_size
        sentences = [
            self.scope(),
            f"Beyond the sample, and not counted: {counted(extra, 'unit')}." if extra > 0 else "",
            f"Not checked: {', '.join(unchecked)}." if unchecked else "",
            f"Outside the sampling decision: {'; '.join(uncounted)}." if uncounted else "",
        ]
        return [sentence for sentence in sentences if sentence]

    def outcome(self) -> dict[DefectClass, PastLot]:
        return {
            name: PastLot(
                name=self.lot.name,
                plan=plan,
                defective=self.defective[name],
                decision=self.decision_for(name),
                lot_accepted=self.decision == "accept",
                after_corrective_action=bool(self.lot.terms.corrective_action),
            )
            for name, plan in self.lot.terms.plans.items()
        }

    def document(self) -> dict[str, Any]:
        """The public JSON of a status."""
        lot, document = self.lot, self.lot.terms.document()
        for name, plan in document["classes"].items():
            plan.update(inspected=self.inspected[name], defective=self.defective[name])
        return {
            "lot": lot.name,
            **document,
            "decision": self.decision,
            "reason": self.why(),
            "caveats": self.caveats(),
            "units": self.units,
            "unfinished": self.unfinished,
            "visual_only": self.unpowered,
            "visual_only_by": self.visual_only_by,
            "simulated": bool(lot.simulated),
            "resubmitted": lot.terms.resubmitted,
            "opened_at": lot.opened_at,
            "closed_at": lot.closed_at,
        }

    def info(self) -> LotInfo:
        terms = self.lot.terms
        classes: dict[str, LotClass] = {
            name: LotClass(
                aql=plan.aql,
                n=plan.n,
                ac=plan.ac,
                re=plan.re,
                inspected=self.inspected[name],
                defective=self.defective[name],
                severity=plan.severity,
            )
            for name, plan in terms.plans.items()
        }
        return LotInfo(
            name=self.lot.name,
            supplier=terms.supplier,
            quantity=terms.quantity,
            level=terms.level,
            letter=terms.letter,
            classes=classes,
            decision=self.decision,
            closed_at=self.lot.closed_at,
        )
