"""No pass without a trial, no blame for a fault of the bench, and the answer first."""

import pytest

from benchctl.bench.drivers.i2c import I2cBus
from benchctl.errors import BenchError
from tests.bench.rig import run, signatures, simulated
from tests.support import benchctl


@pytest.mark.parametrize(
    ("max_scl_khz", "verdict"),
    [(400, "pass"), (399, "inconclusive"), (280, "inconclusive"), (200, "fail")],
)
def test_an_st7032_passes_timing_only_if_it_answers_at_400_khz(tmp_path, max_scl_khz, verdict):
    record = run("timing", "RX1602A4", bench=simulated(tmp_path, 24, max_scl_khz=max_scl_khz))
    assert record.verdict == verdict
    assert signatures(record) == ["no-margin-fscl"] * (verdict == "fail")


def test_an_sda_too_slow_to_show_a_nack_proves_no_clock(monkeypatch):
    send = I2cBus._send

    def low_at_the_limit(bus, *frame, **options):
        return send(bus, *frame, **options) or bus._period_ns <= 2500

    monkeypatch.setattr(I2cBus, "_send", low_at_the_limit)
    assert run("timing", "RX1602A4").checks["MARGIN_FSCL"].verdict == "inconclusive"


@pytest.mark.parametrize(
    "need", [{"min_cycle_ns": 20_000}, {"read_delay_ns": 2000}, {"oscillator_khz": 165}]
)
def test_a_backpack_does_not_hide_a_slow_module_behind_a_pass(tmp_path, need):
    record = run("timing", bench=simulated(tmp_path, 12, **need), backpack="ywrobot")
    assert record.verdict == "inconclusive"


@pytest.mark.parametrize("name", ["incoming", "timing"])
def test_wires_beyond_their_limit_do_not_fail_a_good_module(tmp_path, name):
    record = run(name, bench=simulated(tmp_path, 100, line_pf=250, read_delay_ns=95))
    check = record.checks["TDDR"]
    assert (check.verdict, "seems to have 25" in check.detail) == ("inconclusive", True)


def test_wires_within_their_limit_do_not_excuse_a_slow_module(tmp_path):
    bench = simulated(tmp_path, 100, line_pf=100, read_hold_ns=200)
    assert signatures(run("timing", faults=["slow-read"], bench=bench)) == ["read-data-late"]


@pytest.mark.parametrize(("stated", "wired"), [("AD5", "AD1"), ("AD1", "AD5")])
def test_a_bench_file_with_e_on_the_wrong_pin_is_not_a_dead_module(tmp_path, stated, wired):
    bench = simulated(tmp_path, None, f'[pins]\ne = "{stated}"', e_pin=f'"{wired}"')
    with pytest.raises(BenchError, match=f"pull-down is on {wired}"):
        run(bench=bench)


@pytest.mark.parametrize(
    ("name", "fault", "e_pin", "in_order"),
    [
        ("timing", "long-cycle", "AD1", ["FAIL", "no-margin-tc", "1200 ns", "Fix:"]),
        ("incoming", "slow-read", "AD1", ["FAIL", "read-data-late", "allows 100 ns", "Fix:"]),
        ("incoming", "no-4-bit", "AD1", ["FAIL", "4-bit init", "Fix:"]),
        ("timing", "usb-pauses", "AD5", ["INCONCLUSIVE", "MARGIN_TPW:", "pull-down to AD1"]),
    ],
)
def test_the_verdict_cause_and_fix_come_before_the_tables(tmp_path, name, fault, e_pin, in_order):
    bench = simulated(tmp_path, e_pin=f'"{e_pin}"')
    options = ("-m", "RC2004A", "--bench", bench, "--no-input", "--fault", fault)
    output = " ".join(benchctl("run", name, *options).stdout.split())
    places = [output.index(words) for words in (*in_order, "INIT_STATE")]
    assert (places[0], places) == (0, sorted(places))
