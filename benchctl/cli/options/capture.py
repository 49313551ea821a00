"""The TARGET and INPUT options of the commands that read captures."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from benchctl.cli.options.common import Command, module_option


def _all_of(options: Sequence[Callable[[Any], Any]]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


target_options = _all_of(
    [
        module_option(),
        click.option(
            "--controller",
            metavar="NAME",
            help="Instead of a module: see `benchctl list controllers`. With neither, `check` "
            "gives a verdict for each controller that the capture could be.",
        ),
        click.option("--vdd", metavar="VOLTS", help="The display's supply."),
        click.option("--size", metavar="20x4", help="Columns x rows; 8+8 for a split 16x1."),
        click.option("--rom", metavar="NAME", help="Character ROM: see `benchctl list roms`."),
        click.option(
            "--backpack",
            metavar="BOARD",
            help="See `benchctl list backpacks`, or give port bits: "
            "pcf8574:RS=0,RW=1,E=2,DB4=4,DB5=5,DB6=6,DB7=7.",
        ),
        click.option("--address", metavar="0x27", help="The display's I2C address."),
    ]
)

input_options = _all_of(
    [
        click.option(
            "--map",
            "channel_map",
            metavar="E=D3,...",
            help="Signals to channels, by name or number. DB=data[7:4] takes a vector.",
        ),
        click.option("--samplerate", metavar="24MHz", help="If the file does not give it."),
        click.option("--from", "start", metavar="1.2s", help="Skip what comes before."),
        click.option("--to", "end", metavar="1.5s", help="Skip what comes after."),
        click.option("--glitch", metavar="50ns", help="Drop shorter pulses, and report them."),
        click.option(
            "--word-size",
            type=click.IntRange(1, 8),
            metavar="BYTES",
            help="Bytes per sample of a raw binary file.",
        ),
    ]
)

expect_text_option = click.option(
    "--expect-text",
    metavar="TEXT",
    multiple=True,
    help="Fail unless a row of the final screen holds this. Repeatable.",
)

captures_argument = click.argument(
    "captures", metavar="CAPTURE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
