"""`benchctl decode`."""

from pathlib import Path
from typing import Any

import click

from benchctl.cli.options.capture import captures_argument, input_options, target_options
from benchctl.cli.options.common import json_option, output_option


@click.command("decode")
@captures_argument
@target_options
@input_options
@click.option("--screens", is_flag=True, help="Print each distinct screen with its time.")
@click.option("--frames", is_flag=True, help="List the raw I2C frames, to any address.")
@json_option
@output_option
def command(
    captures: tuple[Path, ...],
    screens: bool,
    frames: bool,
    as_json: bool,
    outputs: tuple[Path, ...],
    **request: Any,
) -> None:
    """Show what a saved capture sent, and the screen that it left.

    The format, the bus and the probes are worked out from the file. With -o, .html is a viewer
    that replays the screen.

    \b
    Examples:
      benchctl decode capture.sr
      benchctl decode export.csv --size 20x4 -o viewer.html
      benchctl decode sim.vcd --map E=en,RS=rs,DB=dataout --screens
    """
    from benchctl.analysis.request import Request
    from benchctl.cli.batch import run_job
    from benchctl.terminal.capture_job import CaptureJob

    job = CaptureJob(
        kind="decode",
        request=Request(**request),
        as_json=as_json,
        outputs=outputs,
        screens=screens,
        frames=frames,
    )
    click.get_current_context().exit(run_job(job, captures))
