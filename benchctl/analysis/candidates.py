"""With no controller named: the verdict for each one that the capture could be.

Most verdicts follow from the intervals that were measured for the assumed controller. The capture
is examined again only where they do not.
"""

from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from benchctl.errors import InputError
from benchctl.specs.controller import shipped_controllers
from benchctl.specs.targets import TargetChoice
from decoders.checks.catalogue import plain_check
from decoders.checks.intervals import Histogram
from decoders.checks.verdicts import Check, Overall, Verdict, judge, overall
from decoders.controllers.family import Family
from decoders.core.result import Decoded, withdraw
from decoders.core.target import Limit, Target

Verdicts = Mapping[str, Verdict | None]
"""By check. None where the measured intervals cannot tell."""

_BIN_WIDTH = 1.02
_OF_VOLTAGES = ("VIH", "VIL", "POWER_ON")


def candidates(choice: TargetChoice, families: Iterable[Family]) -> dict[str, Target]:
    """The controllers of these families that have figures for the supply, by name or path."""
    chips = shipped_controllers()
    targets = {}
    for family in families:
        members = [n for n, chip in chips.items() if chip.family == family.name and chip.is_part]
        for name in members or [family.default_controller]:
            try:
                targets[name] = replace(choice, controller=name).resolve()
            except InputError:
                continue  # It is not made for the supply that the user gave.
    return targets


def short_name(controller: str) -> str:
    return Path(controller).stem


def overall_of(verdicts: Verdicts) -> Overall:
    return overall(plain_check(id, verdict or "inconclusive") for id, verdict in verdicts.items())


def verdicts_for(
    candidate: Target,
    assumed: Target,
    decoded: Decoded,
    examine: Callable[[Set[str]], Mapping[str, Check]],
) -> Verdicts:
    """`examine` measures at least the given checks afresh, for the candidate."""
    checks = decoded.checks
    if candidate.controller == assumed.controller:
        return {id: check.verdict for id, check in checks.items()}
    verdicts: dict[str, Verdict | None] = dict.fromkeys(checks)
    if not any(id in checks for id in _OF_VOLTAGES):
        verdicts = {id: _rejudged(id, candidate, assumed, decoded) for id in checks}
    unknown = {id for id, verdict in verdicts.items() if verdict is None}
    # A decode that is in doubt stays so for every chip of the family.
    settled = "fail" in verdicts.values() or verdicts.get("PROTOCOL") == "inconclusive"
    if unknown and not settled:
        verdicts |= {id: check.verdict for id, check in examine(unknown).items()}
    return verdicts


def _rejudged(id: str, candidate: Target, assumed: Target, decoded: Decoded) -> Verdict | None:
    check = decoded.checks[id]
    other_family = candidate.family != assumed.family
    if id in ("INIT", "PROTOCOL", "TEXT") and other_family:
        # Families part ways only from a Function Set or a reset onwards, and in their ROMs.
        alike = not (decoded.resets or decoded.transfers.has_function_set() or id == "TEXT")
        return check.verdict if alike else None
    if id == "TEXT" and candidate.rom_name != assumed.rom_name and not _is_ascii(decoded):
        return None
    if check.worst_ns is None:
        return check.verdict
    if id in ("BUSY", "INIT"):
        return _rejudged_waits(check, decoded.histograms[id], _waits(id, candidate, assumed))
    expanders_own = decoded.bus == "backpack" and id not in assumed.limits
    if expanders_own or _figures(candidate.limits[id]) == _figures(assumed.limits[id]):
        return check.verdict
    return _rejudged_interval(check, candidate.limits[id])


def _is_ascii(decoded: Decoded) -> bool:
    return decoded.screen is None or "".join(decoded.screen.rows).isascii()


def _figures(limit: Limit) -> Limit:
    return replace(limit, source="")


def _rejudged_interval(check: Check, limit: Limit) -> Verdict | None:
    limit_ns = limit.min_ns if check.bound == "min" else limit.max_ns
    if check.bound is None or limit_ns is None or limit.tolerance:
        return None
    worst_ns, uncertainty_ns = Fraction(check.worst_ns or 0), Fraction(check.uncertainty_ns or 0)
    if judge(worst_ns, uncertainty_ns, Fraction(check.limit_ns or 0), check.bound) != check.verdict:
        return "inconclusive"  # For another reason than the limit, which holds for any chip.
    verdict = judge(worst_ns, uncertainty_ns, limit_ns, check.bound)
    # A new failure may be the capture's own, and a lesser interval may be open for any limit.
    new_failure = verdict == "fail" != check.verdict
    hidden_doubt = verdict == "pass" and check.verdict == "fail" and check.undecided > 0
    return None if new_failure or hidden_doubt else verdict


def _waits(id: str, candidate: Target, assumed: Target) -> list[tuple[int, int]]:
    """Each limit of this check for the assumed controller, with the candidate's."""
    old, new = assumed.execution, candidate.execution
    pairs = [(old.instruction_ns, new.instruction_ns)]
    if id == "BUSY":
        return [*pairs, (old.data_ns, new.data_ns), (old.clear_ns, new.clear_ns)]
    wake_ns = (*candidate.init.wake_ns, *[new.instruction_ns] * len(assumed.init.wake_ns))
    return [*pairs, *zip(assumed.init.wake_ns, wake_ns, strict=False)]


def _rejudged_waits(
    check: Check, histograms: Iterable[Histogram], limits: list[tuple[int, int]]
) -> Verdict | None:
    uncertainty_ns = check.uncertainty_ns or 0
    verdict: Verdict | None = None if check.verdict == "inconclusive" else "pass"
    for histogram in histograms:
        limits_ns = [new for old, new in limits if old == histogram.limit_ns]
        if not limits_ns:
            return None
        least_ns = histogram.bins[0][0]
        most_ns = least_ns * _BIN_WIDTH
        if histogram.limit_ns == check.limit_ns and check.verdict != "inconclusive":
            least_ns = most_ns = check.worst_ns or 0
        if check.verdict == "fail" and most_ns + uncertainty_ns <= min(limits_ns):
            return "fail"
        if least_ns - uncertainty_ns < max(limits_ns):
            verdict = None
    return verdict


def without_guesses(decoded: Decoded, assumed: Target, rivals: Mapping[str, Verdicts]) -> Decoded:
    """Leave open each check that passes for one family that the traffic fits, and fails another."""
    checks, findings = dict(decoded.checks), decoded.findings
    for id, check in decoded.checks.items():
        opposite = {"pass": "fail", "fail": "pass"}.get(check.verdict)
        differing = [name for name, verdicts in rivals.items() if verdicts.get(id) == opposite]
        names = " or ".join(differing) if opposite else ""
        advice = "Name your controller with --controller"
        if check.verdict == "fail" and id == "PROTOCOL":
            continue  # To misuse a family's own instructions shows that the family is meant.
        if names and check.verdict == "fail":
            findings = withdraw(checks, findings, [id], f"it passes for the {names}. {advice}")
        elif names:
            detail = f"It passes for the {assumed.controller}, but not the {names}. {advice}."
            checks[id] = replace(check, verdict="inconclusive", detail=detail)
    return replace(decoded, checks=checks, findings=findings)
