"""`sidestep flow`."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sidestep.cli import options
from sidestep.cli.output import print_json, print_table, printable, remark
from sidestep.cli.remote import Api, connect, live_demands, path_of, print_flows, rate
from sidestep.model import FlowRequest, InputError
from sidestep.model.route import explicit_routes
from sidestep.model.units import TIME, parse_delay, parse_rate
from sidestep.model.wording import counted, some_of

if TYPE_CHECKING:
    from sidestep.api.client import Client
    from sidestep.api.resources import Flow

command = typer.Typer(help="Add, list, show, trace and remove flows.", no_args_is_help=True)

FlowId = Annotated[str, typer.Argument(metavar="ID", help="As `sidestep flow list` shows it.")]

_PACKETS, _ROUTING, _CONSTRAINTS = "Which packets", "How to carry them", "Constraints"


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


@command.command("add")
def add(
    source: Annotated[
        str | None, typer.Argument(help="A host, an IP address, a prefix, a switch or a router.")
    ] = None,
    destination: Annotated[str | None, typer.Argument(help="The same for the other end.")] = None,
    rate_text: Annotated[
        str | None, typer.Argument(metavar="[RATE]", help="Mb/s, or like 800k or 1.5G.")
    ] = None,
    file: Annotated[
        str | None,
        typer.Option(
            "--file", "-f", metavar="DEMANDS", help="Add these instead. Flags apply to each."
        ),
    ] = None,
    timed: Annotated[
        bool, typer.Option("--timed", help="Add each flow of the file at its arrival time.")
    ] = False,
    flow_id: Annotated[
        str | None, typer.Option("--id", help="With an id, repeating the command changes nothing.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the route, and reserve nothing.")
    ] = False,
    protocol: Annotated[str | None, _option(_PACKETS, "tcp, udp or icmp.")] = None,
    source_port: Annotated[int | None, _option(_PACKETS, "Only from this port.")] = None,
    destination_port: Annotated[int | None, _option(_PACKETS, "Only to this port.")] = None,
    color: Annotated[
        int | None, _option(_PACKETS, "On routers, those of routes with it.", "--color", "--colour")
    ] = None,
    algorithm: Annotated[
        str | None, _option(_ROUTING, "Instead of the controller's.", "--algorithm", "-a")
    ] = None,
    max_segments: Annotated[int | None, _option(_ROUTING, "Instead of the controller's.")] = None,
    max_delay: Annotated[str | None, _option(_ROUTING, "One way.", metavar="MS")] = None,
    exclude: Annotated[
        list[str] | None, _option(_ROUTING, "A node or link to avoid.", metavar="NAME")
    ] = None,
    symmetric: Annotated[
        bool, _option(_ROUTING, "Carry the replies along the same path.", "--symmetric")
    ] = False,
    police: Annotated[bool, _option(_ROUTING, "Hold the flow to its rate.", "--police")] = False,
    utility_weight: Annotated[float | None, _option(_ROUTING, "For `utility`.")] = None,
    holding: Annotated[
        str | None, _option(_ROUTING, "End the flow after this long.", metavar="SECONDS")
    ] = None,
    via: Annotated[
        list[str] | None, _option(_CONSTRAINTS, "A node or link to pass, in order.", metavar="NAME")
    ] = None,
    route: Annotated[
        list[str] | None,
        _option(_CONSTRAINTS, "Exactly this; for a split, each with its (60%).", metavar="'A>B>D'"),
    ] = None,
    keep_routes: Annotated[
        bool, _option(_CONSTRAINTS, "Install a plan's routes as they are.", "--keep-routes")
    ] = False,
    require_tags: Annotated[
        list[str] | None,
        _option(
            _CONSTRAINTS,
            "Only over links with it.",
            "--require-tags",
            "--require-tag",
            metavar="TAG",
        ),
    ] = None,
    avoid_tags: Annotated[
        list[str] | None,
        _option(
            _CONSTRAINTS, "Over no link with it.", "--avoid-tags", "--avoid-tag", metavar="TAG"
        ),
    ] = None,
    disjoint_group: Annotated[
        str | None, _option(_CONSTRAINTS, "Share no cable with its flows.", metavar="NAME")
    ] = None,
    disjoint_by: Annotated[str | None, _option(_CONSTRAINTS, "link, node or risk.")] = None,
    priority: Annotated[
        int | None, _option(_CONSTRAINTS, "From 0, the highest, to 7, the default.")
    ] = None,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Request a flow, or all of a demands file. The status is 1 if any is refused."""
    flags: dict[str, Any] = {
        "id": flow_id,
        "protocol": protocol and protocol.lower(),
        "source_port": source_port,
        "destination_port": destination_port,
        "color": color,
        "algorithm": algorithm,
        "max_segments": max_segments,
        "max_delay_ms": None if max_delay is None else parse_delay(max_delay),
        "exclude": tuple(exclude) if exclude else None,
        "symmetric": symmetric or None,
        "police": police or None,
        "utility_weight": utility_weight,
        "holding": None if holding is None else TIME.parse(holding),
        "via": via or None,
        "routes": explicit_routes(route) or None,
        "require_tags": require_tags or None,
        "avoid_tags": avoid_tags or None,
        "disjoint_group": disjoint_group,
        "disjoint_by": disjoint_by and disjoint_by.lower(),
        "priority": priority,
    }
    terms = {name: value for name, value in flags.items() if value is not None}
    if file is not None and source is None:
        if flow_id or dry_run:
            raise InputError("--id and --dry-run take one flow; try a file with what-if --add-file")
        return _add_all(file, terms, timed, keep_routes, api, as_json)
    if timed or keep_routes:
        raise InputError("--timed and --keep-routes need --file")
    if file is not None or source is None or destination is None or rate_text is None:
        raise InputError("give either SOURCE DESTINATION RATE or --file DEMANDS")
    request = FlowRequest(source, destination, parse_rate(rate_text), **terms)
    with connect(api) as client:
        ask = client.preview if dry_run else client.add_flow
        return _print_flow(ask(source, destination, request.rate_mbps, **terms), as_json)


