"""What a run's capture shows. Here the host is our own bench, so its failures are bench errors."""

import hashlib
from dataclasses import dataclass

from benchctl.analysis.analyse import Analysis, InputOptions, analyse
from benchctl.bench.connect import Bench
from benchctl.captures.capture import Capture
from benchctl.errors import BenchError
from benchctl.plans.capture_audit import CaptureAudit, audit_i2c, audit_parallel
from benchctl.plans.diagnosis.causes import Cause
from benchctl.record import CaptureInfo
from benchctl.specs.targets import TargetChoice
from decoders.checks.catalogue import CHECKS, plain_check
from decoders.checks.verdicts import Check
from decoders.core.kinds import Setting
from decoders.i2c.bits import read_frames

# These follow the meaning of the bytes, and not just the edges: TDDR counts only while idle.
_OF_THE_BYTES = ("TDDR", "BUSY", "INIT", "PROTOCOL")


@dataclass(frozen=True)
class CaptureChecks:
    checks: dict[str, Check]
    audit: CaptureAudit | None = None
    capture: CaptureInfo | None = None
    settings: dict[str, Setting] | None = None


def without_capture(bench: Bench) -> CaptureChecks:
    board = bench.station.backpack
    limited = {*bench.target.limits, *(board.limits if board else ()), "BUSY", "INIT"}
    reason = "The bench has no analyzer."
    return CaptureChecks(
        {id: plain_check(id, "not-measured", reason) for id in CHECKS if id in limited}
    )


def examine(capture: Capture, bench: Bench, bus_fault: Cause | None) -> CaptureChecks:
    bus, audit, address = bench.bus, None, None
    if bus.i2c:
        blocks = capture.blocks([capture.channels.index(line) for line in ("SCL", "SDA")])
        audit_i2c(list(read_frames(blocks, capture.timebase, with_reset=False)), bus.i2c.log)
        address = bus.i2c.address
    else:
        assert bus.strobes
        audit = audit_parallel(capture, bus.strobes.log, bus_fault.lines if bus_fault else 0)
    board = bench.station.backpack
    analysis = analyse(
        capture,
        TargetChoice(module=bench.module, vdd_v=bench.target.vdd_v),
        InputOptions(backpack=board.name if board else None, address=address),
    )
    checks = _trusted_checks(analysis, bench, bus_fault)
    for id, check in checks.items():
        if check.owner == "host" and check.verdict == "fail":
            slow_edges = " If SCL and SDA rise slowly, raise rise_ns under [i2c]." * bool(address)
            raise BenchError(
                f"The bench itself fails {id} ({check.title}). {check.detail}".strip(),
                "There is no verdict on the module. Shorten the wires, check the ground lead, "
                f"and run `benchctl doctor`.{slow_edges}",
            )
    info = analysis.record("decode", traffic=False).capture
    assert info is not None
    info.sha256 = info.sha256 or _sha256_of_edges(capture)
    return CaptureChecks(checks, audit, info, analysis.decoded.settings)


def _trusted_checks(analysis: Analysis, bench: Bench, bus_fault: Cause | None) -> dict[str, Check]:
    bus = bench.bus
    if bus.strobes and any(segment.breaks_limits for segment in bus.strobes.log):
        return {}
    # The driver's own count of ACKs also covers what follows the capture.
    checks = {id: check for id, check in analysis.decoded.checks.items() if id != "ACK"}
    if bus_fault:
        reason = "The module's fault garbles the traffic."
    elif bus.strobes and bus.wired_bits == 8 and "DB0" not in analysis.signals:
        reason = "The traffic is 8-bit, and DB0 to DB3 do not all have probes."
    else:
        return checks
    return checks | {id: plain_check(id, "not-measured", reason) for id in _OF_THE_BYTES}


def _sha256_of_edges(capture: Capture) -> str:
    """For a capture that was not saved, and so has no file to hash."""
    digest = hashlib.sha256()
    for block in capture.blocks(range(len(capture.channels))):
        digest.update(block.ticks.astype("<i8").tobytes() + block.levels.astype("<u4").tobytes())
    return digest.hexdigest()
