"""The bench file's [analyzer] table."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from benchctl.specs.loading import Table
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS

Seconds = Annotated[float, Meta(gt=0, le=86_400)]


class AnalyzerSettings(Table, kw_only=True):
    """Which logic analyzer to use, at what rate, and where its probes are."""

    backend: Literal["sigrok-cli", "pysigrok"] = "sigrok-cli"
    driver: Annotated[str, Meta(min_length=1)] = "fx2lafw"
    """As after sigrok-cli's -d, scan options included: `fx2lafw:conn=3.26`."""
    samplerate_hz: Annotated[int, Meta(gt=0, le=10**10)] = 24_000_000
    probes: dict[str, str] = {}
    """Signal -> the analyzer's name for the channel. With none, every channel is recorded."""
    config: dict[str, str] = {}
    """Further device options, as after sigrok-cli's -c."""
    trigger: str | None = None
    """`E=r`: a signal or a channel, and 0, 1, r (rising), f (falling) or e (either)."""
    settle_s: Seconds = 0.25
    """From arming to sampling, for an analyzer that gives no sign of having begun."""
    timeout_s: Seconds = 20
    """How long the analyzer may stay silent, beyond the length of the capture."""
    program: str = "sigrok-cli"

    def __post_init__(self) -> None:
        signals = (*PARALLEL_SIGNALS, *I2C_SIGNALS)
        for signal in self.probes:
            if signal not in signals:
                raise ValueError(f"probe {signal} is not one of {', '.join(signals)}")
        if "samplerate" in self.config:
            raise ValueError("give the sample rate as samplerate_hz, not under config")
        if self.trigger is not None and not re.fullmatch(r"[^=,]+=[01rfe]", self.trigger):
            raise ValueError("a trigger is a signal, = and one of 0, 1, r, f or e, like E=r")

    @property
    def driver_name(self) -> str:
        return self.driver.partition(":")[0]

    @property
    def channel_trigger(self) -> str | None:
        """The trigger in the analyzer's own channel names."""
        if self.trigger is None:
            return None
        name, _, condition = self.trigger.partition("=")
        return f"{self.probes.get(name, name)}={condition}"
