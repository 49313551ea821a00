"""What the camera's wrong dots mean for a unit."""

from benchctl.inspection.lots.units import BenchFailure, FailureRole
from benchctl.record import DOTS_CHECK, DotFault, Record

_ROLES: dict[DotFault, FailureRole] = {
    "dead-row": "missing_line",
    "dead-column": "missing_line",
    "dead-dot": "missing_dot",
    "stuck-dot": "malfunction",
    "following-dot": "malfunction",
}


def camera_failures(record: Record) -> list[BenchFailure]:
    """One for each kind of fault."""
    if not record.dots or record.checks[DOTS_CHECK].verdict != "fail":
        return []
    from benchctl.plans.camera.dots import faults_text

    found = []
    for fault, role in _ROLES.items():
        if dots := [dot for dot in record.dots if dot.fault == fault]:
            # The same place on unit after unit points to the bench, such as dirt on the lens.
            first = dots[0]
            signature = f"{fault} at {first.row}/{first.column}/{first.x}/{first.y}"
            text = f"{faults_text(dots).rstrip('.')}, seen by the camera"
            found.append(BenchFailure(role=role, signature=signature, text=text, check=DOTS_CHECK))
    return found
