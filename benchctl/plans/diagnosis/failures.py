"""What kind of failure a run found, and whether two units failed alike."""

from dataclasses import dataclass
from typing import Literal

from benchctl.plans.diagnosis.causes import BUSY_STUCK, NO_ACK, NO_RESPONSE, SOCKET_TOO
from benchctl.plans.steps.current import SupplyCurrent
from benchctl.record import Record

Kind = Literal["no-display", "malfunction", "current", "pattern"]


@dataclass(frozen=True)
class Failure:
    check: str
    kind: Kind
    signature: str
    """The cause's id, or the check's where no cause was found. Equal ones failed alike."""
    text: str
    socket_could_cause_it: bool


def failures(record: Record) -> list[Failure]:
    """The module's, each cause once, in the order found."""
    found: dict[str, Failure] = {}
    for id, check in record.checks.items():
        if check.verdict == "fail" and check.owner == "module":
            named = [finding for finding in record.findings or () if finding.check == id]
            signature = named[0].id if named else id
            text = named[0].message if named else f"{check.title}: {check.detail}"
            in_socket = bool(named) and SOCKET_TOO in named[0].fix
            failure = Failure(id, _kind(id, signature), signature, text, in_socket)
            # A later check that failed for the same cause repeats its words.
            if not any(earlier.text in check.detail for earlier in found.values()):
                found.setdefault(signature, failure)
    return list(found.values())


def _kind(check_id: str, signature: str) -> Kind:
    if signature in (NO_RESPONSE, NO_ACK, BUSY_STUCK):
        return "no-display"
    if check_id == SupplyCurrent.check_id:
        return "current"
    return "pattern" if check_id.startswith("PATTERN_") else "malfunction"
