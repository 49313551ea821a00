"""Where a lot stands, in sentences, as JSON and for the switching rules."""

from dataclasses import dataclass

from msgspec.structs import asdict

from benchctl.inspection.lots.decision import LotFacts, decide, decide_by_counts, decide_class
from benchctl.inspection.lots.documents import StatusDocument
from benchctl.inspection.lots.entries import (
    LOT_WIDE,
    describe_entry,
)
from benchctl.inspection.lots.terms import LotTerms
from benchctl.inspection.sampling.plans import Decision, DefectClass
from benchctl.inspection.sampling.switching import PastLot
from benchctl.record import LotClass, LotInfo
from decoders.core.formatting import counted


@dataclass(frozen=True, kw_only=True)
class Lot:
    """One delivery of one part, as the store has it."""

    id: int
    name: str
    terms: LotTerms
    opened_at: str
    simulated: bool | None
    """None until something has been inspected."""
    closed_at: str | None
    closed_by: str | None


@dataclass(frozen=True, kw_only=True)
class LotStatus(LotFacts):
    """A lot's counts at one moment, and the decision that follows from them."""

    lot: Lot

    @property
    def decision(self) -> Decision:
        return decide(self)

    @property
    def is_held(self) -> bool:
        """The sample is complete and would accept, but for the holds."""
        return not self.is_void and self.decision == "open" and decide_by_counts(self) == "accept"

    def why(self) -> str:
        """The reason for the decision, as a sentence."""
        if void := self.last_action("void"):
            return void.describe()
        if self.decision == "reject":
            return f"Rejected: {'; '.join(self._rejections())}."
        if self.is_held:
            return f"Held, not accepted: {'; '.join(self.holds)}."
        if self.decision == "open":
            return f"Not decided yet: {' and '.join(self._still_to_do())}."
        gaps = [
            f" The {name} count lies between Ac and Re, so the next lot gets normal inspection."
            for name, plan in self.lot.terms.plans.items()
            if self.defective[name] > plan.ac
        ]
        overruled = self.last_action("acceptance")
        opening = f"Accepted by decision of {overruled.by}" if overruled else "Accepted"
        return f"{opening}: the sample is complete and no count reached Re." + "".join(gaps)

    def _still_to_do(self) -> list[str]:
        missing = self.lot.terms.sample_size - self.units
        needs = [f"{counted(missing, 'more unit')} to inspect"] if missing > 0 else []
        if self.unfinished:
            needs.append(f"{counted(self.unfinished, 'unit')} to finish")
        if self.awaits_electrical_test:
            needs.append(f"{counted(self.unpowered, 'unit')} to test electrically")
        return needs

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
        if rejection := self.last_action("rejection"):
            reasons.append(f"by decision of {rejection.by}")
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
            self._other_holds(),
            self.scope(),
            f"Beyond the sample, and not counted: {counted(extra, 'unit')}." if extra > 0 else "",
            f"Not checked: {', '.join(unchecked)}." if unchecked else "",
            f"Outside the sampling decision: {'; '.join(uncounted)}." if uncounted else "",
            *self.lot.terms.plan_sentences(),
            *(action.describe() for action in self.actions if action.kind != "void"),
        ]
        return [sentence for sentence in sentences if sentence]

    def _other_holds(self) -> str:
        """The holds that neither the reason nor a signed action names."""
        holds = "; ".join(self.holds)
        if not holds or self.is_held or self.is_void:
            return ""
        if self.decision == "open":
            return f"This will hold up acceptance: {holds}."
        if self.decision == "accept" and not self.last_action("acceptance"):
            return f"An older benchctl closed it. Today it would be held for: {holds}."
        return ""

    def outcome(self) -> dict[DefectClass, PastLot]:
        """What the switching rules need to know of it."""
        return {
            name: PastLot(
                name=self.lot.name,
                plan=plan,
                defective=self.defective[name],
                decision=decide_class(self, name),
                lot_accepted=self.decision == "accept",
                after_corrective_action=bool(self.lot.terms.corrective_action),
            )
            for name, plan in self.lot.terms.plans.items()
        }

    def document(self) -> StatusDocument:
        lot, plan = self.lot, self.lot.terms.document()
        for name, counts in plan.classes.items():
            counts.inspected, counts.defective = self.inspected[name], self.defective[name]
        disposition = self.last_action("disposition")
        return StatusDocument(
            **asdict(plan),
            **asdict(lot.terms.references),
            lot=lot.name,
            decision=self.decision,
            reason=self.why(),
            caveats=self.caveats(),
            holds=self.holds,
            units=self.units,
            unfinished=self.unfinished,
            visual_only=self.unpowered,
            visual_only_by=self.visual_only_by,
            simulated=bool(lot.simulated),
            resubmitted=lot.terms.resubmitted,
            opened_at=lot.opened_at,
            closed_at=lot.closed_at,
            disposition=disposition.subject if disposition else None,
            void=self.is_void,
            actions=self.actions,
        )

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
