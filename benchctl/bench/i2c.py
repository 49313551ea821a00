"""An I2C master on pyftdi's controller, and what the two kinds of I2C display share."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pyftdi.ftdi import Ftdi
from pyftdi.i2c import I2cController, I2cNackError, I2CTimings

from benchctl.bench.bus import Bus
from benchctl.bench.clock import Clock
from benchctl.bench.mpsse import LATENCY_MS, Mpsse, find_device, get_pins, set_pins, usb_errors
from benchctl.bench.settings import I2cSettings
from benchctl.errors import BenchError
from decoders.target import Limit

# Reserved by the I2C specification, so that no device answers it.
MARKER_ADDRESS = 0x03
SCL_PIN, SDA_OUT_PIN, SDA_IN_PIN = 0b001, 0b010, 0b100
# pyftdi times START and STOP by repeating set-bits commands, which it takes to last 500 ns.
# The chip's delays would clock SCL, so allow for 50 ns: a byte for each cycle of the 60 MHz core.
_SET_BITS_SHORTFALL = 10
_PHASES = 3
_PERIOD_STEP_NS = 50


class SentFrame(NamedTuple):
    address: int
    read: bool
    data: bytes
    acked: bool
    """Whether every byte that we sent was acknowledged. The frame ends at the first that is not."""


def clock_period_ns(limits: Mapping[str, Limit], slack_ns: int, at_least_ns: float = 0) -> int:
    """The shortest that meets every limit. The three-phase clock is high for a third of it."""
    least = {id: limit.min_ns or 0 for id, limit in limits.items()}
    thirds = {"FSCL": 3, "TLOW": 2, "THIGH": 1, "TSU_DAT": 1}
    period_ns = max(
        at_least_ns, *((least[id] + slack_ns) * _PHASES / n for id, n in thirds.items())
    )
    # SDA moves a third after SCL falls. The hold time's maximum binds only a full-speed clock.
    if (period_ns + _PERIOD_STEP_NS) / _PHASES + slack_ns > (limits["THD_DAT"].max_ns or math.inf):
        period_ns = max(period_ns, (least["FSCL"] - least["THIGH"] + slack_ns + 1) * _PHASES / 2)
    return math.ceil(period_ns / _PERIOD_STEP_NS) * _PERIOD_STEP_NS


def _controller(limits: Mapping[str, Limit], slack_ns: int) -> I2cController:
    def hold_s(*ids: str) -> float:
        return (max(limits[id].min_ns or 0 for id in ids) + slack_ns) * _SET_BITS_SHORTFALL / 1e9

    controller = I2cController()
    # The START's hold also times the first low of SCL.
    holds_s = (hold_s("THD_STA", "TLOW"), hold_s("TSU_STA"), hold_s("TSU_STO"), hold_s("TBUF"))
    controller.I2C_100K = controller.I2C_400K = I2CTimings(*holds_s)
    # By default a NACK silently sends the whole frame again.
    controller.set_retry_count(1)
    return controller


class I2cBus(Bus):
    address: int

    def __init__(
        self,
        url: str,
        settings: I2cSettings,
        clock: Clock,
        limits: Mapping[str, Limit],
        sample_ns: int,
    ) -> None:
        self._url = url
        self._settings = settings
        self._clock = clock
        self._limit_period_ns = clock_period_ns(limits, 2 * sample_ns)
        asked_ns = 1e6 / settings.frequency_khz
        self._easy_period_ns = clock_period_ns(limits, 3 * sample_ns + 100, asked_ns)
        self._period_ns = self._easy_period_ns
        self._logging = False
        self._byte_trips = 0
        self.log: list[SentFrame] = []
        self.frames = self.refused_frames = 0
        """Those to the display, and how many of them met a NACK."""
        find_device(url)
        self._i2c = _controller(limits, 2 * sample_ns)
        self._engine = Mpsse(self._i2c.ftdi, url, clock, parting=set_pins(0, 0))
        try:
            with usb_errors(url):
                self._i2c.configure(url, frequency=1e9 / self._period_ns, latency=LATENCY_MS)
                self._check_idle()
                self._attach()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _attach(self) -> None:
        """Set `address`, and whatever else the display needs before any traffic."""

    @property
    def round_trips(self) -> int:
        return self._engine.round_trips + self._byte_trips

    def pause(self, duration_ns: int) -> None:
        # The FT232H's own delays would clock SCL. All before this has been acknowledged.
        self._clock.sleep_ns(duration_ns)

    def at_limits(self) -> Iterator[str]:
        self._set_period(self._limit_period_ns)
        # With no STOP, the next frame begins with a repeated START.
        self._write(b"", stop=False)
        yield "the fastest clock"
        self._set_period(self._easy_period_ns)

    def begin_log(self) -> None:
        self.log = []
        self._logging = True
        self._send(MARKER_ADDRESS, b"")

    def end_log(self) -> None:
        self._send(MARKER_ADDRESS, b"")
        # pyftdi does not wait for the STOP.
        self._engine.exchange([])
        self._logging = False

    def close(self) -> None:
        self._engine.close()

    def answering(self, addresses: Iterable[int]) -> list[int]:
        """Those that acknowledge a write, but for the devices that the bench file lists."""
        others = self._settings.other_addresses
        return [a for a in addresses if a not in others and self._send(a, b"")]

    def _check_idle(self) -> None:
        """A low SDA would read as an ACK of everything."""
        commands = [bytes((Ftdi.DISABLE_CLK_ADAPTIVE,)), get_pins(SCL_PIN)]
        (levels,) = self._engine.exchange(commands, replies=1)
        low = [name for name, pin in (("SCL", SCL_PIN), ("SDA", SDA_IN_PIN)) if not levels & pin]
        if low:
            raise BenchError(
                f"{' and '.join(low)} stays low while the I2C bus is idle.",
                "Check the pull-ups and the supply. If it rises with the module removed, "
                "the module shorts it.",
            )

    def _set_period(self, period_ns: int) -> None:
        self._period_ns = period_ns
        with usb_errors(self._url):
            self._i2c.ftdi.set_frequency(1e9 / period_ns * _PHASES / 2)

    def _write(self, data: bytes, *, stop: bool = True) -> None:
        self.frames += 1
        self.refused_frames += not self._send(self.address, data, stop=stop)

    def _read_byte(self) -> int:
        self.frames += 1
        with usb_errors(self._url):
            try:
                data = bytes(self._i2c.read(self.address, 1))
            except I2cNackError:
                self.refused_frames += 1
                self._note(SentFrame(self.address, True, b"", False))
                return 0xFF
            if not data:
                raise TimeoutError("No answer")
        self._note(SentFrame(self.address, True, data, True))
        return data[0]

    def _send(self, address: int, data: bytes, *, stop: bool = True) -> bool:
        with usb_errors(self._url):
            try:
                self._i2c.write(address, data, relax=stop)
                acked = True
            except I2cNackError:
                acked = False
        self._note(SentFrame(address, False, data, acked))
        return acked

    def _note(self, frame: SentFrame) -> None:
        self._byte_trips += 1 + len(frame.data) * frame.acked
        if self._logging:
            self.log.append(frame)
