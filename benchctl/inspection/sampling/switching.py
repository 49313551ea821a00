"""The switching rules of MIL-STD-105E, replayed over past lots for one class of defect."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec

from benchctl.inspection.sampling.plans import Decision, Plan, Severity, limit_number
from decoders.core.formatting import counted

REJECTIONS_TO_TIGHTEN = 2
TIGHTENING_WINDOW = 5
ACCEPTANCES_TO_RELAX = 5
ACCEPTANCES_TO_REDUCE = 10
REJECTIONS_TO_DISCONTINUE = 5


class PastLot(msgspec.Struct, kw_only=True):
    """How one class fared in a closed lot."""

    name: str
    plan: Plan
    defective: int
    decision: Decision
    """Open if another class rejected the lot before this one's sample was complete."""
    lot_accepted: bool
    after_corrective_action: bool = False


@dataclass(frozen=True, kw_only=True)
class Advice:
    severity: Severity
    reason: str
    reduced_offer: str = ""
    """Why reduced inspection may be chosen, if it may."""
    discontinued: bool = False


@dataclass
class _Spell:
    """Consecutive lots under one severity."""

    severity: Severity
    reason: str
    lots: list[PastLot] = field(default_factory=list)

    def rejected(self, last: int = 0) -> list[str]:
        """Among the last few lots that decided this class, or among all."""
        decided = [lot for lot in self.lots if lot.decision != "open"]
        return [lot.name for lot in decided[-last:] if lot.decision == "reject"]

    def discontinued(self) -> bool:
        return self.severity == "tightened" and len(self.rejected()) >= REJECTIONS_TO_DISCONTINUE


def advise(history: Iterable[PastLot], aql: float) -> Advice:
    """What the next lot gets. `history` holds original inspections only, oldest first."""
    spell = _Spell("normal", "")
    for lot in history:
        spell = _after(_entered(spell, lot), lot)
    if spell.discontinued():
        reason = f"lots {', '.join(spell.rejected())} were rejected on tightened inspection"
        return Advice(severity="tightened", reason=reason, discontinued=True)
    if spell.severity == "tightened":
        progress = f"{len(_accepted_run(spell))} of {ACCEPTANCES_TO_RELAX} accepted in a row since"
        return Advice(severity="tightened", reason=f"{spell.reason}; {progress}")
    reason = spell.reason or (
        f"no rule calls for a change after {counted(len(spell.lots), 'lot')}"
        if spell.lots
        else "no earlier lot of this supplier and part counts"
    )
    return Advice(severity="normal", reason=reason, reduced_offer=_reduced_offer(spell, aql))


def _entered(spell: _Spell, lot: PastLot) -> _Spell:
    """The spell that a lot belongs to. Choosing a laxer plan than the rules allow ends none."""
    used = lot.plan.severity
    if spell.discontinued() and lot.after_corrective_action:
        return _Spell("tightened", f"inspection resumed with lot {lot.name}")
    if used == spell.severity or spell.severity == "tightened":
        return spell
    if used == "reduced" and not _reduced_offer(spell, lot.plan.aql):
        return spell
    return _Spell(used, f"lot {lot.name} was put on {used} inspection")


def _after(spell: _Spell, lot: PastLot) -> _Spell:
    spell.lots.append(lot)
    if spell.severity == "reduced":
        if not lot.lot_accepted:
            return _Spell("normal", f"lot {lot.name} was rejected on reduced inspection", [lot])
        if lot.defective > lot.plan.ac:
            return _Spell("normal", f"the count of lot {lot.name} fell between Ac and Re")
    elif spell.severity == "normal":
        rejected = spell.rejected(last=TIGHTENING_WINDOW)
        if len(rejected) >= REJECTIONS_TO_TIGHTEN:
            names = " and ".join(rejected)
            return _Spell("tightened", f"{names} were rejected within {TIGHTENING_WINDOW} lots")
    elif not spell.discontinued() and len(_accepted_run(spell)) >= ACCEPTANCES_TO_RELAX:
        return _Spell(
            "normal", f"{ACCEPTANCES_TO_RELAX} lots in a row were accepted on tightened inspection"
        )
    return spell


def _accepted_run(spell: _Spell) -> list[PastLot]:
    """The latest lots accepted in a row under the spell's own severity, newest first."""
    run = []
    for lot in reversed(spell.lots):
        if lot.decision != "accept" or lot.plan.severity != spell.severity:
            break
        run.append(lot)
    return run


def _reduced_offer(spell: _Spell, aql: float) -> str:
    if spell.severity == "reduced":
        return f"lot {spell.lots[-1].name} was accepted on reduced inspection"
    units = defective = 0
    for lots, lot in enumerate(_accepted_run(spell), 1):
        if not lot.lot_accepted:
            break
        units += lot.plan.n
        defective += lot.defective
        limit = limit_number(units, aql)
        if lots >= ACCEPTANCES_TO_REDUCE and limit is not None:
            if defective > limit:
                break
            return (
                f"the last {lots} lots were accepted with {defective} defective in {units} units, "
                f"against a limit number of {limit} (from a reconstructed table VIII)"
            )
    return ""
