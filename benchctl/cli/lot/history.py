"""`benchctl lot list`: the lots in the store."""

from typing import TYPE_CHECKING

import click

from benchctl.cli.lot.options import chosen_store, db_option, print_document
from benchctl.cli.options.common import json_option

if TYPE_CHECKING:
    from benchctl.inspection.lots.status import LotStatus


@click.command("list")
@json_option
@db_option
def list_command(as_json: bool) -> None:
    """Show every lot, oldest first.

    \b
    Example:
      benchctl lot list --json
    """
    from benchctl.terminal.console import make_console
    from benchctl.terminal.lot import print_table, say

    with chosen_store() as store:
        statuses = [store.status(lot) for lot in store.lots()]
    if as_json:
        print_document(lots=[status.document() for status in statuses])
    elif statuses:
        headings = ("Lot", "Opened", "Module, supplier", ">Sample", ">Maj", ">Min", "Decision")
        print_table(make_console(), headings, map(_history_row, statuses))
    else:
        say(make_console(), f"There are no lots in {store.path} yet.")


def _history_row(status: "LotStatus") -> tuple[object, ...]:
    lot, terms = status.lot, status.lot.terms
    remarks = [
        status.decision,
        "not closed" if status.decision != "open" and not lot.closed_at else "",
        *sorted({plan.severity for plan in terms.plans.values()} - {"normal"}),
        "resubmitted" if terms.resubmitted else "",
        "SIMULATED" if lot.simulated else "",
    ]
    return (
        lot.name,
        lot.opened_at[:10],
        f"{terms.module.part_number}\n{terms.supplier}",
        f"{status.units}/{terms.sample_size}\nof {terms.quantity:,}",
        status.defective["major"],
        status.defective["minor"],
        "\n".join(filter(None, remarks)),
    )
