"""What the `lot` commands share: the store, the operator, and the status on the screen."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import Console

    from benchctl.inspection.lots.status import LotStatus
    from benchctl.inspection.lots.store import Store

JSON_SCHEMA = 1
DECISION_EXIT_CODES = {"accept": 0, "reject": 1, "open": 3}
SIMULATED = "SIMULATED: this lot holds no physical module."

_DB = "benchctl.db"
_UNPOWERED_REMEDY = (
    "Retest them in `lot inspect`, or import them with --replace and `yes` under powered. To "
    "decide without an electrical test, give `lot close` --visual-only."
)


def _remember_db(ctx: click.Context, param: click.Parameter, path: Path | None) -> None:
    # Kept in `meta`, which the group and its commands share, so that either may take it.
    if path is not None:
        ctx.meta[_DB] = path


def _operator(ctx: click.Context, param: click.Parameter, name: str | None) -> str:
    import getpass

    from benchctl.inspection.lots.terms import checked_name

    try:
        return checked_name(name or getpass.getuser(), "an operator's name")
    except (KeyError, OSError) as error:
        raise click.UsageError("There is no login name; give --operator NAME.", ctx) from error


db_option = click.option(
    "--db",
    metavar="FILE",
    type=click.Path(path_type=Path),
    expose_value=False,
    callback=_remember_db,
    help="The lot store. Default: BENCHCTL_DB, else lots.db in your data folder.",
)
operator_option = click.option(
    "--operator",
    metavar="NAME",
    envvar="BENCHCTL_OPERATOR",
    callback=_operator,
    help="Who signs for this. Default: BENCHCTL_OPERATOR, else your login name.",
)
visual_only_option = click.option(
    "--visual-only",
    is_flag=True,
    help="Let units count that had no electrical test. The sheet says so, and who chose it.",
)
lot_argument = click.argument("name", metavar="LOT")


def chosen_store(*, create: bool = False) -> AbstractContextManager["Store"]:
    from benchctl.inspection.lots.store import open_store

    return open_store(click.get_current_context().meta.get(_DB), create=create)


def print_document(**content: object) -> None:
    import msgspec

    from benchctl.cli.output import print_json

    print_json(msgspec.json.encode({"schema": JSON_SCHEMA, **content}))


def print_status(console: "Console", status: "LotStatus") -> None:
    from benchctl.terminal.lot import DECISION_TONES, print_counts, say

    lot = status.lot
    say(console, f"Lot {lot.name}: {lot.terms.describe()}", "heading")
    if lot.simulated:
        say(console, SIMULATED, "warning")
    print_counts(console, status.info())
    say(console, status.why(), DECISION_TONES[status.decision])
    for caveat in status.caveats():
        say(console, caveat)
    if lot.closed_at:
        say(console, f"Closed by {lot.closed_by} on {lot.closed_at[:10]}.")
    elif status.decision != "open":
        say(console, "`benchctl lot close` makes this final.")
    elif status.awaits_electrical_test:
        say(console, _UNPOWERED_REMEDY)
