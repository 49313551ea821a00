"""The supply's driver through the real pyvisa, against instruments of pyvisa-sim."""

import json

import pytest

from benchctl.bench.instruments.supply import SupplyCommands, SupplySettings, open_supply
from benchctl.errors import BenchError

pytest.importorskip("pyvisa_sim")

ADDRESS = "ASRL1::INSTR"
# One property is both the switch and the measured voltage, since pyvisa-sim has no logic.
COMMANDS = SupplyCommands(output_on="OUT 5.0", output_off="OUT 0.0")


def simulated_supply(folder, commands=COMMANDS):
    def number(query, setter, default):
        getter = {"q": query, "r": "{:.3f}"}
        specs = {"type": "float"}
        return {"default": default, "getter": getter, "setter": {"q": setter}, "specs": specs}

    device = {
        "eom": {"ASRL INSTR": {"q": "\n", "r": "\n"}},
        "dialogues": [
            {"q": "*IDN?", "r": "Example,PSU,0,1.0"},
            {"q": "SYST:REM"},
            {"q": "MEAS:CURR?", "r": "0.007"},
        ],
        "properties": {
            "voltage": number("VOLT?", "VOLT {:f}", 12),
            "limit": number("CURR?", "CURR {:f}", 3),
            "output": number("MEAS:VOLT?", "OUT {:f}", 12),
        },
    }
    path = folder / "supply.yaml"
    resources = {ADDRESS: {"device": "psu"}}
    path.write_text(json.dumps({"spec": "1.0", "devices": {"psu": device}, "resources": resources}))
    quick = {"timeout_ms": 200, "off_s": 0.01, "settle_s": 0.1}
    serial = {"baud_rate": 9600, "stop_bits": 2, "setup": ("SYST:REM",)}
    return SupplySettings(
        resource=ADDRESS, library=f"{path}@sim", max_v=5.5, commands=commands, **quick, **serial
    )


def test_it_switches_on_and_off(tmp_path):
    import pyvisa

    settings = simulated_supply(tmp_path)
    supply = open_supply(settings)
    assert (supply.description, supply.switch_on(5)) == ("Example,PSU,0,1.0", 5)
    supply.close()
    instrument = pyvisa.ResourceManager(settings.library).open_resource(
        ADDRESS, read_termination="\n", write_termination="\n"
    )
    assert [instrument.query(q) for q in ("MEAS:VOLT?", "CURR?")] == ["0.000", "0.100"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ({"output_off": "OUTP OFF"}, "still measures 12 V"),
        ({"set_voltage": "VSET1:{}"}, "reports 12 V and 100 mA. It was not switched on"),
        ({"get_voltage": "VSET1?"}, r"supply at ASRL1::INSTR did not answer VSET1\?"),
    ],
)
def test_a_command_that_the_supply_does_not_know_is_found(tmp_path, command, words):
    commands = SupplyCommands(**{"output_on": "OUT 5.0", "output_off": "OUT 0.0"} | command)
    with pytest.raises(BenchError, match=words):
        open_supply(simulated_supply(tmp_path, commands)).switch_on(5)
