"""Steps for I2C. The ACK check itself covers every frame of a run, and the runner makes it."""

from fractions import Fraction

from benchctl.bench.drivers.interface import EVERY_CONNECTION, ON_I2C, I2cMaster
from benchctl.plans.context import StepContext
from benchctl.plans.diagnosis.causes import NO_ACK, SOCKET_TOO, Cause
from benchctl.plans.margin_rule import TimedTrial, judge_margin
from benchctl.plans.script import address_runs
from benchctl.plans.steps.functional import exercise
from benchctl.plans.steps.step import Step, StepResult

_UNRESERVED_ADDRESSES = range(0x08, 0x78)


def _bus(context: StepContext) -> I2cMaster:
    bus = context.bench.bus.i2c
    assert bus
    return bus


def refusal(bus: I2cMaster) -> Cause | None:
    if not bus.refused_frames:
        return None
    if bus.refused_frames == bus.frames:
        message = f"Nothing acknowledges {bus.address:#04x}: it is dead, absent or unpowered."
        return Cause(NO_ACK, message, SOCKET_TOO)
    return Cause(
        "intermittent-ack",
        f"{bus.refused_frames} of {bus.frames} frames to {bus.address:#04x} met a NACK.",
        f"Strong pull-ups can cause this: try 10 kOhm in all. {SOCKET_TOO}",
    )


class Ack(Step, tag="ack"):
    """Writes every DDRAM cell, and counts the frames that are not acknowledged."""

    check_id = "ACK"
    check_title = "Every byte acknowledged"
    meant_for = ON_I2C
    possible_on = EVERY_CONNECTION

    def run(self, context: StepContext) -> StepResult:
        script = context.script()
        exercise(script, "", reads=False)
        for run in address_runs(context.bench.target, "ddram"):
            script.write("ddram", run[0], run)
        script.run()
        return self.so_far(_bus(context))

    def so_far(self, bus: I2cMaster) -> StepResult:
        frames, refused = bus.frames, bus.refused_frames
        if cause := refusal(bus):
            return StepResult(
                self.check("fail", cause.message, count=frames, violations=refused), cause
            )
        if not bus.frames:
            return StepResult(self.check("not-measured", "Nothing was sent."))
        return StepResult(self.check("pass", count=frames))


class OtherAddresses(Step, tag="other-addresses"):
    """Calls every other address, at which a good module stays silent."""

    check_id = "OTHER_ADDRESSES"
    check_title = "No ACK at other addresses"
    meant_for = possible_on = ("st7032",)

    def run(self, context: StepContext) -> StepResult:
        bus = _bus(context)
        others = [address for address in _UNRESERVED_ADDRESSES if address != bus.address]
        answered = bus.answering(others)
        if not answered:
            return StepResult(self.check("pass", count=len(others)))
        cause = Cause(
            "extra-address",
            f"It also answers at {', '.join(f'{address:#04x}' for address in answered[:8])}.",
            "Another device on the bus would look the same: list it as other_addresses under "
            "[i2c] in the bench file.",
        )
        check = self.check("fail", cause.message, count=len(others), violations=len(answered))
        return StepResult(check, cause)


class Reset(Step, tag="reset"):
    """That the pulse does reset it shows on the glass alone: see the pattern `reset`."""

    check_id = "RESET"
    check_title = "Takes its init after RST"
    meant_for = possible_on = ("st7032",)

    def run(self, context: StepContext) -> StepResult:
        bus = _bus(context)
        frames, refused = bus.frames, bus.refused_frames
        context.start_up()
        frames, refused = bus.frames - frames, bus.refused_frames - refused
        detail = "It did not acknowledge its init." if refused else ""
        verdict = self.check(
            "fail" if refused else "pass", detail, count=frames, violations=refused
        )
        return StepResult(verdict)


class FastestClock(Step, tag="fastest-clock"):
    """Sends at the fastest clock that is surely legal, and says how near the limit that is."""

    check_id = "MARGIN_FSCL"
    check_title = "Module works at the limit: SCL frequency"
    meant_for = possible_on = ("st7032", "backpack")

    def run(self, context: StepContext) -> StepResult:
        script, bench, bus = context.script(), context.bench, _bus(context)
        refused, wrong = bus.refused_frames, []
        for pace in bench.bus.at_limits():
            exercise(script, f"traffic with {pace}", reads=bench.bus.can_read)
            wrong += script.run().mismatches
        worked = not wrong and bus.refused_frames == refused
        if not worked and context.has_failed:
            return StepResult(self.check("not-measured", "Skipped after the failure."))
        limit = (bench.station.backpack or bench.target).limits["FSCL"]
        limit_ns, period_ns = limit.min_ns or 0, bus.limit_period_ns
        verdict = judge_margin([TimedTrial(worked, Fraction(period_ns), Fraction(0))], limit_ns)
        used, rated = (f"{round(1e6 / ns)} kHz" for ns in (period_ns, limit_ns))
        if not worked:
            detail = f"It fails with SCL at {used}, and the datasheet allows {rated}."
        elif verdict == "pass":
            detail = f"The module was proven with SCL at {used}, its limit."
        else:
            detail = f"The module was proven with SCL at {used}; {rated} stayed unproven."
        check = self.check(
            verdict,
            detail,
            source=limit.source,
            count=1,
            violations=int(not worked),
            bound="max",
            limit_ns=limit_ns,
            worst_ns=period_ns,
            margin_ns=limit_ns - period_ns,
        )
        return StepResult(check, note=detail)
