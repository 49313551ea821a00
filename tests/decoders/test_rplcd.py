"""Traffic from RPLCD, an independent driver, with its calls to GPIO and SMBus recorded."""

import importlib
import sys
import time
from types import SimpleNamespace

import pytest

from tests.waves import US, I2c, Wave

ROWS = ["Hello from RPLCD", "second row", "25 Ω, 3π", "end"]
BELL = (0x04, 0x0E, 0x0E, 0x0E, 0x1F, 0x00, 0x04, 0x00)


@pytest.fixture
def load(monkeypatch):
    """Imports a driver of RPLCD over stand-ins for the Raspberry Pi, in the wave's own time."""

    def driver(name, wave, **modules):
        for module_name, module in modules.items():
            monkeypatch.setitem(sys.modules, module_name.replace("_", "."), module)
        monkeypatch.delitem(sys.modules, f"RPLCD.{name}", raising=False)
        monkeypatch.setattr(time, "sleep", lambda seconds: wave.wait(round(seconds * 1e9)))
        return importlib.import_module(f"RPLCD.{name}").CharLCD

    return driver


def show(lcd):
    lcd.create_char(2, BELL)
    lcd.write_string("\r\n".join(ROWS) + "\x02")


def assert_shown(decoded):
    assert [row.rstrip() for row in decoded.screen.rows] == [*ROWS[:3], "end₂"]
    assert decoded.screen.glyphs == {2: list(BELL)}
    assert decoded.checks["PROTOCOL"].verdict == "pass"


@pytest.mark.parametrize("width", [4, 8])
def test_gpio(load, width):
    names = ["E", "RS", "RW", *(f"DB{bit}" for bit in range(8 - width, 8))]
    wave = Wave(**dict.fromkeys(names, 0))
    wave.controller = None

    def output(pin, level):
        wave.set(wave.wait(2 * US).now, **{names[pin - 1]: int(level)})

    def ignore(*_):
        pass

    gpio = SimpleNamespace(BCM=11, BOARD=10, OUT=0, setmode=ignore, setup=ignore, output=output)
    lcd = load("gpio", wave, RPi=SimpleNamespace(GPIO=gpio), RPi_GPIO=gpio)
    show(
        lcd(gpio.BCM, pin_e=1, pin_rs=2, pin_rw=3, pins_data=[*range(4, 4 + width)], charmap="A00")
    )
    decoded = wave.decoded(10_000_000, size="20x4")
    assert decoded.bus == f"parallel{width}"
    assert_shown(decoded)


@pytest.mark.parametrize(
    ("chip", "address", "board"), [("PCF8574", 0x27, "ywrobot"), ("MCP23008", 0x20, "adafruit")]
)
def test_backpack(load, chip, address, board):
    wave = I2c()
    bus = SimpleNamespace(
        write_byte=lambda to, value: wave.frame(to, [value]),
        write_byte_data=lambda to, register, value: wave.frame(to, [register, value]),
    )
    show(
        load("i2c", wave, smbus=SimpleNamespace(SMBus=lambda port: bus))(
            chip, address, charmap="A00"
        )
    )
    decoded = wave.decoded(4_000_000, size="20x4")
    assert (decoded.bus, decoded.settings["backpack"]) == ("backpack", board)
    assert_shown(decoded)
