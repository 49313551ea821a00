"""The FT232H's command engine (MPSSE), through pyftdi."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

from pyftdi.ftdi import Ftdi
from pyftdi.usbtools import UsbTools, UsbToolsError

from benchctl.bench.clock import Clock
from benchctl.errors import BenchError

log = logging.getLogger(__name__)

CLOCK_HZ = 30_000_000
# How long a set-bits command takes is undocumented. Minimum times count it as nothing; this is
# the longest reported, for sizing and for upper bounds.
SET_BITS_MAX_NS = 700
PACKET_BYTES = 512
# Unread replies beyond the 1 KiB FIFO would stall the engine.
MAX_REPLIES = 500
LATENCY_MS = 1
ANSWER_TIMEOUT_NS = 2 * 10**9

_MAX_CLOCK_BYTES = 0x10000
# The engine answers an invalid opcode with 0xFA and that opcode, once all before it has run.
_ECHO = bytes((0xAA, Ftdi.SEND_IMMEDIATE))
_ECHOED = b"\xfa\xaa"
# pyftdi leaves these modes as the last program set them.
_PLAIN_MODES = bytes(
    (
        *(Ftdi.DISABLE_CLK_DIV5, Ftdi.DISABLE_CLK_ADAPTIVE, Ftdi.DISABLE_CLK_3PHASE),
        *(Ftdi.LOOPBACK_END, Ftdi.DRIVE_ZERO, 0, 0, Ftdi.SET_TCK_DIVISOR, 0, 0),
    )
)
_REPLUG = "Plug it straight into the computer with a short cable, and run again."
_ACCESS = (
    "On Linux, add the udev rule of docs/wiring.md and plug it in again. On Windows, give it the "
    "libusb-win32 driver with Zadig."
)
# pyftdi passes on most causes as text alone.
_USB_ERRORS = {
    ("No backend available",): (
        "libusb is not installed, so the FT232H cannot be reached.",
        "Install it: apt install libusb-1.0-0, brew install libusb, or libusb-1.0.dll on Windows.",
    ),
    ("no langid", "Access denied", "Errno 13", "not supported or unimplemented"): (
        "The FT232H is there, but this user may not open it.",
        _ACCESS,
    ),
    ("No USB device", "Device not found"): (
        "No FT232H found at {url}.",
        "Plug it in, or correct url in the bench file. To try benchctl without hardware, "
        "give --bench sim.",
    ),
    ("devices match",): (
        "More than one device matches {url}.",
        "Put the serial number in the bench file's url: ftdi://ftdi:232h:SERIAL/1.",
    ),
    ("Errno 16",): ("The FT232H is in use.", "Close the program that holds it, and run again."),
    ("Errno 19", "No such device"): ("The FT232H was unplugged.", _REPLUG),
    ("timed out", "No answer"): ("A USB transfer to the FT232H timed out.", _REPLUG),
}


@contextmanager
def usb_errors(url: str) -> Iterator[None]:
    """Whatever pyftdi or pyusb raises in here is the bench's fault."""
    try:
        yield
    except (OSError, ValueError, UsbToolsError, NotImplementedError) as error:
        log.debug("USB error", exc_info=True)
        for signs, (cause, remedy) in _USB_ERRORS.items():
            if any(sign in str(error) for sign in signs):
                raise BenchError(cause.format(url=url), remedy) from error
        raise BenchError(
            f"Cannot use the FT232H at {url}: {str(error).rstrip('.')}.",
            "Check url in the bench file, and the cable. `benchctl doctor -v` shows the traffic.",
        ) from error


def find_libusb(url: str) -> str:
    with usb_errors(url):
        return type(UsbTools.find_backend()).__module__


def list_devices(url: str) -> list[str]:
    """Every FTDI chip. Reading their names is what needs the permission."""
    with usb_errors(url):
        UsbTools.flush_cache()
        return [f"{found.description} {found.sn or ''}".strip() for found, _ in Ftdi.list_devices()]