@command.command("list")
def list_(
    status: Annotated[str | None, typer.Option(help="Only active, pending or down ones.")] = None,
    search: Annotated[str, typer.Option(help="Part of an id, an end or a node on the path.")] = "",
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """List the flows, oldest first."""
    with connect(api) as client:
        flows = client.flows(status=status, search=search)
        are_counted = client.health().protocol == "openflow"
    if as_json:
        print_json({"flows": [flow.model_dump() for flow in flows], "total": len(flows)})
    elif flows:
        print_flows(flows, measured=are_counted)
    else:
        remark("No flows")


@command.command("show")
def show(flow_id: FlowId, api: Api = None, as_json: options.Json = False) -> None:
    """Show a flow with its segments, labels and measurements."""
    with connect(api) as client:
        _print_flow(client.flow(flow_id), as_json)


@command.command("trace")
def trace(flow_id: FlowId, api: Api = None, as_json: options.Json = False) -> None:
    """Show the labels with which a flow enters and leaves each switch or router."""
    with connect(api) as client:
        hops = client.trace(flow_id)
        if as_json:
            print_json({"id": flow_id, "hops": [hop.model_dump() for hop in hops]})
        elif hops:
            on_routers = client.health().protocol == "pcep"
            rows = [
                (x.route + 1, x.switch, _stack(x.labels_in), _stack(x.labels), x.link or "delivers")
                for x in hops
            ]
            print_table(
                ["Route>", "Node" if on_routers else "Switch", "Labels in", "Labels out", "Link"],
                rows,
            )
        else:
            remark(f"{flow_id} has no route: {client.flow(flow_id).reason}")


@command.command("remove")
def remove(
    flow_ids: Annotated[list[str], typer.Argument(metavar="ID...", help="One or more flows.")],
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """End flows. If an id is unknown, none is removed."""
    flow_ids = list(dict.fromkeys(flow_ids))
    with connect(api) as client:
        for flow_id in flow_ids:
            client.flow(flow_id)
        for flow_id in flow_ids:
            client.remove_flow(flow_id)
    if as_json:
        print_json({"removed": flow_ids})
    else:
        print(f"Removed {', '.join(flow_ids)}")


def _add_all(
    file: str,
    terms: dict[str, Any],
    timed: bool,
    keep_routes: bool,
    api: list[str] | None,
    as_json: bool,
) -> None:
    with connect(api) as client:
        given = live_demands(file, client, timed=timed, keep_routes=keep_routes)
        if keep_routes and (bare := [x.id or x.source for x in given if not x.routes]):
            raise InputError(
                f"{file} has no routes for {some_of(bare)}; give what `plan --json` printed"
            )
        demands = [replace(demand, **terms) for demand in given]
        flows = _replayed(client, demands) if timed else client.add_flows(demands)
    rejected = sum(flow.status == "rejected" for flow in flows)
    accepted = len(flows) - rejected
    if as_json:
        documents = [flow.model_dump() for flow in flows]
        print_json({"flows": documents, "accepted": accepted, "rejected": rejected})
    else:
        print_flows(flows)
        print(f"\n{accepted:,} of {counted(len(flows), 'flow')} accepted")
    raise typer.Exit(1 if rejected else 0)


def _replayed(client: Client, demands: list[FlowRequest]) -> list[Flow]:
    from sidestep.api.replay import replay, told_apart

    on_routers = client.health().protocol == "pcep"  # There each gets a colour of its own.
    flows, apart = [], demands if on_routers else told_apart(demands)
    if ports := len(set(apart) - set(demands)):
        remark(f"{counted(ports, 'flow')} got a destination port, to differ from an earlier one")
    for demand, flow in replay(client, apart):
        remark(f"{demand.arrival:8.1f} s  {flow.id} is {flow.status}")
        flows.append(flow)
    return flows


def _print_flow(flow: Flow, as_json: bool) -> None:
    if as_json:
        print_json(flow.model_dump())
        return
    apart = {"id", "source", "destination", "rate_mbps", "status", "routes", "labelled"}
    facts = list(flow.model_dump(exclude=apart, exclude_defaults=True, exclude_none=True).items())
    # The paths over which routers spread one list come together.
    for _, same_list in groupby(flow.routes, key=lambda route: route.segments):
        routes = list(same_list)
        stops = [segment.node or f"link {segment.link}" for segment in routes[0].segments]
        facts += [*(("path", path_of(route)) for route in routes), ("segments", stops)]
        facts += [("labels", _stack(routes[0].labels))] if routes[0].labels else []
    if not flow.labelled:
        facts.append(("labelled", "no: labels do not fit, so each switch has a rule for it"))
    ends = f"{flow.source} to {flow.destination}"
    print(printable(f"{flow.id}: {ends}, {rate(flow.rate_mbps)} Mb/s, {flow.status}"))
    for name, value in facts:
        print(printable(f"  {name:<17} {_text(value)}"))


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _stack(labels: list[int]) -> str:
    return " ".join(map(str, labels)) or "-"
