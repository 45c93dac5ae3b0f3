"""`sidestep links`."""

from typing import Annotated, Any

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, printable, remark
from sidestep.cli.remote import Api, connect, rate
from sidestep.model import InputError, SidestepError

command = typer.Typer()

LinkId = Annotated[str, typer.Argument(metavar="LINK", help="As `sidestep links` shows it.")]
Force = Annotated[
    bool, typer.Option("--force", help="Go ahead even if a flow is left without a route.")
]


@command.callback(invoke_without_command=True)
def links(context: typer.Context, api: Api = None, as_json: options.Json = False) -> None:
    """List the links with their utilisation, or change one."""
    # Flags before a subcommand count too, or it would change another controller's link.
    context.obj = api, as_json
    if context.invoked_subcommand is None:
        list_(context)


@command.command("list")
def list_(context: typer.Context, api: Api = None, as_json: options.Json = False) -> None:
    """List the links with their load in Mb/s. This is the default."""
    api, as_json = _with_earlier_flags(context, api, as_json)
    with connect(api) as client:
        use = client.utilization()
    if as_json:
        print_json(use.model_dump())
        return
    if not use.links:
        remark("No links; `sidestep doctor --api URL` may say why")
        return
    rows = [
        (
            link.id,
            link.status,
            rate(link.capacity_mbps),
            rate(link.reserved_mbps),
            "stale" if link.stale else rate(link.measured_mbps),
            f"{link.utilization:.1%}",
            "" if link.delay_ms is None else f"{link.delay_ms:.1f}",
        )
        for link in use.links
    ]
    headings = ["Link", "Status", "Mb/s>", "Reserved>", "Measured>", "Utilization>", "Delay ms>"]
    print_table(headings, rows)
    print(f"\nPeak utilization {use.max_utilization:.1%}")


@command.command("set")
def set_(
    context: typer.Context,
    link_id: LinkId,
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE", help="Mb/s, or like 800k or 1.5G.")
    ] = None,
    weight: Annotated[float | None, typer.Option(help="For shortest paths.")] = None,
    tags: Annotated[str | None, typer.Option(metavar="A,B", help="'' removes all.")] = None,
    risks: Annotated[str | None, typer.Option(metavar="A,B", help="Of the whole cable.")] = None,
    force: Force = False,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Set the capacity, weight or tags of one direction, or the risks of its cable."""
    from sidestep.formats.entries.values import names

    given: dict[str, Any] = {"capacity_mbps": options.capacity_mbps(capacity), "weight": weight}
    given |= {x: names(text) for x, text in (("tags", tags), ("risks", risks)) if text is not None}
    if not (fields := {name: value for name, value in given.items() if value is not None}):
        raise InputError("give --capacity, --weight, --tags or --risks")
    _change(link_id, context, api, as_json, force=force, **fields)


@command.command("drain")
def drain(
    context: typer.Context,
    link_id: LinkId,
    force: Force = False,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Move all traffic off a cable, in both directions."""
    _change(link_id, context, api, as_json, drain=True, force=force)


@command.command("undrain")
def undrain(
    context: typer.Context,
    link_id: LinkId,
    force: Force = False,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Put a cable back in service. Flows that left it stay where they are."""
    _change(link_id, context, api, as_json, drain=False, force=force)


def _with_earlier_flags(
    context: typer.Context, api: list[str] | None, as_json: bool
) -> tuple[list[str] | None, bool]:
    earlier_api, earlier_json = context.obj
    return api or earlier_api, as_json or earlier_json


def _change(
    link_id: str, context: typer.Context, api: list[str] | None, as_json: bool, **fields: Any
) -> None:
    api, as_json = _with_earlier_flags(context, api, as_json)
    with connect(api) as client:
        try:
            link = client.update_link(link_id, **fields)
        except SidestepError as error:
            error.args = (str(error).replace('send "force": true', "give --force"),)
            raise
    if as_json:
        print_json(link.model_dump())
    else:
        state = f"{link.status}, {rate(link.capacity_mbps)} Mb/s, weight {link.weight:g}"
        for name, groups in (("tags", link.tags), ("risks", link.risks)):
            state += f"; {name} {', '.join(groups)}" * bool(groups)
        print(printable(f"{link.id}: {state}"))
