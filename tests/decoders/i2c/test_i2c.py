"""The I2C layer, the ST7032 and backpacks."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.checks.verdicts import overall
from tests.decoders.parallel.test_parallel import everything
from tests.waves import (
    FAST,
    INIT_3V,
    INIT_5V,
    MS,
    STANDARD,
    US,
    I2c,
    Pcf8574,
    ids,
    values,
    verdicts,
)

FRAMES = st.lists(
    st.tuples(
        st.sampled_from([0x3E, 0x3E, 0x50, 0x68]),
        st.lists(st.integers(0, 255), max_size=5),
        st.booleans(),
        st.sets(st.integers(0, 5), max_size=1),
        st.booleans(),
    ),
    min_size=1,
    max_size=6,
)


def bus_of(frames, **timing):
    wave = I2c()
    for address, data, read, nacks, stop in frames:
        wave.frame(address, data, read=read, nacks=nacks, stop=stop, **timing)
    return wave


@given(FRAMES, st.sampled_from([0, 400, 5600]))
def test_frames_come_back_even_when_sda_moves_with_either_edge_of_scl(frames, hold):
    assert [
        (f.address, f.bytes, f.read, [f.acked, *f.acks])
        for f in bus_of(frames, hold=hold).decoded().frames
    ] == [
        (address, data, read, [n not in nacks for n in range(len(data) + 1)])
        for address, data, read, nacks, _ in frames
    ]


@given(FRAMES, st.lists(st.integers(0, 999), max_size=40))
def test_results_do_not_depend_on_block_boundaries(frames, cuts):
    whole, cut = (bus_of(frames).decoded(cuts=c, controller="st7032") for c in ((), cuts))
    assert (everything(cut), list(cut.frames)) == (everything(whole), list(whole.frames))


@pytest.mark.parametrize(
    ("listing", "vdd", "booster", "ratio", "contrast"),
    [(INIT_3V, 3, True, 7, 4), (INIT_5V, 5, False, 4, 9)],
)
def test_both_datasheet_listings_give_the_modules_4_5_volts(listing, vdd, booster, ratio, contrast):
    decoded = I2c().commands(*listing).text("Hi").decoded(module="RX1602", vdd=vdd)
    assert decoded.settings == {
        "lines": 2,
        "double_height": False,
        "instruction_table": 1,
        "bias": "1/5",
        "oscillator": 4,
        "icons_on": False,
        "booster_on": booster,
        "follower_on": True,
        "follower_ratio": ratio,
        "contrast": contrast,
        "v0_v": 4.5,
        "icons": None,
    }
    assert decoded.screen.rows[0] == "Hi".ljust(16)
    assert (decoded.findings, overall(decoded.checks.values())) == ([], "pass")


@pytest.mark.parametrize(("clock", "verdict"), [(FAST, "fail"), (STANDARD, "pass")])
def test_streamed_text_outruns_the_chip_at_400_khz(clock, verdict):
    decoded = I2c(clock).commands(*INIT_3V).text("Hello").decoded()
    assert decoded.checks["BUSY"].verdict == verdict
    assert decoded.screen.rows[0].startswith("Hello")


def test_control_bytes():
    wave = I2c().commands(*INIT_3V).frame(0x3E, [0x80, 0xC1, 0xC0, 0x41, 0x40, 0x80, 0x42])
    assert [(t.kind, t.value) for t in wave.decoded().transfers][-4:] == [
        ("instruction", 0xC1),
        ("data", 0x41),
        ("data", 0x80),
        ("data", 0x42),
    ]


def test_icons_and_double_height():
    decoded = I2c().commands(*INIT_3V, 0x5C, 0x42).text([0x10, 0x01]).commands(0x34).decoded()
    assert decoded.settings["icons"].startswith("-- -- 10 01 --")
    assert decoded.screen.double_height
    assert decoded.screen.rows[0].isspace()


def test_other_devices_are_listed_but_not_timed():
    wave = I2c().commands(*INIT_3V).frame(0x50, [1], low=200, high=200, hold=50, nacks={1})
    decoded = wave.text("Hi").decoded()
    assert 0x50 in decoded.frames.addresses
    assert overall(decoded.checks.values()) == "pass"


def test_a_stretched_clock_may_hold_sda_past_the_maximum():
    decoded = I2c().commands(*INIT_3V).text("Hi", low=500 * US, hold=400 * US).decoded()
    assert decoded.checks["THD_DAT"].verdict == "pass"


def test_a_capture_that_starts_in_mid_frame_skips_that_frame():
    decoded = I2c().text("lost").text("kept").decoded(start="150us")
    assert bytes(values(decoded)) == b"kept"


def test_a_bus_scan_is_no_display():
    wave = I2c()
    for address in range(0x20, 0x40):
        wave.frame(address, nacks={0})
    assert overall(wave.decoded().checks.values()) == "inconclusive"
    named = wave.decoded(controller="st7032")
    assert (named.checks["ACK"].verdict, named.checks["ACK"].owner) == ("fail", "module")


@pytest.mark.parametrize(
    ("pulse", "recovery", "found"),
    [
        (150 * US, 41 * MS, []),
        (50 * US, 41 * MS, ["st7032-reset-short"]),
        (MS, 30 * MS, ["init-wait-short"]),
    ],
)
def test_reset(pulse, recovery, found):
    wave = I2c(rst=True).commands(*INIT_3V).text("old")
    wave.set(wave.now, RST=0)
    wave.set(wave.wait(pulse).now, RST=1)
    decoded = wave.wait(recovery).commands(*INIT_3V[:-1]).text("n").decoded()
    assert decoded.screen.rows[0] == "n".ljust(16)
    assert ids(decoded) == found
    assert decoded.checks["INIT"].verdict == ("fail" if found else "pass")


def test_silence_during_reset_is_not_the_modules_fault():
    wave = I2c(rst=True)
    wave.initial["RST"] = 0
    wave.frame(0x3E, nacks={0}).set(wave.now, RST=1)
    assert wave.wait(41 * MS).commands(*INIT_3V).decoded().checks["ACK"].verdict == "pass"


@pytest.mark.parametrize(
    ("code", "found"), [(0x3A, "st7032-test-bit"), (0x3C, "st7032-double-height-two-lines")]
)
def test_forbidden_function_sets_fail(code, found):
    decoded = I2c().commands(*INIT_3V, code).decoded()
    assert (ids(decoded), verdicts(decoded, "fail")) == ([found], {"PROTOCOL"})


def test_a_missing_follower_wait_fails_only_the_first_time():
    hasty = I2c().commands(*INIT_3V, follower_wait=0).decoded()
    assert (ids(hasty), verdicts(hasty, "fail")) == (["st7032-follower-wait"], {"INIT"})
    assert I2c().commands(*INIT_3V).commands(*INIT_3V, follower_wait=0).decoded().findings == []


def test_a_read_attempt_is_the_hosts_mistake():
    decoded = I2c().commands(*INIT_3V).frame(0x3E, read=True, nacks={0}).decoded()
    assert (ids(decoded), decoded.checks["ACK"].verdict) == (["st7032-read-attempt"], "pass")


# Port bits as in duinoWitchery/hd44780.
BOARDS = {
    "ywrobot": {},
    "mjkdz": {"rs": 6, "rw": 5, "e": 4, "data": (0, 1, 2, 3)},
    "lcdxio": {"rs": 4, "rw": 5, "e": 6, "data": (0, 1, 2, 3)},
}


@pytest.mark.parametrize("address", [0x27, 0x3E])
@pytest.mark.parametrize("board", BOARDS)
def test_a_backpack_is_recognised(board, address):
    decoded = Pcf8574(address, **BOARDS[board]).init().bytes(b"Hello", rs=1).decoded()
    assert (decoded.bus, decoded.settings["backpack"]) == ("backpack", board)
    assert decoded.screen.rows[0].startswith("Hello ")
    assert overall(decoded.checks.values()) == "pass"
    assert {"TC", "TPW", "TAS", "BUSY", "INIT", "FSCL", "ACK"} <= verdicts(decoded, "pass")


def test_an_unknown_board_can_be_spelled_out():
    wave = Pcf8574(rs=7, rw=6, e=5, data=(3, 2, 1, 0)).init().bytes(b"Hello", rs=1)
    assert wave.decoded().screen is None
    pins = "RS=7,RW=6,E=5,DB4=3,DB5=2,DB6=1,DB7=0"
    assert wave.decoded(backpack=pins).screen.rows[0].startswith("Hello")


def test_a_blinking_led_on_an_expander_is_no_display():
    assert I2c().frame(0x27, [0x00, 0x04] * 20).decoded().screen is None


def test_two_displays_are_told_apart():
    wave = Pcf8574(0x27).init().bytes(b"first one", rs=1)
    wave.address = 0x26
    wave.init().bytes(b"other", rs=1)
    assert "more-displays" in ids(wave.decoded())
    assert wave.decoded(address="0x26").screen.rows[0].startswith("other")


def test_a_read_through_a_backpack():
    wave = Pcf8574().init()
    for nibble in (4, 1):
        released, strobing = (wave.port(15, rs=1, rw=1, e=e) for e in (0, 1))
        wave.frame(0x27, [released, strobing])
        wave.frame(0x27, [wave.port(nibble, rs=1, rw=1, e=1)], read=True, nacks={1})
        wave.frame(0x27, [released])
    decoded = wave.decoded()
    assert values(decoded, "data-read") == [0x41]
    assert {"TDDR", "TH_READ"} <= verdicts(decoded, "not-measured")
    assert overall(decoded.checks.values()) == "pass"
