"""`benchctl run`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from benchctl.cli.options.bench import bench_options, check_capture_path, verbose_option
from benchctl.cli.options.common import json_option, module_option, output_option

if TYPE_CHECKING:
    from benchctl.plans.plan import BenchPlan
    from benchctl.record import Record


@click.command("run")
@click.argument("plan_name", metavar="PLAN")
@module_option(required=True)
@bench_options
@click.option("--serial", metavar="S", help="The unit's serial number, for the record.")
@click.option(
    "--operator",
    "operator_name",
    metavar="NAME",
    envvar="BENCHCTL_OPERATOR",
    help="Who confirms the patterns. Default: BENCHCTL_OPERATOR, or the login name.",
)
@click.option("--no-input", is_flag=True, help="Ask nothing, and leave the operator's items open.")
@click.option(
    "--save-capture",
    metavar="FILE.sr",
    type=click.Path(path_type=Path),
    help="Keep the capture, for PulseView or `benchctl check`.",
)
@click.option("--count", type=click.IntRange(min=1), metavar="N", help="Soak for N rounds.")
@click.option("--duration", metavar="TIME", help="Soak for this long, like 30min or 8h.")
@json_option
@output_option
@verbose_option
def command(
    plan_name: str,
    module: str,
    bench_choice: str | None,
    faults: tuple[str, ...],
    backpack: str | None,
    no_analyzer: bool,
    serial: str | None,
    operator_name: str | None,
    no_input: bool,
    save_capture: Path | None,
    count: int | None,
    duration: str | None,
    as_json: bool,
    outputs: tuple[Path, ...],
) -> None:
    """Test a module on the bench.

    PLAN is incoming, timing, margin, soak or a plan file. A fault of the bench exits 4, with no
    verdict on the module.

    \b
    Examples:
      benchctl run incoming --module RC2004A --bench sim --no-input -o sheet.html
      benchctl run timing --module RC2004A --bench sim --fault slow-read
      benchctl run soak --module RC2004A --bench bench.toml --duration 8h
    """
    from benchctl.benches import open_bench
    from benchctl.cli.output import EXIT_CODES, print_json
    from benchctl.plans.runner import run_plan
    from benchctl.reports.outputs import check_outputs, write_outputs
    from benchctl.specs.module import load_module
    from benchctl.terminal.console import make_console
    from benchctl.terminal.operator import TerminalOperator
    from benchctl.terminal.progress import progress_bar

    plan, spec = _load_plan(plan_name, count, duration), load_module(module)
    check_outputs(outputs)
    if save_capture:
        check_capture_path(save_capture)

    def deliver(record: "Record") -> None:
        write_outputs(record, outputs)
        if as_json:
            print_json(record.to_json())
        else:
            _show(record, [*filter(None, [save_capture]), *outputs])

    so_far: list[Record] = []
    try:
        with (
            open_bench(bench_choice, spec, faults, backpack, not no_analyzer) as bench,
            progress_bar(plan.name) as advance,
        ):
            operator = None
            if not no_input:
                console = make_console(stderr=as_json)
                operator = TerminalOperator(_named(operator_name), console, bench.glass)
            record = run_plan(
                plan,
                bench,
                serial=serial,
                operator=operator,
                operator_name=operator_name,
                save_capture=save_capture,
                tell=lambda line: print(line, file=sys.stderr, flush=True),
                on_progress=advance,
                on_cut_short=so_far.append,
                whole_rom=True,
            )
    finally:
        # Only now, with the pins safe.
        for partial in so_far:
            deliver(partial)
    deliver(record)
    click.get_current_context().exit(EXIT_CODES[record.verdict])


def _load_plan(name: str, count: int | None, duration: str | None) -> "BenchPlan":
    from benchctl.errors import InputError
    from benchctl.plans.plan import load_plan
    from benchctl.quantities import parse_time_s

    plan = load_plan(name)
    duration_s = None if duration is None else float(parse_time_s(duration))
    if duration_s is not None and duration_s <= 0:
        raise InputError("--duration is not above zero.", "Write it like 30min or 8h.")
    return plan.with_soak_length(count, duration_s) if count or duration_s else plan


def _named(operator_name: str | None) -> str:
    import getpass

    from benchctl.errors import InputError

    try:
        return (operator_name or "").strip() or getpass.getuser()
    except (KeyError, OSError, ImportError) as error:
        raise InputError("The operator has no name.", "Give --operator or --no-input.") from error


def _show(record: "Record", written: list[Path]) -> None:
    from benchctl.terminal import record as terminal
    from benchctl.terminal.console import make_console
    from benchctl.terminal.run import print_margins

    console = make_console()
    terminal.print_heading(console, record)
    terminal.print_checks(console, {i: c for i, c in record.checks.items() if c.owner == "module"})
    if any(margin.fails_at_ns is not None for margin in record.margins):
        print_margins(console, record.margins)
    if stimulus := {i: check for i, check in record.checks.items() if check.owner == "host"}:
        console.print("\nThe bench's own stimulus, which says nothing of the module", style="bold")
        terminal.print_checks(console, stimulus)
    terminal.print_findings(console, record.findings or ())
    terminal.print_verdict(console, record)
    terminal.print_written(console, written)
