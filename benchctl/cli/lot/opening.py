"""`benchctl lot plan` and `lot open`."""

from typing import TYPE_CHECKING, Any

import click

from benchctl.cli.lot.options import chosen_store, db_option, lot_argument, print_document
from benchctl.cli.options.common import Command, json_option, module_option

if TYPE_CHECKING:
    from benchctl.inspection.lots.terms import LotTerms, Order
    from benchctl.inspection.sampling.plans import DefectClass
    from benchctl.inspection.sampling.switching import SwitchingAdvice

_USUAL_RATES_PERCENT = (1.0, 5.0, 10.0)
_ORDER_OPTIONS = (
    module_option(required=True),
    click.option(
        "--quantity",
        metavar="N",
        required=True,
        type=click.IntRange(max=10**9),
        help="Units in the lot.",
    ),
    click.option("--supplier", metavar="NAME", help="Whose history counts. Default: the maker."),
    click.option("--level", metavar="L", help="I, II, III or S-1 to S-4. Default: the module's."),
    click.option(
        "--severity",
        type=click.Choice(["normal", "tightened", "reduced"], case_sensitive=False),
        help="Overrule the switching rules.",
    ),
    click.option("--reduced", is_flag=True, help="Take up reduced inspection where it is offered."),
    click.option("--major-aql", metavar="AQL", type=float, help="Default: the module's."),
    click.option("--minor-aql", metavar="AQL", type=float, help="Default: the module's."),
    click.option("--criteria", metavar="C", help="raystar, powertip or a criteria file."),
)


def _order_options(command: Command) -> Command:
    for option in reversed(_ORDER_OPTIONS):
        command = option(command)
    return command


def _order(major_aql: float | None, minor_aql: float | None, **options: Any) -> "Order":
    from benchctl.inspection.lots.terms import Order

    if options["reduced"] and options["severity"]:
        raise click.UsageError("Give --reduced or --severity, not both.")
    given: dict[DefectClass, float | None] = {"major": major_aql, "minor": minor_aql}
    return Order(aqls={name: aql for name, aql in given.items() if aql is not None}, **options)


def _risk(terms: "LotTerms") -> dict[str, dict[float, float]]:
    rates = sorted({*(plan.aql for plan in terms.plans.values()), *_USUAL_RATES_PERCENT})
    return {
        name: {rate: plan.chance_of_accepting(rate) for rate in rates}
        for name, plan in terms.plans.items()
    }


def _notes(terms: "LotTerms", advice: dict["DefectClass", "SwitchingAdvice"]) -> list[str]:
    from benchctl.inspection.lots.terms import by_class

    offers, stops = {}, {}
    for name, plan in terms.plans.items():
        given = advice[name]
        offers[name] = stops[name] = ""
        if given.reduced_offer and plan.severity != "reduced":
            offers[name] = (
                f"Reduced inspection is on offer: {given.reduced_offer}. "
                "If production is steady, give --reduced."
            )
        if given.discontinued and not terms.corrective_action:
            stops[name] = "Inspection is discontinued until the supplier takes corrective action."
    return [*by_class(terms.severity_sentences()), *by_class(offers), *by_class(stops)]


def _print_plan(
    heading: str,
    terms: "LotTerms",
    advice: dict["DefectClass", "SwitchingAdvice"],
    unclosed: list[str],
) -> None:
    from benchctl.terminal.console import make_console
    from benchctl.terminal.lot import print_risk, print_table, say

    console, size = make_console(), terms.sample_size
    say(console, f"{heading}: {terms.describe()}", "heading")
    say(console, f"MIL-STD-105E single sampling, level {terms.level}, code letter {terms.letter}\n")
    everything = size == terms.quantity
    draw = f"Inspect all {size} units (100 %)." if everything else f"Draw {size} units at random."
    say(console, draw, "good")
    print_table(
        console,
        ("Class", ">AQL", "Severity", "Counted on", ">Ac", ">Re"),
        [
            (
                name,
                f"{p.aql:g}",
                p.severity,
                f"{'all' if p.n == size else 'the first'} {p.n}",
                p.ac,
                p.re,
            )
            for name, p in terms.plans.items()
        ],
    )
    say(console, "Re defective units in either class reject the lot.\n")
    print_risk(console, _risk(terms))
    say(console)
    for note in _notes(terms, advice):
        say(console, note)
    if unclosed:
        say(console, f"Not counted in that history until closed: {', '.join(unclosed)}.")


@click.command("plan")
@_order_options
@json_option
@db_option
def plan_command(as_json: bool, **options: Any) -> None:
    """Say how many units to draw, and how many may be defective.

    The severity follows from the closed lots of this supplier and part. Nothing is stored.

    \b
    Example:
      benchctl lot plan --module RC2004A --quantity 1000
    """
    from benchctl.inspection.lots.terms import terms_for_order

    with chosen_store() as store:
        terms, advice = terms_for_order(_order(**options), store.history)
        unclosed = store.unclosed(terms)
    if not as_json:
        _print_plan("Plan", terms, advice, unclosed)
        return
    print_document(
        **terms.document(),
        risk={
            name: [
                {"percent_defective": rate, "chance_of_accepting": round(chance, 6)}
                for rate, chance in chances.items()
            ]
            for name, chances in _risk(terms).items()
        },
        reduced_offered=[name for name, given in advice.items() if given.reduced_offer],
        discontinued=any(given.discontinued for given in advice.values()),
    )


@click.command("open")
@lot_argument
@_order_options
@click.option(
    "--limit",
    "limits",
    metavar="KEY=MIN..MAX",
    multiple=True,
    help="Your own limit, like supply_current_ma=..1.8. Repeatable.",
)
@click.option("--resubmitted", is_flag=True, help="Rejected before; stays out of the history.")
@click.option(
    "--corrective-action",
    metavar="TEXT",
    default="",
    help="What the supplier changed; resumes discontinued inspection.",
)
@db_option
def open_command(name: str, **options: Any) -> None:
    """Start a lot. It keeps the plan, limits and criteria that it starts with.

    \b
    Example:
      benchctl lot open L-0412 --module RC2004A --quantity 1000
    """
    from benchctl.inspection.lots.terms import check_not_discontinued, terms_for_order

    with chosen_store(create=True) as store:
        terms, advice = terms_for_order(_order(**options), store.history)
        check_not_discontinued(terms, advice)
        unclosed = store.unclosed(terms)
        lot = store.open_lot(name, terms)
    _print_plan(f"Opened lot {lot.name}", terms, advice, unclosed)
