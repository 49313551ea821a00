"""`benchctl check`."""

from pathlib import Path
from typing import Any

import click

from benchctl.cli.options.capture import (
    captures_argument,
    expect_text_option,
    input_options,
    target_options,
)
from benchctl.cli.options.common import json_option, output_option


@click.command("check")
@captures_argument
@target_options
@input_options
@expect_text_option
@json_option
@output_option
def command(
    captures: tuple[Path, ...], as_json: bool, outputs: tuple[Path, ...], **request: Any
) -> None:
    """Check a saved capture against the datasheet's limits.

    The output begins with the verdict, and then gives each cause with its fix. The exit code is 0
    for a pass, 1 for a failure, 2 for bad input, and 3 if the capture cannot decide. If you give
    several captures, each gets its own -o files.

    \b
    Examples:
      benchctl check capture.sr --module RC2004A -o sheet.html
      benchctl check *.sr --controller hd44780u --vdd 3.3
      benchctl check sim.vcd --expect-text 'Hello' -o junit.xml
    """
    from benchctl.analysis.request import Request
    from benchctl.cli.batch import run_job
    from benchctl.terminal.capture_job import CaptureJob

    job = CaptureJob(kind="check", request=Request(**request), as_json=as_json, outputs=outputs)
    click.get_current_context().exit(run_job(job, captures))
