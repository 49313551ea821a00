"""Publicly reported faults of content and wiring, through the command."""

import json

import pytest

from tests.support import benchctl, benchctl_json, real_capture
from tests.waves import US, Parallel

# File, options, exit code, the first finding, and words that it must hold.
CASES = [
    ("text-after-glyph-load.vcd", "", 0, "text-into-cgram", "Set a DDRAM address"),
    ("utf8-text.vcd", "", 0, "utf8-text", "DF for °, F5 for ü, E2 for ß"),
    ("latin1-on-a00.vcd", "", 0, "wrong-rom", 'A02 ROM, where it reads "æ ø å"'),
    ("println.vcd", "", 0, "control-characters", "never loaded"),
    ("16x4-with-20x4-offsets.vcd", "--size 16x4", 0, "row-offsets", "start at 10 and 50"),
    ("16x1-in-one-line-mode.vcd", "--size 8+8", 0, "one-line-mode", "address 40"),
    ("20x4-in-one-line-mode.vcd", "--size 20x4", 0, "one-line-mode", "N=1"),
    ("row-1-runs-into-row-3.vcd", "--size 20x4", 0, "text-overruns-row", "for each row"),
    ("display-never-on.vcd", "", 0, "display-never-on", "no instruction"),
    ("db6-db7-swapped.vcd", "", 1, "data-lines-swapped", "hello, world!"),
    ("db4-db7-reversed.vcd", "", 1, "data-lines-swapped", "hello, world!"),
    ("db0-stuck-low.vcd", "", 1, "data-line-stuck", "Clear arrives as 00"),
    ("data-lines-left-as-inputs.vcd", "", 1, "data-lines-undriven", "reads high"),
    ("spike-on-e.vcd", "", 1, "spike", "not a missing delay"),
    ("stray-switch-to-4bit.vcd", "", 1, "stray-function-set", "59.364 ms"),
    ("3v3-host-scope.csv", "--controller st7066u", 1, "high-level-too-low", "3.3 V"),
    ("ks0073-four-lines.vcd", "", 3, "unsupported-device", "KS0073"),
    ("driver-ws0010.vcd", "", 3, "unsupported-device", "WS0010"),
]


@pytest.mark.parametrize(("name", "options", "exit_code", "finding_id", "words"), CASES)
def test_the_cause_is_the_only_finding(name, options, exit_code, finding_id, words):
    result = benchctl("check", real_capture(f"field/{name}"), *options.split(), "--json")
    (found,) = json.loads(result.stdout)["findings"]
    assert (result.exit_code, found["id"]) == (exit_code, finding_id)
    assert words in f"{found['message']} {found['fix']}"


@pytest.mark.parametrize(
    ("name", "rows", "findings"),
    [
        ("backpack-whole-byte-init.csv", ["HELLO WORLD", ""], ["init-works-by-accident"]),
        ("short-init-20x4.vcd", ["Row one", "", "", "Row four"], ["init-power-on-only"]),
        ("keypad-on-data-lines.vcd", ["Enter PIN:", "1234"], []),
    ],
)
def test_the_screen_is_the_chips(name, rows, findings):
    record = benchctl_json("check", real_capture(f"field/{name}"))
    assert [row.rstrip() for row in record["screen"]["rows"]] == rows
    assert [found["id"] for found in record["findings"]][:1] == findings


def test_a_3v3_host_fails_vih_alone():
    path = real_capture("field/3v3-host-scope.csv")
    checks = benchctl_json("check", path, "--controller", "st7066u")["checks"]
    assert [name for name, check in checks.items() if check["verdict"] == "fail"] == ["VIH"]
    assert checks["VIL"]["verdict"] == "pass"


def test_an_undersampled_driver_is_given_a_rate():
    probes = "E=D0,RS=D1,RW=D2,DB4=D3,DB5=D4,DB6=D5,DB7=D6"
    record = benchctl_json("check", real_capture("field/driver-undersampled.sr"), "--map", probes)
    assert (record["verdict"], record["findings"][0]["id"]) == (
        "inconclusive",
        "sample-rate-too-low",
    )


def test_the_answer_comes_before_the_tables(tmp_path):
    wave = Parallel().init().byte(0x01, wait=100 * US).text("Hello!", wait=400 * US)
    shown = benchctl("check", wave.save(tmp_path / "early.sr")).stdout
    parts = ("FAIL  ", "no-wait-after-clear", "Fix: ", "On a typical module", "│o!  ", "Verdict")
    places = [shown.index(part) for part in parts]
    assert places[0] == 0 and places == sorted(places)
