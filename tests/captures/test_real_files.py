"""Files from other people's tools, against their own descriptions and against sigrok-cli."""

import subprocess

import numpy as np
import pytest

from benchctl.captures.detect import open_capture
from tests.captures.reading import read_all, refusal, rows_of
from tests.support import benchctl_json, program, real_capture


@pytest.mark.parametrize(
    ("name", "channel", "period_ns", "origin_ns"),
    [
        ("dialects/saleae2_digital_spi_glcd.csv", "Channel 4", 250, -2_577_828_000),
        ("dialects/saleae2_spi_glcd.sal", "Channel 7", 250, -3_017_430_500),
        ("dialects/saleae2_digital_iso8601_74hc595.csv", "RCK", 62.5, 0),
        ("dialects/saleae2_binary_export_usbpd_digital_0.bin", "Channel 0", 160, 0),
        ("dialects/saleae1_digital_gpio.csv", "Channel 9", 2000, 0),
        ("dialects/dsview_v2_i2c_eeprom.dsl", "2", 100, 0),
        ("dialects/dsview_v3_protocol_demo.dsl", "MISO", 40, 0),
        ("dialects/wokwi_logic_gpio.vcd", "D3", 1, 0),
        ("dialects/simavr_gpio.vcd", "DDRB[7]", 1, 0),
        ("dialects/sigrok_export_jtag.vcd", "TCK", 125, 0),
        ("dialects/rigol_ds1054z_square_uart.csv", "CH2", 40, -1_200_000),
        ("dialects/tek_tbs1022_analog.csv", "CH2", 2000, -480_000),
        ("lcd/kingst_hd44780_4bit_hello_5v.csv", "LogAnStb", 31.25, -7_812_687),
        ("lcd/saleae2_st7032like_i2c_phone_startup.sal", "Channel 2", 10, 0),
    ],
)
def test_each_dialect_loads_with_its_names_resolution_and_axis(name, channel, period_ns, origin_ns):
    capture = open_capture(real_capture(name))
    assert (*capture.channels, *capture.analog_channels)[-1] == channel
    assert period_ns <= capture.timebase.resolution_ns <= period_ns + 1.01
    assert capture.timebase.origin_ns == origin_ns
    assert not capture.warnings
    assert any(read_all(capture))


def test_a_decoded_table_is_refused_with_how_to_export():
    message = refusal(real_capture("dialects/saleae1_i2c_analyzer_table.csv"))
    assert "decoded results" in message and "Export Raw Data" in message


def test_the_binary_export_holds_its_stated_transitions():
    capture = open_capture(real_capture("dialects/saleae2_binary_export_usbpd_digital_0.bin"))
    assert len(rows_of(capture)) == 1 + 11158


def test_the_trigger_of_a_sal_is_at_time_zero():
    capture = open_capture(real_capture("dialects/saleae2_spi_glcd.sal"))
    rises = [capture.timebase.time_ns(tick) for tick, level, _ in rows_of(capture, [1]) if level]
    assert rises == [0]


def test_simavr_is_undefined_until_it_sets_a_value():
    rows = rows_of(open_capture(real_capture("dialects/simavr_gpio.vcd")), [0])
    assert rows[:3] == [(0, 0, 1), (542500, 0, 0), (542501, 1, 0)]


def test_dsview_bit_planes_hold_a_memory_that_reads_back_what_was_written():
    path = real_capture("dialects/dsview_v2_i2c_eeprom.dsl")
    frames = benchctl_json("decode", path, "--map", "SCL=2,SDA=1")["frames"]
    written = next(frame["bytes"][1:] for frame in frames if len(frame["bytes"]) == 17)
    assert any(written) and written in [frame["bytes"] for frame in frames if frame["read"]]


@pytest.mark.parametrize(
    "name",
    [
        "lcd/hd44780-reset-init-hello.sr",
        "i2c/rtc_ds1307_200khz.sr",
        "i2c/i2c-sht21-100khz-read-serial-hold.sr",
    ],
)
def test_sr_samples_equal_those_of_sigrok_cli(name):
    path = real_capture(name)
    command = [program("sigrok-cli"), "-i", path, "-O", "binary"]
    content = subprocess.run(command, capture_output=True, check=True).stdout
    capture = open_capture(path)
    samples = np.frombuffer(content, "<u2" if "hello" in name else "u1")
    for index, bit in enumerate(capture.probe_numbers):
        line = samples >> bit & 1
        flips = np.flatnonzero(line[1:] != line[:-1]) + 1
        assert [row[0] for row in rows_of(capture, [index])] == [0, *flips.tolist()]
