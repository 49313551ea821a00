"""What sigrok-cli and pysigrok have in common: each is a program that finds and runs a device."""

import logging
import shlex
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from benchctl.bench.analyzers.settings import AnalyzerSettings
from benchctl.errors import BenchError

log = logging.getLogger(__name__)

REPLUG = "Unplug the analyzer, plug it straight into the computer, and try again."
PICO_CLOCK_HZ = 120_000_000
_LARGEST_DIVIDER = 65_535


@dataclass(frozen=True, kw_only=True)
class Device:
    name: str
    channels: tuple[str, ...]
    """The logic channels. The nth is bit n of a sample."""
    rates_hz: Sequence[int]
    """Rising; a range if it takes any step, and empty if the driver does not say."""
    streams: bool = False
    """Samples arrive while it records, and a byte on the program's input ends the capture."""
    has_pretrigger: bool = False


def exact_rates(driver: str, rates_hz: Sequence[int]) -> Sequence[int]:
    """Two drivers offer rates that do not divide their clock, and either falsifies intervals.

    The Kingst rounds to a whole divider yet reports the rate asked for; the Pico's samples jitter.
    """
    if driver not in ("kingst-la2016", "raspberrypi-pico") or not rates_hz:
        return rates_hz
    clock_hz = PICO_CLOCK_HZ if driver == "raspberrypi-pico" else rates_hz[-1]
    dividers = (n for n in range(_LARGEST_DIVIDER, 0, -1) if clock_hz % n == 0)
    return [clock_hz // n for n in dividers if clock_hz // n in rates_hz]


class Backend(ABC):
    def __init__(self, settings: AnalyzerSettings) -> None:
        self.settings = settings

    @abstractmethod
    def version(self) -> str:
        """Raises BenchError if the program is missing."""

    @abstractmethod
    def drivers(self) -> dict[str, str]:
        """Each driver's long name."""

    @abstractmethod
    def device(self) -> Device:
        """Raises BenchError unless exactly one device answers."""

    @abstractmethod
    def capture_command(
        self, device: Device, channels: Sequence[str], rate_hz: int, samples: int
    ) -> list[str]:
        """A command whose output `analyzer_stream` understands."""

    @abstractmethod
    def explain(self, messages: Sequence[str]) -> BenchError:
        """The error behind what a failed command wrote to stderr."""

    @abstractmethod
    def cannot_start(self, error: OSError) -> BenchError:
        """The error for a program that does not start."""

    def ask(self, command: Sequence[str]) -> str:
        """The output of a short command."""
        log.debug("$ %s", shlex.join(command))
        try:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=self.settings.timeout_s,
            )
        except OSError as error:
            raise self.cannot_start(error) from error
        except subprocess.TimeoutExpired as error:
            raise BenchError(
                f"{self.settings.backend} gave no answer in {self.settings.timeout_s:g} s.", REPLUG
            ) from error
        log.debug("exit %d\n%s", done.returncode, (done.stdout[:2000] + done.stderr).rstrip())
        if done.returncode:
            raise self.explain(done.stderr.splitlines())
        return done.stdout
