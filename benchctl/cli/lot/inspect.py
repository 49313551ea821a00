"""`benchctl lot inspect`."""

from typing import TYPE_CHECKING

import click

from benchctl.cli.lot.options import (
    SIMULATED,
    chosen_store,
    db_option,
    lot_argument,
    operator_option,
    print_status,
    visual_only_option,
)
from benchctl.cli.options.bench import bench_options, verbose_option

if TYPE_CHECKING:
    from benchctl.inspection.interactive.automatic import AutomaticTest
    from benchctl.inspection.lots.terms import LotTerms
    from benchctl.inspection.lots.units import StoredUnit

_VISUAL_ONLY = "This is a visual inspection only, with no electrical test. The sheet will say so."


@click.command("inspect")
@lot_argument
@bench_options
@click.option(
    "--plan",
    "plan_name",
    metavar="PLAN",
    default="incoming",
    help="The test plan to run on each unit. Default: incoming.",
)
@click.option(
    "--measure",
    metavar="KEY",
    multiple=True,
    help="Ask for this reading on every unit, like backlight_current_ma. "
    "You can repeat this option.",
)
@visual_only_option
@operator_option
@db_option
@verbose_option
def inspect_command(
    name: str,
    bench_choice: str | None,
    faults: tuple[str, ...],
    backpack: str | None,
    no_analyzer: bool,
    plan_name: str,
    measure: tuple[str, ...],
    visual_only: bool,
    operator: str,
) -> None:
    """Inspect the sample at the bench, one unit after another.

    You can quit at any time without losing a defect, and the same command continues later. The
    exit code is 0, or 4 if you quit after a bench error.

    \b
    Examples:
      benchctl lot inspect L-0412 --bench bench.toml --operator QA-1
      benchctl lot inspect PRACTICE --bench sim --fault dead-dot
      benchctl lot inspect L-0413 --visual-only
    """
    from benchctl.errors import BenchError
    from benchctl.inspection.interactive.automatic import AutomaticTest
    from benchctl.inspection.interactive.dialogue import Dialogue
    from benchctl.plans.plan import load_plan
    from benchctl.specs.loading import choose
    from benchctl.terminal.console import make_console
    from benchctl.terminal.line_prompt import LineTerminal

    if visual_only and (
        bench_choice or faults or backpack or no_analyzer or plan_name != "incoming"
    ):
        raise click.UsageError("--visual-only uses no bench, and takes none of a bench's options.")
    test = None
    if not visual_only:
        test = AutomaticTest(
            choice=bench_choice,
            plan=load_plan(plan_name),
            faults=faults,
            backpack=backpack,
            analyzer=not no_analyzer,
        )
    console = make_console()
    terminal = LineTerminal(console)
    with chosen_store() as store:
        lot = store.lot(name)
        store.check_open(lot, simulated=test is not None and test.simulated)
        keys = tuple(choose(key, list(lot.terms.quantities), "quantity") for key in measure)
        if test:
            _check_bench(test, lot.terms)
        terminal.say(f"Lot {lot.name}: {lot.terms.describe()}. Operator: {operator}", "heading")
        if test is None or test.simulated:
            terminal.say(SIMULATED if test else _VISUAL_ONLY, "warning")
        dialogue = Dialogue(terminal, store, lot, operator, test, keys)
        try:
            dialogue.run()
        finally:
            terminal.say()
            if dialogue.in_hand:
                terminal.say(_left_in_hand(dialogue.in_hand.stored), "warning")
        print_status(console, store.status(lot))
    if dialogue.bench.has_failed:
        click.get_current_context().exit(BenchError.exit_code)


def _left_in_hand(stored: "StoredUnit | None") -> str:
    if stored is None:
        return "The last unit had no defect so far, and was not saved. All earlier units are saved."
    if stored.unit.in_progress:
        return f"Unit {stored.unit.serial} is saved as unfinished, with all that was found on it."
    return f"Unit {stored.unit.serial} stays as it was."


def _check_bench(test: "AutomaticTest", terms: "LotTerms") -> None:
    from benchctl.errors import BenchError

    try:
        test.check(terms)
    except BenchError as error:
        remedy = f"{error.remedy} To inspect real units with no electrical test: --visual-only."
        raise BenchError(error.cause, remedy) from error
