"""CSV from WaveForms, SignalTap, and the Rigol models that number no samples."""

from fractions import Fraction

import pytest

from benchctl.captures.detect import open_capture
from tests.captures.reading import read_all, refusal, rows_of
from tests.captures.writers import text
from tests.support import real_capture


def test_a_rigol_file_without_sample_numbers_keeps_its_first_channel():
    capture = open_capture(real_capture("dialects/rigol_no_x_column.csv"))
    assert capture.analog_channels == ("CH1", "CH2")
    assert (capture.timebase.origin_ns, capture.timebase.tick_ns) == (-3_920_000, 20_000)
    assert read_all(capture)[1][0].volts[:, 0].tolist() == pytest.approx([-1.96, -3.68])


def test_the_real_waveforms_file_loses_only_its_bus_column():
    capture = open_capture(real_capture("dialects/waveforms_logic_bus_column.csv"))
    assert capture.channels == ("MISO", "Break")
    assert float(capture.timebase.resolution_ns) == pytest.approx(12_400)
    assert "SPI" in capture.warnings[0]


@pytest.mark.parametrize("word", ["h48", "b0101", "72", "? h0", '"a,b"'])
def test_a_bus_column_is_skipped_however_late_its_first_word_comes(tmp_path, word):
    rows = [f"{n}e-6,{'X' if n < 400 else word},{n // 250}" for n in range(500)]
    path = text(tmp_path / "x", ["#Digilent WaveForms Logic Acquisition", "", "Time,Bus,E", *rows])
    capture = open_capture(path)
    assert (capture.channels, rows_of(capture)) == (("E",), [(0, 0, 0), (250, 1, 0)])


def test_signaltap_counts_samples_and_not_seconds():
    path = real_capture("dialects/signaltap.csv")
    capture = open_capture(path)
    assert capture.channels[0] == "u_sd_controller.n_wr"
    assert capture.timebase.tick_ns is None
    assert rows_of(capture)[:3] == [(0, 0, 0xFF), (1, 0b10000011, 0), (3, 0b00000011, 0)]
    assert open_capture(path, Fraction(50 * 10**6)).timebase.tick_ns == 20


def test_signaltap_groups_are_skipped_and_a_clock_column_is_pointed_out(tmp_path):
    head = ["Groups:", "d[1..0] =, d[1], d[0], hex", "", "Data:"]
    head += ["time unit: ns, clk, lcd:u|d[1..0], lcd:u|d[1], lcd:u|d[0], ", "0, X, X, X, X, "]
    rows = [f"{n}, {n % 2}, 2, 1, 0, " for n in range(1, 40)]
    capture = open_capture(text(tmp_path / "x", head + rows), Fraction(10**8))
    assert capture.channels == ("clk", "u.d[1]", "u.d[0]")
    assert "twice the rate" in capture.warnings[0]
    assert capture.timebase.resolution_ns == 20


def test_a_cell_that_is_not_understood_does_not_make_the_file_damaged(tmp_path):
    rows = [f"{n}e-6,{n % 2}" for n in range(400)]
    message = refusal(text(tmp_path / "x", ["Time [s],E", *rows, "1,high"]))
    assert "line 402" in message and "damaged" not in message
