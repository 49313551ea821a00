"""Steps for I2C. The ACK check itself covers every frame of a run, and the runner makes it."""

from benchctl.bench.drivers.interface import EVERY_CONNECTION, ON_I2C, I2cMaster
from benchctl.plans.context import StepContext
from benchctl.plans.diagnosis.causes import NO_ACK, SOCKET_TOO, Cause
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
        f"Pull-ups stronger than 10 kOhm can cause this. {SOCKET_TOO}",
    )


class Ack(Step, tag="ack"):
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
