"""What is known of a trial's interval, and what repeated reads prove, on figures alone."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchctl.plans.margin_rule import IntervalModel, least_command_ns
from benchctl.plans.read_delay_rule import (
    DelayReading,
    judge_read_delay,
    mean_reading,
    phase_bias_ns,
    phase_steps,
)

pytestmark = pytest.mark.rules

SHIFTED = IntervalModel(
    clock_ns=Fraction(100, 3),
    is_shifted=True,
    commands=0,
    command_ns=Fraction(150),
    sample_ns=Fraction(10),
    wires_ns=0,
    fewest_clocks=1,
)
SET = replace(SHIFTED, is_shifted=False, commands=2, fewest_clocks=0)


@pytest.mark.parametrize(
    ("model", "limit_ns", "reaching", "legal"),
    [
        (SHIFTED, 1200, 36, 36),
        (SHIFTED, 1199, 35, 36),
        (SHIFTED, 1201, 36, 37),
        (replace(SHIFTED, wires_ns=5), 140, 4, 5),
        (replace(SHIFTED, wires_ns=5), 135, 3, 5),
        (replace(SHIFTED, wires_ns=5), 130, 3, 5),
        (SHIFTED, 10, 1, 1),
        # 300 ns of commands, and 20 ns for the analyzer to prove it.
        (SET, 1221, 27, 28),
        (SET, 1220, 26, 28),
        (SET, 1200, 26, 27),
        (replace(SET, sample_ns=None), 1201, 27, 28),
        (SET, 140, 0, 0),
    ],
)
def test_the_clocks_for_each_side_of_a_limit(model, limit_ns, reaching, legal):
    assert (model.clocks_to_reach(limit_ns), model.clocks_to_be_legal(limit_ns)) == (
        reaching,
        legal,
    )


@pytest.mark.parametrize(
    ("model", "captured_ns", "gapless"),
    [
        (SHIFTED, 10_025, True),
        (SHIFTED, 10_026, False),
        (SHIFTED, 9974, False),
        (SHIFTED, None, False),
        (replace(SHIFTED, sample_ns=None), 10_000, False),
        # Gaps of half a clock after 37 bytes add 617 ns, and this analyzer is too slow to be sure.
        (replace(SHIFTED, sample_ns=Fraction(294)), 10_000, False),
        (replace(SHIFTED, sample_ns=Fraction(293)), 10_000, True),
        (replace(SET, commands=0), 10_000, False),
    ],
)
def test_the_clock_is_trusted_only_once_a_long_interval_is_captured_right(
    model, captured_ns, gapless
):
    assert model.runs_without_gaps(300, captured_ns and Fraction(captured_ns)) == gapless


@pytest.mark.parametrize(
    ("widths_ns", "command_ns"),
    [
        # Less 200 ppm, a sample of 10 ns, and 15 ns for the probe.
        ([15_000, 15_010, 900_000, 15_025], 149.72),
        ([15_000, 15_010, 900_000, 15_026], 0),
        ([471_600, 900_000, 2_000_000], 0),
        ([10, 10, 10], 0),
    ],
)
def test_pulses_that_usb_stretched_do_not_time_a_command(widths_ns, command_ns):
    found_ns = least_command_ns([*map(Fraction, widths_ns)], 100, Fraction(10))
    assert found_ns == pytest.approx(command_ns)


def bounds(trial):
    middle_ns, doubt_ns = trial.interval_ns, trial.uncertainty_ns
    return (
        trial.worked,
        round(float(middle_ns - doubt_ns), 2),
        round(float(middle_ns + doubt_ns), 2),
    )


def test_what_is_known_of_an_interval():
    wired = replace(SHIFTED, wires_ns=5)
    assert bounds(wired.timed(True, 36, Fraction(1250), exact=True)) == (True, 1195, 1205)
    assert bounds(SHIFTED.timed(True, 36, Fraction(1250), exact=False)) == (True, 1240, 1260)
    # The clocks and commands are a floor, and the crystals may be 200 ppm apart.
    assert bounds(SET.timed(False, 27, Fraction(1200), exact=False)) == (False, 1200, 1210.24)
    assert bounds(SET.timed(False, 27, Fraction(1000), exact=False)) == (False, 989.8, 1010.2)
    assert bounds(SET.timed(False, 27, None, exact=False)) == (False, 1200, 1200)
    assert SET.timed(True, 27, None, exact=False) is None


@pytest.mark.parametrize(
    ("slowest", "means", "verdict"),
    [
        ((80, 10), [], "pass"),
        ((81, 10), [], "inconclusive"),
        ((159, 10), [], "inconclusive"),
        ((160, 10), [], "fail"),
        ((125, 42), [(86, 4)], "pass"),
        ((125, 42), [(60, 4), (87, 4)], "inconclusive"),
        ((141, 42), [(86, 4)], "pass"),
        ((142, 42), [(86, 4)], "inconclusive"),
        ((167, 42), [(60, 4), (153, 4)], "inconclusive"),
        ((167, 42), [(60, 4), (154, 4)], "fail"),
    ],
)
def test_a_limit_of_100_ns_with_wires_that_add_up_to_40(slowest, means, verdict):
    readings = [DelayReading(*mean) for mean in means]
    assert judge_read_delay(DelayReading(*slowest), readings, 100, 40) == verdict


def test_the_scatter_of_a_mean_is_hoeffdings():
    # 41.67 ns * sqrt(ln(32e6) / 2000), and a fifth of a period if the phases may be on their grid.
    delays_ns = np.tile([50.0, 100.0], 500)
    assert mean_reading(delays_ns, 24_000_000, 1) == DelayReading(
        75, pytest.approx(4.873, abs=0.001)
    )
    assert mean_reading(delays_ns, 24_000_000, None).uncertainty_ns == pytest.approx(
        12.206, abs=0.001
    )
    assert [phase_steps(mhz * 10**6) for mhz in (12, 16, 24, 30, 100)] == [5, 15, 5, 1, 3]


def spacings(slip_ns, pauses=0):
    return np.concatenate((np.full(1000, 40_000.0 + slip_ns), np.full(pauses, 1e6)))


@pytest.mark.parametrize(
    ("slip_ns", "pauses", "bias_ns"),
    [
        # At 24 MHz the grid is 8.33 ns. One run must drift by that, and a period of 41.67 ns.
        (0, 0, None),
        (25 / 3, 0, None),
        (0.049, 0, None),
        (0.051, 0, 1.911),
        (-1, 0, 1.018),
        (1, 18, 2.583),
        (1, 20, None),
    ],
)
def test_drift_is_shown_only_beyond_what_sampling_could_fake(slip_ns, pauses, bias_ns):
    expected = bias_ns and pytest.approx(bias_ns, abs=0.001)
    assert phase_bias_ns(spacings(slip_ns, pauses), 24_000_000) == expected


@pytest.mark.parametrize("ppm", [0, 0.1, 1, 3, 25, 100, 104, 208])
@pytest.mark.parametrize("rate_hz", [12_000_000, 24_000_000, 25_000_000])
def test_the_true_delay_lies_within_the_bound_however_the_clocks_relate(rate_hz, ppm):
    chance, period_ns = np.random.default_rng(1), 1e9 / rate_hz
    for delay_ns in chance.uniform(50, 110, 20):
        moves_ns = chance.integers(phase_steps(rate_hz), size=1000) * 100 / 3
        rises_ns = np.cumsum(40_050 + moves_ns) * (1 + ppm / 1e6) + chance.uniform(0, 100)
        rose_ns, fell_ns = (
            np.ceil(t / period_ns) * period_ns for t in (rises_ns, rises_ns + delay_ns)
        )
        bias_ns = phase_bias_ns(np.diff(rose_ns) - moves_ns[1:], rate_hz)
        reading = mean_reading(fell_ns - rose_ns, rate_hz, bias_ns)
        assert abs(reading.delay_ns - delay_ns) < reading.uncertainty_ns
        assert ppm or bias_ns is None
        assert ppm != 25 or bias_ns is not None
