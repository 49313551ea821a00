"""FST dumps. `hello.fst` is `hello.vcd` after GTKWave's vcd2fst; `hello-packed.fst` adds its -c."""

from pathlib import Path

import pytest

from benchctl.captures.detect import open_capture
from tests.captures.reading import refusal, rows_of
from tests.support import benchctl_json, real_capture

SAMPLES = Path(__file__).with_name("fst_samples")


def test_the_ghdl_file_holds_what_fst2vcd_shows():
    capture = open_capture(real_capture("dialects/ghdl_alu.fst"))
    result = [capture.channels.index(f"instance.res_temp[{bit}]") for bit in range(32)]
    assert rows_of(capture, result)[0] == (0, 0b11111001011110100001100010101010, 0)
    assert capture.timebase.tick_ns * 10**6 == 1


@pytest.mark.parametrize("name", ["hello.fst", "hello-packed.fst"])
def test_an_fst_reads_as_the_vcd_that_it_was_made_from(name):
    fst, vcd = open_capture(SAMPLES / name), open_capture(SAMPLES / "hello.vcd")
    assert (fst.channels, rows_of(fst)) == (vcd.channels, rows_of(vcd))
    assert any(undefined for _, _, undefined in rows_of(fst))
    record = benchctl_json("check", SAMPLES / name, "--expect-text", "Hi")
    assert (record["capture"]["format"], record["verdict"]) == ("FST", "pass")


@pytest.mark.parametrize("size", [20, 329, 400, -1])
def test_a_cut_file_is_refused(tmp_path, size):
    (tmp_path / "x").write_bytes((SAMPLES / "hello.fst").read_bytes()[:size])
    assert "cut short" in refusal(tmp_path / "x")