def find_device(url: str) -> str:
    with usb_errors(url):
        # Else pyftdi remembers that it was absent, or where it was before a replug.
        UsbTools.flush_cache()
        found, _ = Ftdi.get_identifiers(url)
    if found.pid != Ftdi.PRODUCT_IDS[Ftdi.FTDI_VENDOR]["232h"]:
        raise BenchError(
            f"The device at {url} ({found.description}) is not an FT232H.",
            "Correct url in the bench file.",
        )
    return f"{found.description}, serial {found.sn or 'none'}, bus {found.bus}.{found.address}"


def set_pins(levels: int, outputs: int, changed: int = 0xFFFF) -> bytes:
    """Set the ports that hold a `changed` pin. The two never move together."""
    low = bytes((Ftdi.SET_BITS_LOW, levels & 0xFF, outputs & 0xFF))
    high = bytes((Ftdi.SET_BITS_HIGH, levels >> 8, outputs >> 8))
    return (low if changed & 0xFF else b"") + (high if changed >> 8 else b"")


def get_pins(mask: int) -> bytes:
    """One reply byte for each command byte."""
    ports = ((Ftdi.GET_BITS_LOW, 0x00FF), (Ftdi.GET_BITS_HIGH, 0xFF00))
    return bytes(opcode for opcode, port in ports if mask & port)


@lru_cache(maxsize=256)
def delay(duration_ns: float) -> bytes:
    """Clocks with no data, for at least this long. They appear on AD0."""
    octets, rest = divmod(max(0, math.ceil(duration_ns * CLOCK_HZ / 1e9)), 8)
    commands = bytearray()
    while octets:
        count = min(octets, _MAX_CLOCK_BYTES)
        commands += bytes((Ftdi.CLK_BYTES_NO_DATA, *(count - 1).to_bytes(2, "little")))
        octets -= count
    if rest:
        commands += bytes((Ftdi.CLK_BITS_NO_DATA, rest - 1))
    return bytes(commands)


class Mpsse:
    """An open engine. `parting` is the commands that leave the pins safe."""

    def __init__(self, ftdi: Ftdi, url: str, clock: Clock, parting: bytes) -> None:
        self._ftdi = ftdi
        self._clock = clock
        self._parting = parting
        self.url = url
        self.round_trips = 0

    @classmethod
    def open(cls, url: str, clock: Clock, levels: int, outputs: int) -> "Mpsse":
        """The pins start at these levels, and end at them."""
        find_device(url)
        ftdi = Ftdi()
        engine = cls(ftdi, url, clock, parting=set_pins(levels, outputs))
        try:
            with usb_errors(url):
                ftdi.open_mpsse_from_url(url, outputs, levels, latency=LATENCY_MS)
            engine.exchange([_PLAIN_MODES])
        except BaseException:
            engine.close()
            raise
        return engine

    def exchange(self, pieces: Iterable[bytes], replies: int = 0, duration_ns: int = 0) -> bytes:
        """Run the commands and wait until they are done.

        No piece is split between USB packets, so that neither a late packet nor an interrupt
        falls inside one.
        """
        self.round_trips += 1
        with usb_errors(self.url):
            packet = b""
            for piece in (*pieces, _ECHO):
                if len(packet) + len(piece) > PACKET_BYTES:
                    self._ftdi.write_data(packet)
                    packet = b""
                packet += piece
            self._ftdi.write_data(packet)
            answer = self._read(replies + len(_ECHOED), duration_ns)
        if not answer.endswith(_ECHOED):
            raise BenchError("The FT232H's replies are out of step with its commands.", _REPLUG)
        return answer[:replies]

    def _read(self, size: int, duration_ns: int) -> bytes:
        """pyftdi returns short data without a word, so the deadline is ours."""
        deadline_ns = self._clock.now_ns() + duration_ns + ANSWER_TIMEOUT_NS
        answer = b""
        while len(answer) < size:
            late = self._clock.now_ns() > deadline_ns
            received = self._ftdi.read_data_bytes(size - len(answer), 4)
            if late and not received:
                raise TimeoutError("No answer")
            answer += received
        return answer

    def close(self) -> None:
        """The device may be gone by now, and that error has been reported already."""
        if not self._ftdi.is_connected:
            return
        with suppress(OSError, ValueError):
            self._ftdi.write_data(self._parting)
        with suppress(OSError, ValueError):
            # Unfrozen, the chip turns back into a UART and drives some of the pins high.
            self._ftdi.close(freeze=True)
