"""`benchctl lot template` and `lot import`: taking results from a spreadsheet."""

from pathlib import Path

import click

from benchctl.cli.lot.options import (
    chosen_store,
    db_option,
    lot_argument,
    operator_option,
    print_status,
    visual_only_option,
)


@click.command("template")
@lot_argument
@click.option(
    "--output",
    "-o",
    "path",
    metavar="FILE",
    required=True,
    type=click.Path(path_type=Path),
    help="A new .xlsx or .csv file.",
)
@db_option
def template_command(name: str, path: Path) -> None:
    """Write an empty file for `lot import`.

    The workbook has menus, and sheets that explain the columns and the items.

    \b
    Example:
      benchctl lot template L-0412 -o observations.xlsx
    """
    from benchctl.inspection.importing.columns import write_template
    from benchctl.terminal.console import make_console
    from benchctl.terminal.lot import say

    with chosen_store() as store:
        terms = store.lot(name).terms
    write_template(terms, path)
    console = make_console()
    say(console, f"Wrote {path}.")
    say(console, "A good unit needs its serial, `pass`, and `yes` under powered.")
    say(console, f"Look for: {terms.criteria.unlit.look_for}.")
    say(console, f"With the display on, look for: {terms.criteria.lit.look_for}.")
    say(console, "Give each thing found its own row.")


@click.command("import")
@lot_argument
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--replace", is_flag=True, help="Let the file correct units that are stored.")
@click.option("--encoding", metavar="NAME", help="Of a CSV file that is not Unicode, like cp1251.")
@visual_only_option
@operator_option
@db_option
def import_command(
    name: str, path: Path, replace: bool, encoding: str | None, visual_only: bool, operator: str
) -> None:
    """Take observations from a CSV or XLSX file.

    Either the whole file goes in or none of it, and no unit counts twice.

    \b
    Example:
      benchctl lot import L-0412 observations.xlsx
    """
    from benchctl.inspection.importing.importer import import_file
    from benchctl.terminal.console import make_console
    from benchctl.terminal.lot import say

    with chosen_store() as store:
        lot = store.lot(name)
        done = import_file(store, lot, path, operator=operator, encoding=encoding, replace=replace)
        if visual_only:
            store.choose_visual_only(lot, operator)
        status = store.status(lot)
    console = make_console()
    counts = {
        "replaced": done.replaced,
        "stored already": done.unchanged,
        "left out, having only a serial": done.blank,
    }
    others = "".join(f", {count} {what}" for what, count in counts.items() if count)
    say(console, f"Units: {done.added} added{others}.")
    if done.notes_joined:
        click.echo("Warning: the file's columns of remarks were joined into one note.", err=True)
    if done.overruled:
        serials = ", ".join(done.overruled)
        say(console, f"Marked pass, but defective by the criteria: {serials}.", "warning")
    if done.cleared:
        say(console, f"The file removed a defect of: {', '.join(done.cleared)}.", "warning")
    say(console)
    print_status(console, status)
