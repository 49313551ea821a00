"""`benchctl report`."""

from pathlib import Path

import click

from benchctl.cli.options.common import output_option


@click.command("report")
@click.argument("record_path", metavar="RECORD.json", type=click.Path(path_type=Path))
@output_option
def command(record_path: Path, outputs: tuple[Path, ...]) -> None:
    """Write a saved record in another format.

    The exit code is 0 once the files are written, whatever the record's verdict is.

    \b
    Example:
      benchctl report unit-0042.json -o sheet.pdf -o results.csv
    """
    from benchctl.errors import InputError
    from benchctl.record import load_record
    from benchctl.reports.outputs import check_outputs, write_outputs
    from benchctl.terminal.console import make_console
    from benchctl.terminal.record import print_written

    if not outputs:
        raise InputError("No file to write was named.", "Add one, like -o sheet.pdf.")
    check_outputs(outputs, inputs=[record_path])
    write_outputs(load_record(record_path), outputs)
    print_written(make_console(), outputs)
